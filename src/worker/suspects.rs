//! Runs the jobs of vanished workers again, apart from one another.
//!
//! Any of those jobs may have killed its process, and most did not. After one loss they take turns
//! that are short enough for all to have started soon. After two the turns are long, and the worker
//! clears itself of other jobs if it can. A loss is the job's own only if it was alone.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, RwLock, RwLockReadGuard, RwLockWriteGuard, Semaphore};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use super::lease::Leases;
use crate::error::Result;
use crate::store::jobs::claims::Suspect;
use crate::store::jobs::life::Hold;
use crate::store::jobs::recovery::Lapsed;
use crate::store::{Database, Store};

/// A job that never gets a worker to itself must still be parked in the end.
const MOST_EXCUSED: i64 = 6;

pub(super) fn is_to_blame(job: &Lapsed) -> bool {
    job.was_alone || job.losses >= MOST_EXCUSED
}

pub(super) struct Suspects {
    lease: Duration,
    leases: Arc<Leases>,
    /// One permit each: for the jobs that were lost once, and for the others.
    turns: [Arc<Semaphore>; 2],
    /// Fetchers share it while they claim. A job that is to run alone takes it from them.
    claiming: RwLock<()>,
    /// The job that the database has down as alone.
    lone: Mutex<Option<Hold>>,
}

impl Suspects {
    pub(super) fn new(lease: Duration, leases: Arc<Leases>) -> Self {
        let turns = [(); 2].map(|()| Arc::new(Semaphore::new(1)));
        Self { lease, leases, turns, claiming: RwLock::new(()), lone: Mutex::default() }
    }

    pub(super) fn turns_of(&self, job: &Suspect) -> &Arc<Semaphore> {
        &self.turns[usize::from(job.losses > 1)]
    }

    /// Keeps the `turn` until its time is over, or the token is cancelled. `job` is one of a `crowd`.
    pub(super) fn begin_turn(
        &self,
        turn: OwnedSemaphorePermit,
        job: &Suspect,
        crowd: u32,
    ) -> CancellationToken {
        let length = match u32::try_from(job.losses.min(MOST_EXCUSED) - 2) {
            Ok(more_losses) => self.time_alone() * 4_u32.pow(more_losses),
            Err(_) => self.lease * 2 / crowd.max(8),
        };
        let ended = CancellationToken::new();
        let end = ended.clone().cancelled_owned();
        tokio::spawn(async move {
            let _ = timeout(length, end).await;
            drop(turn);
        });
        ended
    }

    pub(super) async fn share_the_worker(&self) -> RwLockReadGuard<'_, ()> {
        self.claiming.read().await
    }

    /// Keeps other jobs from starting, if none is running. For a job that has been lost twice it waits
    /// for that, unless one has run for a whole lease, and may keep the worker idle for much longer.
    pub(super) async fn clear_the_worker(&self, job: &Suspect) -> Option<RwLockWriteGuard<'_, ()>> {
        if job.losses < 2 {
            return self.claiming.try_write().ok().filter(|_| self.leases.is_empty());
        }
        let others = self.claiming.write().await;
        let patience = self.lease.saturating_sub(self.leases.longest_held());
        timeout(patience, self.leases.emptied()).await.ok().map(|()| others)
    }

    /// Waits for as long as the worker is to start nothing beside `job`.
    pub(super) async fn leave_alone(&self, job: &Suspect, ended: &CancellationToken) {
        if job.losses >= 2 {
            let _ = timeout(self.time_alone(), ended.cancelled()).await;
        }
    }

    fn time_alone(&self) -> Duration {
        self.lease * 3
    }

    pub(super) fn note_alone(&self, hold: Hold) {
        *self.lone.lock() = Some(hold);
    }

    /// Comes before any other job starts.
    pub(super) async fn end_solitude<Db: Database>(&self, store: &Store<Db>) -> Result<()> {
        let lone = *self.lone.lock();
        if let Some(hold) = lone.filter(|hold| self.leases.is_current(*hold)) {
            store.accompany(hold).await?;
        }
        *self.lone.lock() = None;
        Ok(())
    }
}
