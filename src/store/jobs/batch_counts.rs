use serde::{Deserialize, Serialize};

/// What has become of a batch's members.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BatchCounts {
    /// Those that have not ended.
    pub pending: u64,
    /// Those that are done.
    pub succeeded: u64,
    /// Those that were parked.
    pub failed: u64,
    /// Those that discarded themselves.
    pub discarded: u64,
    /// Those that were cancelled.
    pub cancelled: u64,
}

impl BatchCounts {
    /// How many members it has.
    pub fn total(&self) -> u64 {
        self.pending + self.succeeded + self.failed + self.discarded + self.cancelled
    }
}
