//! The jobs that this worker holds.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, mpsc, watch};
use tokio_util::sync::DropGuard;

use super::registry::Delivery;
use super::stop::{Signal, Stop};
use crate::store::jobs::life::{Ending, Hold};

pub(super) struct Leases {
    /// A job stays here until its ending is stored.
    held: Mutex<HashMap<i64, Held>>,
    reports: mpsc::UnboundedSender<Report>,
    /// Told whenever jobs leave.
    fewer: watch::Sender<()>,
}

struct Held {
    token: i64,
    since: Instant,
    /// No other worker can start the job before this.
    safe_until: Instant,
    signal: Arc<Signal>,
    /// The next suspect may kill the process, so it waits until this one's ending is stored.
    _suspect_s_turn: Option<DropGuard>,
}

/// What is left to do when an attempt is over.
pub(super) struct Report {
    pub(super) hold: Hold,
    /// `None` if the attempt has stored its ending itself.
    pub(super) ending: Option<Ending>,
    /// Whether it was dropped in its transaction.
    pub(super) was_cut_off: bool,
    /// Whether other jobs may be waiting for its end.
    pub(super) is_awaited: bool,
    /// The queue in which a follow-up may be waiting for it, or another job for its slot.
    pub(super) follow_up_in: Option<&'static str>,
}

/// What a job takes up while it runs.
pub(super) struct Room {
    pub(super) _slot: Option<OwnedSemaphorePermit>,
    pub(super) _connection: Option<OwnedSemaphorePermit>,
    pub(super) suspect_s_turn: Option<DropGuard>,
}

/// A held job, and the room that it takes. Dropping it hands in its report, so no path can forget to.
pub(super) struct Lease {
    leases: Arc<Leases>,
    pub(super) delivery: Delivery,
    pub(super) ending: Option<Ending>,
    _room: Room,
}

impl Drop for Lease {
    fn drop(&mut self) {
        let Delivery { job, performing, .. } = &self.delivery;
        let definition = self.delivery.definition();
        let report = Report {
            hold: job.hold,
            ending: self.ending.take(),
            was_cut_off: performing.stopwatch.was_cut_off(),
            is_awaited: job.is_awaited(),
            follow_up_in: (job.has_key || definition.limits.has_slots())
                .then_some(definition.queue),
        };
        if report.ending.is_none() && report.follow_up_in.is_none() {
            self.leases.forget([report.hold]);
        } else {
            drop(self.leases.reports.send(report));
        }
    }
}

impl Leases {
    pub(super) fn new() -> (Arc<Self>, mpsc::UnboundedReceiver<Report>) {
        let (reports, receiver) = mpsc::unbounded_channel();
        (
            Arc::new(Self { held: Mutex::default(), reports, fewer: watch::Sender::new(()) }),
            receiver,
        )
    }

    pub(super) fn hold(
        self: &Arc<Self>,
        delivery: Delivery,
        safe_until: Instant,
        mut room: Room,
    ) -> Lease {
        let Hold { id, token } = delivery.job.hold;
        let held = Held {
            token,
            since: Instant::now(),
            safe_until,
            signal: delivery.signal.clone(),
            _suspect_s_turn: room.suspect_s_turn.take(),
        };
        if let Some(older) = self.held.lock().insert(id, held) {
            older.signal.raise(Stop::LeaseLost);
        }
        Lease { leases: self.clone(), delivery, ending: Some(Ending::GivenBack), _room: room }
    }

    /// Those that were claimed before `time`.
    pub(super) fn held_since(&self, time: Instant) -> Vec<Hold> {
        let held = self.held.lock();
        let older = held.iter().filter(|(_, held)| held.since <= time);
        older.map(|(&id, held)| Hold { id, token: held.token }).collect()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.held.lock().is_empty()
    }

    pub(super) fn longest_held(&self) -> Duration {
        self.held.lock().values().map(|held| held.since.elapsed()).max().unwrap_or_default()
    }

    pub(super) fn has_job(&self, id: i64) -> bool {
        self.held.lock().contains_key(&id)
    }

    pub(super) fn is_current(&self, hold: Hold) -> bool {
        self.with(hold, |_| ()).is_some()
    }

    fn with<T>(&self, hold: Hold, change: impl FnOnce(&mut Held) -> T) -> Option<T> {
        self.held.lock().get_mut(&hold.id).filter(|held| held.token == hold.token).map(change)
    }

    pub(super) fn extend(&self, hold: Hold, safe_until: Instant) {
        self.with(hold, |held| held.safe_until = held.safe_until.max(safe_until));
    }

    /// Returns whether that is news to the attempt.
    pub(super) fn stop(&self, hold: Hold, reason: Stop) -> bool {
        self.with(hold, |held| held.signal.raise(reason)).unwrap_or_default()
    }

    /// Stops the attempts that are not safe until `time`, and returns the ids of their jobs.
    pub(super) fn stop_unsafe(&self, time: Instant) -> Vec<i64> {
        let held = self.held.lock();
        let stopped = held
            .iter()
            .filter(|(_, held)| held.safe_until < time && held.signal.raise(Stop::LeaseLost));
        stopped.map(|(&id, _)| id).collect()
    }

    pub(super) fn announce_shutdown(&self) {
        for held in self.held.lock().values() {
            held.signal.raise(Stop::Shutdown);
        }
    }

    /// Waits until every ending is stored.
    pub(super) async fn emptied(&self) {
        self.down_to(0).await;
    }

    pub(super) async fn down_to(&self, jobs: usize) {
        let _ = self.fewer.subscribe().wait_for(|()| self.held.lock().len() <= jobs).await;
    }

    /// Waits until no job has left for this long.
    pub(super) async fn stalled_for(&self, time: Duration) {
        let mut fewer = self.fewer.subscribe();
        while tokio::time::timeout(time, fewer.changed()).await.is_ok() {}
    }

    pub(super) fn forget(&self, holds: impl IntoIterator<Item = Hold>) {
        let mut held = self.held.lock();
        for hold in holds {
            if held.get(&hold.id).is_some_and(|current| current.token == hold.token) {
                held.remove(&hold.id);
            }
        }
        drop(held);
        self.fewer.send_replace(());
    }
}
