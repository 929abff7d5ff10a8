//! Claims the jobs of one queue, as slots for them come free.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Semaphore, mpsc, watch};
use tokio::time::Instant;

use super::lease::Lease;
use super::outage::{patiently, pause};
use super::registry::Delivery;
use super::state::Running;
use crate::error::Result;
use crate::store::Database;
use crate::store::jobs::claims::Wanted;

/// How long to wait for more slots under load, so that jobs are claimed in batches.
const GATHER: Duration = Duration::from_millis(2);

pub(super) struct Fetcher<Db: Database> {
    running: Arc<Running<Db>>,
    queue: String,
    concurrency: usize,
    slots: Arc<Semaphore>,
    wakes: watch::Receiver<()>,
    /// Whether the next claim is likely to find something.
    promising: bool,
    /// Waiting for every slot pays only when jobs are very short. After it has failed, this many
    /// claims wait for half of them.
    halves: u8,
    next_look: Instant,
}

impl<Db: Database> Fetcher<Db> {
    pub(super) fn new(running: Arc<Running<Db>>, queue: String, concurrency: usize) -> Self {
        let (slots, wakes) =
            (Arc::new(Semaphore::new(concurrency)), running.wakes.subscribe(&queue));
        Self {
            running,
            queue,
            concurrency,
            slots,
            wakes,
            promising: false,
            halves: 0,
            next_look: Instant::now(),
        }
    }

    pub(super) async fn run(mut self, deliveries: mpsc::UnboundedSender<(Delivery, Lease)>) {
        let (stop, mut failures) = (self.running.stop.clone(), 0);
        // Only the waiting is cancelled by a shutdown: a claim that is dropped may have succeeded.
        while stop.run_until_cancelled(self.wait()).await.is_some() && !stop.is_cancelled() {
            let fetched = patiently(self.fetch()).await;
            if fetched.is_err() == (failures == 0) {
                self.running.settings.health.set_failing(fetched.is_err());
            }
            match fetched {
                Ok(jobs) => {
                    failures = 0;
                    jobs.into_iter().for_each(|job| drop(deliveries.send(job)));
                }
                Err(error) => {
                    stop.run_until_cancelled(pause("fetch jobs", error, &mut failures)).await;
                }
            }
        }
    }

    /// Waits for a free slot, and for a reason to ask the database.
    async fn wait(&mut self) {
        drop(self.slots.acquire().await);
        if self.promising {
            let all = u32::try_from(self.concurrency).unwrap_or(u32::MAX);
            let wanted = if self.halves == 0 { all } else { all.div_ceil(2) };
            let gathered =
                tokio::time::timeout(GATHER, self.slots.acquire_many(wanted)).await.is_ok();
            self.halves =
                if self.halves == 0 && !gathered { 32 } else { self.halves.saturating_sub(1) };
        } else if let Ok(Ok(())) =
            tokio::time::timeout_at(self.next_look, self.wakes.changed()).await
        {
            self.promising = true;
        }
    }

    async fn fetch(&mut self) -> Result<Vec<(Delivery, Lease)>> {
        let Running { store, leases, registry, names, id, settings, .. } = &*self.running;
        let held = leases.ids();
        let wanted = Wanted { queue: &self.queue, names, held: &held, most: self.concurrency };
        let looks = Instant::now() >= self.next_look;
        if looks {
            let outlook = store.look(&wanted).await?;
            let due = outlook.next_due.is_some_and(|wait| wait.is_zero());
            let promoted = due && store.promote(&self.queue).await? > 0;
            self.promising |= outlook.claimable || promoted;
            let wait = match outlook.next_due {
                _ if promoted => Duration::ZERO,
                // Due but not promoted: another transaction has it locked.
                Some(_) if due => settings.poll_interval.min(Duration::from_millis(50)),
                Some(wait) => wait.min(settings.poll_interval),
                None => settings.poll_interval,
            };
            self.next_look = Instant::now() + wait;
        }
        if !self.promising {
            return Ok(Vec::new());
        }

        self.wakes.mark_unchanged();
        let free = self.slots.available_permits();
        let claimed = store.claim(&wanted, free, id, settings.lease).await?;
        self.promising = claimed.len() == free;
        if claimed.is_empty() && !looks {
            // The wake may have been for a job that is due later.
            self.next_look = Instant::now();
        }
        let jobs = claimed.into_iter().filter_map(|job| {
            let lease = leases.hold(job.hold, self.slots.clone().try_acquire_owned().ok());
            Some((registry.delivery(job)?, lease))
        });
        Ok(jobs.collect())
    }
}
