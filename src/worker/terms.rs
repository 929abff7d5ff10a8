//! The times that follow from the length of a lease.

use std::time::Duration;

#[derive(Debug, Clone, Copy)]
pub(super) struct Terms {
    pub(super) lease: Duration,
}

impl Terms {
    pub(super) fn between_renewals(self) -> Duration {
        self.lease / 4
    }

    /// How long a renewal may take, before its connection is taken for dead.
    pub(super) fn patience(self) -> Duration {
        self.between_renewals().max(Duration::from_secs(1))
    }

    /// How often a worker reads whether its jobs are still its own.
    pub(super) fn between_checks(self) -> Duration {
        (self.lease / 16).min(Duration::from_secs(1))
    }

    /// From a job's being taken from its holder until another may start it. A holder that cannot
    /// write, but has just read that the job is its own, is therefore safe for this long.
    pub(super) fn handover(self) -> Duration {
        self.between_renewals().max(Duration::from_secs(1))
    }

    /// How much sooner than it must a worker stops a job.
    pub(super) fn margin(self) -> Duration {
        (self.lease / 8).min(Duration::from_millis(500))
    }
}
