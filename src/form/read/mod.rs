//! Reads either encoding into one untyped tree, so that fields are decoded by one piece of code.

mod charset;
pub(super) mod json;
pub(super) mod names;
pub(super) mod pairs;
mod tree;

pub(super) use charset::Charset;
pub use tree::Node;
pub(super) use tree::{Kind, Tree};
