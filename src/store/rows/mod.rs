//! The application's own tables.

pub(crate) mod catalog;
mod codec;
pub(crate) mod facts;
pub(crate) mod links;
pub(super) mod names;
mod scans;
mod shape;
mod statements;

pub(crate) use catalog::Catalog;
pub use codec::{Codec, Storable};
pub(crate) use shape::Shape;
pub use shape::Stored;
pub(crate) use statements::{Cells, Lock};
