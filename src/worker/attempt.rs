use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use parking_lot::Mutex;
use uuid::Uuid;

use super::progress::Unstored;
use super::stop::{Signal, Stop};
use crate::context::Context;
use crate::error::Result;
use crate::job::{BatchCounts, Progress, Returns, Ticket};
use crate::store::Database;
use crate::store::jobs::claims::Claimed;

/// One attempt at a job: its context, the application's state, and a key for the outside world.
pub struct Attempt<Db: Database, S = ()> {
    pub(super) ctx: Context<Db>,
    pub(super) state: Arc<S>,
    pub(super) job: Arc<Claimed>,
    pub(super) attempts: u32,
    pub(super) signal: Arc<Signal>,
    pub(super) progress: Arc<Unstored>,
    pub(super) step_names: Arc<Mutex<HashSet<String>>>,
}

impl<Db: Database, S> Attempt<Db, S> {
    /// The context of the run that enqueued the job: the same actor, request id and address.
    pub fn ctx(&self) -> &Context<Db> {
        &self.ctx
    }

    /// What was given to [`Worker::with_state`](super::Worker::with_state).
    pub fn state(&self) -> &S {
        &self.state
    }

    /// The same on every attempt at this job, and different for every other job anywhere. Pass it
    /// on as an `Idempotency-Key` or a `Message-ID`.
    pub fn key(&self) -> Uuid {
        self.job.uid
    }

    /// The job's id in `enact_jobs`.
    pub fn job_id(&self) -> i64 {
        self.job.hold.id
    }

    /// Which attempt this is, from 1.
    pub fn number(&self) -> u32 {
        self.job.attempt
    }

    /// Whether the job is parked if this attempt fails.
    pub fn is_last(&self) -> bool {
        self.number().saturating_sub(self.job.excused) >= self.attempts
    }

    /// Says how far the job has come, for [`StoredJob::progress`](crate::job::StoredJob::progress). It
    /// does not wait: the worker stores the latest report about five times a second, outside the job's transaction.
    pub fn report_progress(&self, done: u64, total: impl Into<Option<u64>>) {
        self.progress.note(self.job.hold, Progress { done, total: total.into() });
    }

    /// Sets what is stored as the job's [result](Returns) if this attempt succeeds. `J` is its own type.
    pub fn set_result<J: Returns<Db>>(&self, output: &J::Output) -> Result<()> {
        super::result::set_result::<Db, J>(&self.ctx, output)
    }

    /// The [batch](crate::Tx::open_batch) that the job is a member of, and can add to.
    pub fn batch(&self) -> Option<Ticket> {
        self.job.batch.map(Ticket)
    }

    /// For the completion job of a batch, how its members ended. For any other job, all are zero.
    pub fn batch_counts(&self) -> BatchCounts {
        self.job.outcomes.unwrap_or_default()
    }

    /// Ends when the attempt has to stop, so that the job can tidy up before it is dropped.
    ///
    /// After a shutdown or a cancel it has the worker's [grace](super::Worker::shutdown_grace) for
    /// that. If it then returns an error, no attempt is used.
    ///
    /// ```
    /// # use enact::prelude::*;
    /// # async fn upload() -> JobResult { Ok(()) }
    /// # async fn abort_the_upload() {}
    /// # async fn perform(attempt: Attempt<sqlx::Sqlite>) -> JobResult {
    /// tokio::select! {
    ///     result = upload() => result,
    ///     _ = attempt.stopping() => {
    ///         abort_the_upload().await;
    ///         Err("stopped".into())
    ///     }
    /// }
    /// # }
    /// ```
    pub async fn stopping(&self) -> Stop {
        self.signal.heed();
        self.signal.at_least(Stop::Shutdown).await
    }

    /// The same without waiting, for a loop to ask between its steps.
    pub fn should_stop(&self) -> Option<Stop> {
        self.signal.heed()
    }
}

impl<Db: Database, S> Clone for Attempt<Db, S> {
    fn clone(&self) -> Self {
        Self {
            ctx: self.ctx.clone(),
            state: self.state.clone(),
            job: self.job.clone(),
            attempts: self.attempts,
            signal: self.signal.clone(),
            progress: self.progress.clone(),
            step_names: self.step_names.clone(),
        }
    }
}

impl<Db: Database, S> fmt::Debug for Attempt<Db, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Attempt")
            .field("job_id", &self.job_id())
            .field("number", &self.number())
            .finish_non_exhaustive()
    }
}
