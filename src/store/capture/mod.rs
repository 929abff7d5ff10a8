//! The triggers of captured tables, and the changes that they report.

pub(crate) mod changes;
mod reported;
pub(crate) mod triggers;

pub(crate) use reported::{Reading, Reported};
