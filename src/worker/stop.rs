//! Telling an attempt that it is about to be dropped.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::sync::watch;

/// Why an attempt has to stop. [`Attempt::stopping`](super::Attempt::stopping) gives it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// The worker is shutting down. The job will run again, unless it succeeds now.
    Shutdown,
    /// The job was cancelled.
    Cancelled,
    /// The worker cannot keep its lease, so the attempt is dropped at once. The job will run again.
    LeaseLost,
}

impl Stop {
    /// Whether `known` is this reason, or a more urgent one.
    fn is_covered_by(self, known: Option<Self>) -> bool {
        known.is_some_and(|known| known as u8 >= self as u8)
    }
}

#[derive(Default)]
pub(super) struct Signal {
    reason: watch::Sender<Option<Stop>>,
    /// Whether the job has ever asked.
    is_heeded: AtomicBool,
}

impl Signal {
    /// Returns whether that is news. A more urgent reason replaces a lesser one.
    pub(super) fn raise(&self, reason: Stop) -> bool {
        self.reason.send_if_modified(|known| {
            let is_news = !reason.is_covered_by(*known);
            if is_news {
                *known = Some(reason);
            }
            is_news
        })
    }

    pub(super) fn is_raised(&self) -> bool {
        self.reason.borrow().is_some()
    }

    pub(super) fn heed(&self) -> Option<Stop> {
        self.is_heeded.store(true, Ordering::Relaxed);
        *self.reason.borrow()
    }

    /// Whether a failure now may be the job's answer to the signal.
    pub(super) fn was_answered(&self) -> bool {
        self.is_heeded.load(Ordering::Relaxed) && self.is_raised()
    }

    pub(super) async fn at_least(&self, least: Stop) -> Stop {
        let mut reasons = self.reason.subscribe();
        let reason = reasons.wait_for(|reason| least.is_covered_by(*reason)).await;
        reason.ok().and_then(|reason| *reason).unwrap_or(least)
    }

    /// Ends when the attempt must be dropped. A cancelled job that listens gets `grace` first.
    pub(super) async fn time_is_up(&self, grace: Duration) {
        self.at_least(Stop::Cancelled).await;
        if self.is_heeded.load(Ordering::Relaxed) {
            let _ = tokio::time::timeout(grace, self.at_least(Stop::LeaseLost)).await;
        }
    }
}
