//! Claiming short jobs before there is room for them.
//!
//! A claim is a commit. If it can take only as many jobs as there are free slots, short jobs spend most
//! of their time waiting for it. So while a queue is long and its jobs are short, the next batch is claimed
//! as the last one starts. A batch is what the worker starts in a few hundredths of a second. Its jobs
//! have leases like any other, and are given back, with no attempt used, if they have to wait after all.

use std::time::Duration;

use tokio::time::{Instant, timeout};

use super::Fetcher;
use crate::error::Result;
use crate::store::Database;
use crate::worker::lease::Lease;

/// So many short jobs in a row show that the next are likely to be short too.
const STREAK: usize = 32;

const MOST_JOBS: usize = 500;
const MOST_BYTES: usize = 2 << 20;

/// A batch that lasted less than the first is doubled, and one that lasted more than the second is halved.
const BATCH_LASTS: [Duration; 2] = [Duration::from_millis(20), Duration::from_millis(50)];

const LONGEST_WAIT: Duration = Duration::from_millis(200);

/// How long it goes without, after jobs were given back. Their cause, such as other queues' having all
/// the connections, would otherwise hold up each batch.
const REST: Duration = Duration::from_secs(3);

pub(super) struct Ahead {
    /// The size of the next batch.
    jobs: usize,
    first: usize,
    most: usize,
    rests_until: Instant,
}

impl Ahead {
    pub(super) fn new(concurrency: usize) -> Self {
        let first = concurrency.min(STREAK);
        Self { jobs: first, first, most: concurrency.max(MOST_JOBS), rests_until: Instant::now() }
    }

    /// It grows only while endings are being `stored`.
    fn note_batch(&mut self, lasted: Duration, stored: usize) {
        let [too_short, too_long] = BATCH_LASTS;
        if lasted < too_short && stored >= self.jobs / 4 {
            self.jobs = (self.jobs * 2).min(self.most);
        } else if lasted > too_long {
            self.jobs = self.jobs.div_ceil(2);
        }
    }

    fn note_payloads(&mut self, batch: &[Lease]) {
        let largest = batch
            .iter()
            .flat_map(|lease| lease.delivery.performing.jobs())
            .map(|job| job.payload.len())
            .max();
        self.jobs = self.jobs.min(MOST_BYTES / largest.unwrap_or(0).max(1)).max(1);
    }
}

impl<Db: Database> Fetcher<Db> {
    /// Returns when anything else needs the fetcher, and no job is left waiting.
    pub(super) async fn claim_ahead(&mut self) -> Result<()> {
        if !self.may_claim_ahead() {
            return Ok(());
        }
        self.connections.give_back();
        self.connections.leave_the_line();
        let mut allowance = 0;
        let outcome = self.alternate_batches(&mut allowance).await;
        self.running.leases.change_allowance(allowance, 0);
        outcome
    }

    async fn alternate_batches(&mut self, allowance: &mut usize) -> Result<()> {
        let (starter, mut waiting) = (self.starter.clone(), Vec::new());
        loop {
            // For those that wait, those that are being claimed, and those whose endings are being stored.
            let needed = (3 * self.ahead.jobs).max(2 * waiting.len());
            self.running.leases.change_allowance(std::mem::replace(allowance, needed), needed);

            let (began, is_first) = (Instant::now(), waiting.is_empty());
            let held = self.running.leases.count();
            let start = async {
                (starter.start_before(began + LONGEST_WAIT, waiting).await, began.elapsed())
            };
            let ((all_started, starting), next) = tokio::join!(start, self.claim_a_batch());
            let (next, storing) = next?;
            if !all_started {
                (self.ahead.jobs, self.ahead.rests_until) =
                    (self.ahead.first, Instant::now() + REST);
                self.starter.streak.end();
                self.pace.look_within(BATCH_LASTS[0]);
            }
            if !all_started || next.is_empty() {
                return Ok(());
            }
            if !is_first {
                let stored = (held
                    + next.iter().flat_map(|lease| lease.delivery.performing.jobs()).count())
                .saturating_sub(self.running.leases.count());
                self.ahead.note_batch(starting.max(storing), stored);
            }
            self.ahead.note_payloads(&next);
            waiting = next;
        }
    }

    fn may_claim_ahead(&mut self) -> bool {
        if self.wakes.has_changed().unwrap_or_default() {
            self.hope_for_any();
        }
        let others_are_due =
            self.limited.next_due().into_iter().chain([self.pace.next_look()]).min();
        self.is_backlogged
            && self.starter.streak.length() >= STREAK
            && self.ahead.rests_until <= Instant::now()
            && self.hopes.suspects.is_empty()
            && !self.limited.lack_a_connection()
            && others_are_due > Some(Instant::now())
    }

    /// Also returns how long it has waited for endings to be stored.
    async fn claim_a_batch(&mut self) -> Result<(Vec<Lease>, Duration)> {
        let (running, jobs, began) = (self.running.clone(), self.ahead.jobs, Instant::now());
        let may_claim = async {
            running.leases.room_for(jobs, running.most_held).await;
            running.settings.health.may_claim().await;
            running.suspects.share_the_worker().await
        };
        let claiming = running.stop.run_until_cancelled(timeout(LONGEST_WAIT, may_claim)).await;
        let storing = began.elapsed();
        if !matches!(claiming, Some(Ok(_))) || !self.may_claim_ahead() {
            return Ok((Vec::new(), storing));
        }
        let claim = async {
            let spare = if self.wide_claims > 0 { jobs + 8 } else { 0 };
            let (claimed, sent) = self.claim_from_the_floors(jobs, jobs, spare).await?;
            let is_short = claimed.len() < jobs;
            self.note_fill(is_short);
            running.hold(self.with_companions(claimed, is_short).await, sent, None).await
        };
        Ok((running.patiently(claim).await?, storing))
    }
}
