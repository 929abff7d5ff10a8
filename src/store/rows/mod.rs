//! The application's own tables.

pub(crate) mod catalog;
mod codec;
pub(crate) mod expression;
pub(crate) mod facts;
pub(crate) mod foreign;
mod inserts;
mod keys;
pub(crate) mod links;
pub(super) mod names;
mod reads;
mod shape;
mod spellings;
mod waiting;
mod writes;

pub(crate) use super::driver::dialect::Lock;
pub(crate) use catalog::Catalog;
pub use codec::{Codec, Storable};
pub(crate) use inserts::Insertion;
pub(crate) use reads::Among;
pub(crate) use shape::Shape;
pub use shape::Stored;
pub(crate) use spellings::Spellings;
pub(crate) use writes::{Addition, Cells, OnRepeat, cell_for, columns_of, copied, keys, skipped};
