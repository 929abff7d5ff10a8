use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;
use tokio::time::Instant;

use crate::store::jobs::upkeep::SILENCE;

/// Tells whether a worker is working, for a health endpoint in its process. Get it from
/// [`Worker::health`](super::Worker::health) before running the worker.
#[derive(Debug, Clone, Default)]
pub struct Health(Arc<Signs>);

#[derive(Debug, Default)]
struct Signs {
    heartbeat: Mutex<Option<Instant>>,
    failing_queues: AtomicUsize,
}

impl Health {
    /// Whether the worker runs, has written to the database in the last 30 seconds, and has no
    /// queue whose last fetch failed.
    pub fn is_healthy(&self) -> bool {
        self.can_fetch() && self.0.heartbeat.lock().is_some_and(|beat| beat.elapsed() < SILENCE)
    }

    pub(super) fn can_fetch(&self) -> bool {
        self.0.failing_queues.load(Ordering::Relaxed) == 0
    }

    pub(super) fn set_alive(&self, alive: bool) {
        *self.0.heartbeat.lock() = alive.then(Instant::now);
    }

    /// Notes that one queue has begun to fail, or has recovered.
    pub(super) fn set_failing(&self, failing: bool) {
        let count = &self.0.failing_queues;
        if failing {
            count.fetch_add(1, Ordering::Relaxed)
        } else {
            count.fetch_sub(1, Ordering::Relaxed)
        };
    }
}
