//! The unit of work: one transaction, and what is to be written just before it commits.

mod adopt;
mod attempt;
mod auditing;
mod batches;
mod blame;
mod capturing;
mod commit;
mod deletion;
mod finding;
mod fresh;
mod journal;
mod lag;
mod links;
mod misfits;
pub(crate) mod nesting;
mod outside;
mod plan;
mod records;
mod reporting;
mod retry;
mod savepoint;
mod settling;
mod tracking;
mod watch;
mod wish;

use std::fmt;
use std::sync::Arc;

use self::fresh::FreshRows;
use self::journal::Journal;
use self::lag::BlindUses;
use self::wish::Wish;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::job::{Enqueue, Job, Ticket};
use crate::store::jobs::new_job::NewJob;
use crate::store::jobs::wake::Freed;
use crate::store::rows::Catalog;
use crate::store::{Database, Transaction};

pub(crate) use attempt::{Ended, attempt_until_settled};
pub(crate) use commit::LeaseLost;
pub(crate) use lag::Lag;
pub(crate) use plan::{Aim, DEFAULT_ATTEMPTS, Deadline, Plan};

/// The open transaction of a run. Its queries, audit entries, derived values and jobs commit together or not at all.
pub struct Tx<Db: Database> {
    transaction: Transaction<Db>,
    /// Of the tables that its tenant sees.
    catalog: Arc<Catalog>,
    pub(crate) journal: Journal,
    fresh: FreshRows,
    /// Only while a form of a bulk run is being worked on.
    blind_uses: Option<BlindUses<Db>>,
    ctx: Context<Db>,
    pub(crate) plan: Plan,
    /// The jobs that can start once the end of this one is committed.
    freed: Vec<Freed>,
}

impl<Db: Database> Tx<Db> {
    /// The connection, for the application's own queries: `query.execute(tx.conn())`.
    ///
    /// A sqlx transaction that is begun on it is a savepoint. If anything done on it ends the run's
    /// transaction, or undoes a tracked write, the run fails with [`Error::Misuse`].
    ///
    /// What a statement does to a [captured](crate::capture) table is tracked.
    #[track_caller]
    pub fn conn(&mut self) -> &mut Db::Connection {
        self.journal.lent_at = Some(std::panic::Location::caller());
        self.journal.wish.fade();
        self.transaction.lend()
    }

    /// The connection, for a statement of the library's own whose failure ends the run.
    pub(crate) async fn verified_conn(&mut self) -> Result<&mut Db::Connection> {
        self.transaction.verify().await?;
        Ok(self.transaction.conn())
    }

    /// The context of this run.
    pub fn ctx(&self) -> &Context<Db> {
        &self.ctx
    }

    /// Adds a job, which is stored by the commit and can start only after it.
    ///
    /// If its payload is too large or cannot be serialized, this fails and the transaction cannot commit.
    pub fn enqueue<J: Job>(&mut self, job: impl Into<Enqueue<J>>) -> Result<()> {
        self.add_job(job.into(), false).map(drop)
    }

    /// As [`enqueue`](Self::enqueue), and returns a ticket by which the job can be
    /// [found](crate::job::Jobs::find) after the commit, also if it merges into a twin.
    pub fn enqueue_with_ticket<J: Job>(&mut self, job: impl Into<Enqueue<J>>) -> Result<Ticket> {
        self.add_job(job.into(), true)
    }

    /// Opens a batch, which jobs join with [`in_batch`](Enqueue::in_batch). The job `completion` is blocked
    /// until all of them have ended, and is [told how](crate::Attempt::batch_counts). The ticket
    /// names both that job and the batch.
    pub fn open_batch<J: Job>(&mut self, completion: impl Into<Enqueue<J>>) -> Result<Ticket> {
        self.add_job(completion.into().opening_a_batch(), true)
    }

    fn add_job<J: Job>(&mut self, job: Enqueue<J>, has_ticket: bool) -> Result<Ticket> {
        let step = self.journal.begin_step("enqueueing a job");
        let job = NewJob {
            has_ticket,
            ..job.encode(&self.ctx.enact.shared.jobs, self.ctx.enact.tenant.as_ref())?
        };
        let ticket = Ticket(job.uid);
        self.journal.jobs.push(job);
        self.journal.end_step(step);
        Ok(ticket)
    }

    /// Commits what was done so far, and still returns `error` to the caller. Return its result at once.
    ///
    /// The wish to commit belongs to that error: if it is handled, and the run fails with another,
    /// nothing is committed.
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
        let mut error = error.into();
        self.journal.wish = Wish::for_error(&mut error);
        Err(error)
    }
}

impl<Db: Database> fmt::Debug for Tx<Db> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tx").field("run", &self.plan.run).finish_non_exhaustive()
    }
}
