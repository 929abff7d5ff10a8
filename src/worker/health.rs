use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use parking_lot::Mutex;
use tokio::sync::watch;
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
    has_stuck_endings: AtomicBool,
    has_stopped_claiming: watch::Sender<bool>,
}

impl Health {
    /// Whether the worker runs, has written to the database in the last 30 seconds, has no queue
    /// whose last fetch failed, and has been able to record how each of its jobs ended.
    pub fn is_healthy(&self) -> bool {
        self.is_sound() && self.0.heartbeat.lock().is_some_and(|beat| beat.elapsed() < SILENCE)
    }

    pub(super) fn is_sound(&self) -> bool {
        self.0.failing_queues.load(Ordering::Relaxed) == 0
            && !self.0.has_stuck_endings.load(Ordering::Relaxed)
    }

    /// Notes whether there are endings that could not be stored.
    pub(super) fn set_stuck(&self, is_stuck: bool) {
        self.0.has_stuck_endings.store(is_stuck, Ordering::Relaxed);
    }

    pub(super) fn set_claiming(&self, goes_on: bool) {
        self.0.has_stopped_claiming.send_replace(!goes_on);
    }

    pub(super) async fn may_claim(&self) {
        let _ = self.0.has_stopped_claiming.subscribe().wait_for(|has_stopped| !has_stopped).await;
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
