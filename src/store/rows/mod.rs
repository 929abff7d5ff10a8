//! The application's own tables.

pub(crate) mod links;
mod scans;
pub(super) mod shape;
mod statements;

pub(crate) use shape::Shape;
pub use shape::{Codec, Storable, Stored};
pub(crate) use statements::{Cells, Lock};
