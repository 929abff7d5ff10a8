//! Entries, jobs and runs as the templates show them.

pub(super) mod chart;
pub(super) mod difference;
pub(super) mod entry;
pub(super) mod job;
pub(super) mod run;
pub(super) mod value;

/// How much of a long thing is shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Extent {
    /// Among others, with a link to its own page.
    Brief,
    Whole,
}
