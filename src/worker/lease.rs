//! The jobs that this worker holds.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{mpsc, watch};
use tokio_util::sync::DropGuard;

use super::registry::Delivery;
use super::room::Room;
use super::stop::{Signal, Stop};
use crate::store::jobs::life::{Ending, Hold};

pub(super) struct Leases {
    /// A job stays here until its ending is stored.
    held: Mutex<HashMap<i64, Held>>,
    reports: mpsc::UnboundedSender<Report>,
    /// Told whenever jobs leave.
    fewer: watch::Sender<()>,
    /// How many more than usual it may hold, for the sake of claiming ahead.
    allowance: AtomicUsize,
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
    /// The queue in which a follow-up may be waiting for it, another job for its slot, or it for another worker.
    pub(super) follow_up_in: Option<&'static str>,
}

/// A held job or group, and the room that it takes. Dropping it hands in its report, so no path can forget to.
pub(super) struct Lease {
    leases: Arc<Leases>,
    pub(super) delivery: Delivery,
    pub(super) ending: Option<Ending>,
    /// `None` until it starts.
    pub(super) room: Option<Room>,
}

impl Drop for Lease {
    fn drop(&mut self) {
        let (performing, definition) = (&self.delivery.performing, self.delivery.definition());
        let is_wanted = definition.limits.has_slots() || self.room.is_none();
        let mut over = Vec::new();
        for job in performing.jobs() {
            let report = Report {
                hold: job.hold,
                ending: self.ending.clone(),
                was_cut_off: performing.stopwatch.was_cut_off(),
                is_awaited: job.is_awaited(),
                follow_up_in: (job.has_key || is_wanted).then_some(definition.queue),
            };
            if report.ending.is_none() && report.follow_up_in.is_none() {
                over.push(report.hold);
            } else {
                drop(self.leases.reports.send(report));
            }
        }
        if !over.is_empty() {
            self.leases.forget(over);
        }
    }
}

impl Leases {
    pub(super) fn new() -> (Arc<Self>, mpsc::UnboundedReceiver<Report>) {
        let (reports, receiver) = mpsc::unbounded_channel();
        let (held, allowance) = Default::default();
        (Arc::new(Self { held, reports, fewer: watch::Sender::new(()), allowance }), receiver)
    }

    pub(super) fn hold(
        self: &Arc<Self>,
        delivery: Delivery,
        safe_until: Instant,
        mut suspect_s_turn: Option<DropGuard>,
    ) -> Lease {
        for Hold { id, token } in delivery.performing.jobs().map(|job| job.hold) {
            let held = Held {
                token,
                since: Instant::now(),
                safe_until,
                signal: delivery.signal.clone(),
                _suspect_s_turn: suspect_s_turn.take(),
            };
            if let Some(older) = self.held.lock().insert(id, held) {
                older.signal.raise(Stop::LeaseLost);
            }
        }
        Lease { leases: self.clone(), delivery, ending: Some(Ending::GivenBack), room: None }
    }

    /// Those that were claimed before `time`.
    pub(super) fn held_since(&self, time: Instant) -> Vec<Hold> {
        let held = self.held.lock();
        let older = held.iter().filter(|(_, held)| held.since <= time);
        older.map(|(&id, held)| Hold { id, token: held.token }).collect()
    }

    /// The ids of the jobs that it has held longest.
    pub(super) fn oldest(&self, most: usize) -> Vec<i64> {
        let mut held = Vec::from_iter(self.held.lock().iter().map(|(&id, held)| (held.since, id)));
        held.sort_unstable();
        held.into_iter().take(most).map(|(_, id)| id).collect()
    }

    pub(super) fn count(&self) -> usize {
        self.held.lock().len()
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
        self.until(|held| held == 0).await;
    }

    /// Waits until `more` jobs would not take it beyond the `usual` most and the allowance.
    pub(super) async fn room_for(&self, more: usize, usual: usize) {
        self.until(|held| held + more <= usual + self.allowance.load(Ordering::Relaxed)).await;
    }

    async fn until(&self, holds: impl Fn(usize) -> bool) {
        let _ = self.fewer.subscribe().wait_for(|()| holds(self.held.lock().len())).await;
    }

    /// Replaces one fetcher's part of the allowance.
    pub(super) fn change_allowance(&self, old: usize, new: usize) {
        self.allowance.fetch_add(new, Ordering::Relaxed);
        self.allowance.fetch_sub(old, Ordering::Relaxed);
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
