//! The unit of work: one transaction, and what is to be written just before it commits.

mod adopt;
mod auditing;
mod commit;
mod deletion;
pub(crate) mod nesting;
mod records;
mod scope;
mod settling;

use std::fmt;

use uuid::Uuid;

use crate::audit::Event;
use crate::audit::frames::Frames;
use crate::change::log::{Site, Write};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::job::{Enqueue, Job};
use crate::store::jobs::claims::Hold;
use crate::store::jobs::outbox::NewJob;
use crate::store::{Database, Isolation, Transaction};

pub(crate) use commit::Plan;

/// The open transaction of a run. Its queries, audit entries, derived values and jobs commit together or not at all.
pub struct Tx<Db: Database> {
    transaction: Transaction<Db>,
    ctx: Context<Db>,
    run: Uuid,
    pub(crate) isolation: Isolation,
    pub(crate) frames: Frames,
    log: Vec<Write>,
    /// How much of the log the rules have seen.
    settled: usize,
    /// How much of the log it takes to cover the last delete of a row that has derived values.
    deleted_parents: usize,
    /// Where in the log each item of a bulk run begins.
    items: Vec<usize>,
    events: Vec<(Event, Site)>,
    jobs: Vec<NewJob>,
    /// The job that this transaction performs, to be marked done in it.
    hold: Option<Hold>,
    /// Steps that began and did not end well. The transaction commits only if there are none.
    unfinished: Vec<&'static str>,
    /// Whether the error on its way out of the current interaction is one to commit with.
    pub(crate) keep: bool,
}

impl<Db: Database> Tx<Db> {
    /// The connection, for the application's own queries: `query.execute(tx.conn())`.
    pub fn conn(&mut self) -> &mut Db::Connection {
        self.transaction.conn()
    }

    /// The context of this run.
    pub fn ctx(&self) -> &Context<Db> {
        &self.ctx
    }

    /// Adds a job, which is stored by the commit and can start only after it.
    ///
    /// If its payload is too large or cannot be serialized, this fails and the transaction cannot commit.
    pub fn enqueue<J: Job>(&mut self, job: impl Into<Enqueue<J>>) -> Result<()> {
        let step = self.begin_step("enqueueing a job");
        self.jobs.push(job.into().encode(&self.ctx.enact.0.jobs)?);
        self.end_step(step);
        Ok(())
    }

    /// Commits what was done so far, and still returns `error` to the caller. Return its result at once.
    ///
    /// In a child, this keeps the child's work and hands the error to the parent, which decides in
    /// turn: `?` rolls everything back, and calling this again commits it.
    /// In a job, it parks the job.
    ///
    /// ```
    /// # use enact::prelude::*;
    /// # async fn execute(tx: &mut Tx<sqlx::Sqlite>) -> Result<()> {
    /// sqlx::query("UPDATE codes SET attempts = attempts + 1").execute(tx.conn()).await?;
    /// tx.commit_anyway(Error::invalid("code", "wrong", "is wrong"))
    /// # }
    /// ```
    pub fn commit_anyway<T>(&mut self, error: impl Into<Error>) -> Result<T> {
        self.keep = true;
        Err(error.into())
    }
}

impl<Db: Database> fmt::Debug for Tx<Db> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tx").field("run", &self.run).finish_non_exhaustive()
    }
}
