//! Reads each encoding into one untyped tree, so that fields are decoded by one piece of code.

mod charset;
mod json;
#[cfg(feature = "multipart")]
pub(crate) mod multipart;
pub(super) mod names;
pub(super) mod pairs;
mod source;
mod tree;

pub(super) use charset::Charset;
pub(crate) use source::Source;
pub use tree::Node;
pub(super) use tree::{Kind, Tree};
