//! What a job takes up while it runs, and for how long jobs have lately done so.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use tokio::sync::OwnedSemaphorePermit;

const SHORT: Duration = Duration::from_millis(25);

/// How many of a queue's jobs in a row have been short.
#[derive(Clone, Default)]
pub(super) struct Streak(Arc<AtomicUsize>);

pub(super) struct Room {
    _slot: Option<OwnedSemaphorePermit>,
    _connection: Option<OwnedSemaphorePermit>,
    since: Instant,
    streak: Streak,
}

impl Streak {
    pub(super) fn length(&self) -> usize {
        self.0.load(Ordering::Relaxed)
    }

    pub(super) fn end(&self) {
        self.0.store(0, Ordering::Relaxed);
    }
}

impl Room {
    pub(super) fn new(
        slot: Option<OwnedSemaphorePermit>,
        connection: Option<OwnedSemaphorePermit>,
        streak: &Streak,
    ) -> Self {
        Self { _slot: slot, _connection: connection, since: Instant::now(), streak: streak.clone() }
    }
}

impl Drop for Room {
    fn drop(&mut self) {
        if self.since.elapsed() < SHORT {
            self.streak.0.fetch_add(1, Ordering::Relaxed);
        } else {
            self.streak.end();
        }
    }
}
