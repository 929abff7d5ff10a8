//! The application's own tables.

pub(crate) mod catalog;
mod codec;
pub(crate) mod facts;
mod keys;
pub(crate) mod links;
pub(super) mod names;
mod reads;
mod scans;
mod shape;
mod writes;

pub(crate) use super::driver::dialect::Lock;
pub(crate) use catalog::Catalog;
pub use codec::{Codec, Storable};
pub(crate) use reads::Among;
pub(crate) use shape::Shape;
pub use shape::Stored;
pub(crate) use writes::{Cells, keys, skipped};
