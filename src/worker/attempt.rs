use std::fmt;
use std::sync::Arc;

use uuid::Uuid;

use crate::context::Context;
use crate::store::Database;
use crate::store::jobs::claims::Claimed;

/// One attempt at a job: its context, the application's state, and a key for the outside world.
pub struct Attempt<Db: Database, S = ()> {
    pub(super) ctx: Context<Db>,
    pub(super) state: Arc<S>,
    pub(super) job: Arc<Claimed>,
    pub(super) attempts: u32,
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
        self.number() >= self.attempts
    }
}

impl<Db: Database, S> Clone for Attempt<Db, S> {
    fn clone(&self) -> Self {
        Self {
            ctx: self.ctx.clone(),
            state: self.state.clone(),
            job: self.job.clone(),
            attempts: self.attempts,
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
