use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use chrono::{DateTime, Utc};
use serde::Serialize;

use super::{Filter, LiveWorker, Pruned, State, StoredJob, StoredStep, Ticket};
use crate::error::{Error, Result, ResultExt};
use crate::store::jobs::life::Step;
use crate::store::jobs::wake::Wakes;
use crate::store::jobs::witness::Witness;
use crate::store::{Database, Store};
use crate::tenant::Tenant;

/// Looks after the stored jobs. Get it from [`Enact::jobs`](crate::Enact::jobs).
///
/// [For a tenant](crate::Enact::for_tenant) it knows only that tenant's jobs, and refuses to pause, resume or prune.
///
/// ```
/// use enact::job::{Filter, State};
///
/// # async fn example(enact: &enact::Enact<sqlx::Sqlite>) -> enact::Result<()> {
/// for job in enact.jobs().list(&Filter::default().state(State::Parked), 20).await? {
///     enact.jobs().retry(job.id).await?;
/// }
/// # Ok(()) }
/// ```
pub struct Jobs<'a, Db: Database> {
    pub(crate) store: &'a Store<Db>,
    pub(crate) tenant: Option<&'a Tenant>,
    pub(crate) wakes: &'a Wakes,
    pub(crate) keep_finished: Duration,
    /// With one, each retry, cancel, pause and resume is audited.
    pub(crate) witness: Option<&'a Witness>,
}

/// One queue's jobs.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct QueueStats {
    /// Its name.
    pub queue: String,
    /// Whether workers leave it alone.
    pub paused: bool,
    /// How many jobs are in each state that has any.
    pub jobs: BTreeMap<State, u64>,
    /// When the ready job that has waited longest was due.
    pub oldest_ready: Option<DateTime<Utc>>,
}

/// A job that others [wait for](super::Enqueue::in_order).
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Blockage {
    /// The job whose turn it is.
    pub by: StoredJob,
    /// How many are behind it.
    pub waiting: u64,
}

impl QueueStats {
    /// How many jobs are in `state`.
    pub fn count(&self, state: State) -> u64 {
        self.jobs.get(&state).copied().unwrap_or_default()
    }
}

impl<Db: Database> Jobs<'_, Db> {
    /// Every queue that has jobs or a worker, or is paused. This reads the whole table.
    pub async fn stats(&self) -> Result<Vec<QueueStats>> {
        let mut queues = BTreeMap::<String, QueueStats>::new();
        for (queue, state, count, due) in
            self.store.count_jobs(&Filter::default().within(self.tenant)).await?
        {
            let stats = queues.entry(queue).or_default();
            stats.jobs.insert(state, count);
            stats.oldest_ready = stats.oldest_ready.or((state == State::Ready).then_some(due));
        }
        for queue in self.store.paused_queues().await? {
            queues.entry(queue).or_default().paused = true;
        }
        for queue in self.workers().await?.into_iter().flat_map(|worker| worker.queues) {
            queues.entry(queue).or_default();
        }
        Ok(queues.into_iter().map(|(queue, stats)| QueueStats { queue, ..stats }).collect())
    }

    /// Up to `limit` jobs, newest first.
    pub async fn list(&self, filter: &Filter, limit: usize) -> Result<Vec<StoredJob>> {
        self.store.list_jobs(&filter.within(self.tenant), limit, 0).await
    }

    /// One job, or [`Error::NotFound`].
    pub async fn get(&self, id: i64) -> Result<StoredJob> {
        self.list(&Filter::id(id), 1).await?.pop().ok_or(Error::NotFound)
    }

    /// The job that `ticket` was given for, or the one that it merged into or repeated. Once that has
    /// been pruned, or if the enqueueing did not commit, it is [`Error::NotFound`].
    pub async fn find(&self, ticket: Ticket) -> Result<StoredJob> {
        self.list(&Filter::ticket(ticket.0), 1).await?.pop().ok_or(Error::NotFound)
    }

    /// What the [steps](crate::Attempt::step) of a job have stored, oldest first.
    pub async fn steps(&self, id: i64) -> Result<Vec<StoredStep>> {
        self.store.steps(self.get(id).await?.id, usize::MAX).await
    }

    /// Up to `limit` jobs that others wait for, those with the most first. This reads all blocked jobs.
    pub async fn blockages(&self, limit: usize) -> Result<Vec<Blockage>> {
        let mut blockages = Vec::new();
        for (head, waiting) in
            self.store.count_blocked(&Filter::default().within(self.tenant), limit).await?
        {
            blockages.extend(self.get(head).await.optional()?.map(|by| Blockage { by, waiting }));
        }
        Ok(blockages)
    }

    /// Makes a job ready now. One that was parked, discarded or cancelled gets all its attempts
    /// again. One that is blocked, ready, running or done is [`Error::Conflict`], as is a unique one whose
    /// twin is waiting.
    pub async fn retry(&self, id: i64) -> Result<()> {
        if self.retry_all(&Filter::id(id)).await? > 0 {
            return Ok(());
        }
        Err(match self.get(id).await?.state {
            State::Parked | State::Discarded | State::Cancelled => Error::conflict(format!(
                "job {id} cannot be retried while another with its key is waiting"
            )),
            state => refusal(id, state, "retried"),
        })
    }

    /// Retries those that `filter` finds and that can be, and returns their number. Of several
    /// with one unique key, it takes the newest.
    pub async fn retry_all(&self, filter: &Filter) -> Result<u64> {
        let filter = filter.within(self.tenant);
        self.store
            .steer(&Step::Retry, &filter, self.witness)
            .await
            .inspect(|_| self.wakes.wake_local(None))
    }

    /// Ends a job that is waiting, running or parked. A running attempt can no longer commit, and
    /// is [stopped](crate::Attempt::stopping) within about a second. On SQLite this first waits
    /// for an attempt in a transaction to end, since that has the write lock.
    pub async fn cancel(&self, id: i64) -> Result<()> {
        match self.cancel_all(&Filter::id(id)).await? {
            0 => Err(refusal(id, self.get(id).await?.state, "cancelled")),
            _ => Ok(()),
        }
    }

    /// Cancels those that `filter` finds and that can be, and returns their number.
    pub async fn cancel_all(&self, filter: &Filter) -> Result<u64> {
        let filter = filter.within(self.tenant);
        self.store
            .steer(&Step::Cancel, &filter, self.witness)
            .await
            .inspect(|_| self.wakes.wake_local(None))
    }

    /// Stops every worker from starting the jobs of `queue`. Running ones finish.
    pub async fn pause(&self, queue: &str) -> Result<()> {
        self.refuse_a_tenant("pausing a queue")?;
        self.store.set_paused(queue, true, self.witness).await
    }

    /// Undoes [`pause`](Self::pause).
    pub async fn resume(&self, queue: &str) -> Result<()> {
        self.refuse_a_tenant("resuming a queue")?;
        self.store
            .set_paused(queue, false, self.witness)
            .await
            .inspect(|()| self.wakes.wake_local(Some(queue)))
    }

    /// Removes expired keys, and jobs that finished `older_than` ago or, with `None`, longer ago than
    /// [they are kept](crate::Builder::keep_finished_jobs). Workers do this every minute.
    pub async fn prune(&self, older_than: Option<Duration>) -> Result<Pruned> {
        self.refuse_a_tenant("pruning")?;
        self.store.prune(older_than.unwrap_or(self.keep_finished)).await
    }

    /// The workers that are alive.
    pub async fn workers(&self) -> Result<Vec<LiveWorker>> {
        self.store.live_workers().await
    }

    pub(crate) fn refuse_a_tenant(&self, what: &str) -> Result<()> {
        match self.tenant {
            Some(_) => {
                Err(Error::misuse(format!("{what} is for all tenants, so do it without one")))
            }
            None => Ok(()),
        }
    }
}

fn refusal(id: i64, state: State, verb: &str) -> Error {
    Error::conflict(format!("job {id} is {state}, so it cannot be {verb}"))
}

impl<Db: Database> fmt::Debug for Jobs<'_, Db> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Jobs").finish_non_exhaustive()
    }
}
