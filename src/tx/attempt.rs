//! One attempt at a transaction, and trying again until it is settled. Every transaction that has
//! a [`Tx`] goes through here.
//!
//! Only [`attempt_until_settled`] is compiled again for each piece of work, so it does as little as it can.

use std::future::poll_fn;
use std::pin::pin;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::time::Instant;

use super::journal::{Journal, Verdict};
use super::plan::{Aim, Plan};
use super::retry::Retries;
use super::watch::Watch;
use super::{Tx, blame, nesting};
use crate::context::Context;
use crate::error::{DatabaseError, Error, Result};
use crate::store::Database;

/// How a transaction ended.
pub(crate) enum Ended<T> {
    Committed(T),
    /// With the error of [`Tx::commit_anyway`].
    CommittedWithRefusal(Error),
    /// Or never begun.
    RolledBack(Error),
    /// The answer to `COMMIT` was lost.
    Unconfirmed(DatabaseError),
    /// Rolled back on purpose, where it could have committed.
    Rehearsed(Result<T>, Box<Journal>),
}

impl<T> Ended<T> {
    pub(crate) fn into_result(self) -> Result<T> {
        match self {
            Self::Committed(output) => Ok(output),
            Self::CommittedWithRefusal(error) | Self::RolledBack(error) => Err(error),
            Self::Unconfirmed(cause) => Err(Error::OutcomeUnknown(cause)),
            Self::Rehearsed(outcome, _) => outcome,
        }
    }

    /// Its name in logs and metrics.
    pub(crate) fn label(&self) -> &'static str {
        match self {
            Self::Committed(_) | Self::Rehearsed(Ok(_), _) => "ok",
            Self::CommittedWithRefusal(error)
            | Self::RolledBack(error)
            | Self::Rehearsed(Err(error), _) => error.label(),
            Self::Unconfirmed(_) => "outcome_unknown",
        }
    }
}

impl Ended<()> {
    /// Puts back what the work returned.
    fn with<T>(self, output: Option<T>) -> Ended<T> {
        let output = || output.ok_or_else(|| Error::internal("the work has no output"));
        match self {
            Self::Committed(()) => output().map_or_else(Ended::RolledBack, Ended::Committed),
            Self::CommittedWithRefusal(error) => Ended::CommittedWithRefusal(error),
            Self::RolledBack(error) => Ended::RolledBack(error),
            Self::Unconfirmed(cause) => Ended::Unconfirmed(cause),
            Self::Rehearsed(outcome, journal) => Ended::Rehearsed(outcome.and(output()), journal),
        }
    }
}

/// Runs `work` in a transaction, and again in a new one for as long as that may help.
pub(crate) async fn attempt_until_settled<Db: Database, T>(
    ctx: &Context<Db>,
    plan: &Plan,
    work: impl AsyncFnOnce(&mut Tx<Db>) -> Result<T> + Clone,
) -> Ended<T> {
    let mut attempts = Attempts::new(ctx, plan);
    loop {
        let mut attempt = match attempts.begin().await {
            Ok(attempt) => attempt,
            Err(error) => return Ended::RolledBack(error),
        };
        let (Attempt { tx, watch, .. }, mut output) = (&mut *attempt, None);
        let outcome = {
            let mut work = pin!(work.clone()(tx));
            poll_fn(|cx| {
                watch.poll(cx, &mut |cx| work.as_mut().poll(cx).map_ok(|own| output = Some(own)))
            })
            .await
        };
        if let Some(ended) = attempts.end(attempt, outcome).await {
            return ended.with(output);
        }
    }
}

struct Attempts<'a, Db: Database> {
    ctx: &'a Context<Db>,
    plan: &'a Plan,
    retries: Retries<'a>,
}

struct Attempt<Db: Database> {
    tx: Tx<Db>,
    watch: Watch,
    started: Instant,
}

/// The futures are boxed, as they are large, and a debug build keeps several copies of each on the stack.
impl<'a, Db: Database> Attempts<'a, Db> {
    fn new(ctx: &'a Context<Db>, plan: &'a Plan) -> Self {
        Self { ctx, plan, retries: Retries::new(plan, ctx.enact.store().pool.size()) }
    }

    fn begin(&mut self) -> BoxFuture<'_, Result<Box<Attempt<Db>>>> {
        Box::pin(async move {
            let (store, deadline) = (self.ctx.enact.store(), self.plan.deadline);
            nesting::refuse_inside(store)?;
            let inside = nesting::Inside::of(store);
            loop {
                let begun = {
                    let begin = pin!(Tx::begin(self.ctx, self.plan, &mut self.retries));
                    inside.scope(deadline.limit(begin)).await
                };
                match begun {
                    Ok(tx) => {
                        let watch = Watch::new(inside, deadline, tx.transaction.deadline());
                        return Ok(Box::new(Attempt { tx, watch, started: Instant::now() }));
                    }
                    Err(error) => self.wait_after(error).await?,
                }
            }
        })
    }

    /// `outcome` is an error if the work was stopped. `None` asks for another attempt.
    fn end(
        &mut self,
        mut attempt: Box<Attempt<Db>>,
        outcome: Result<Result<()>>,
    ) -> BoxFuture<'_, Option<Ended<()>>> {
        Box::pin(async move {
            let Attempt { tx, watch, started } = &mut *attempt;
            let verdict = match outcome {
                Ok(outcome) => watch.over(pin!(tx.seal(outcome))).await,
                Err(stopped) => Err(stopped),
            };
            let took = started.elapsed();
            self.ctx.enact.store().note_pace(self.plan.name(self.ctx), took);
            match self.carry_out_in_company(attempt.tx, verdict, took).await {
                Ended::RolledBack(error) => {
                    self.wait_after(error).await.err().map(Ended::RolledBack)
                }
                ended => Some(ended),
            }
        })
    }

    /// A job's timeout leaves out its wait for those who share its commit, and work that is lost with them.
    async fn carry_out_in_company(
        &mut self,
        tx: Tx<Db>,
        verdict: Result<Verdict<()>>,
        work_took: Duration,
    ) -> Ended<()> {
        let job = self.plan.performing(self.ctx).filter(|_| tx.transaction.may_be_shared());
        job.inspect(|job| job.stopwatch.pause());
        let ended = self.carry_out(tx, verdict).await;
        if let Some(job) = job {
            job.stopwatch.resume();
            if matches!(&ended, Ended::RolledBack(Error::Database(cause)) if cause.is_a_lost_share())
            {
                job.stopwatch.leave_out(work_took);
            }
        }
        ended
    }

    async fn carry_out(&mut self, tx: Tx<Db>, verdict: Result<Verdict<()>>) -> Ended<()> {
        match verdict {
            // The rollback shows whether its own SQL has committed it, so that it must not run again.
            Err(Error::Database(stopped)) if stopped.is_a_lost_share() => {
                Ended::RolledBack(tx.roll_back().await.err().unwrap_or(Error::Database(stopped)))
            }
            // A statement may still be running, so the rollback is not awaited.
            Err(stopped) => Ended::RolledBack(stopped),
            // Dropping the transaction also drops the statements that its connection has prepared.
            Ok(Verdict::Undo(Error::Database(error)))
                if error.is_an_outdated_statement() || error.hints_at_a_migration() =>
            {
                tx.catalog.forget();
                Ended::RolledBack(Error::Database(error))
            }
            Ok(Verdict::Undo(error)) if error.is_read_only() => Ended::RolledBack(error),
            Ok(Verdict::Undo(error)) => match tx.roll_back().await {
                Ok(journal) => {
                    self.retries.learn_from(journal.ledger.locks);
                    Ended::RolledBack(self.plan.deadline.blame(error))
                }
                Err(lost) => Ended::RolledBack(lost),
            },
            Ok(kept) if self.plan.aim != Aim::Commit => match tx.roll_back().await {
                Ok(journal) => Ended::Rehearsed(kept.into_result(), Box::new(journal)),
                Err(lost) => Ended::RolledBack(lost),
            },
            Ok(kept) => match (tx.commit().await, kept.into_result()) {
                (Ok(()), Ok(())) => Ended::Committed(()),
                (Ok(()), Err(refusal)) => Ended::CommittedWithRefusal(refusal),
                (Err(Error::OutcomeUnknown(cause)), _) => Ended::Unconfirmed(cause),
                (Err(error), _) => Ended::RolledBack(error),
            },
        }
    }

    /// Waits until the next attempt is due, or gives back the error that ends the run.
    async fn wait_after(&mut self, error: Error) -> Result<()> {
        if blame::is_in_doubt(&error) {
            let corrected = Box::pin(blame::correct_outside(self.ctx.enact.access(), error));
            return self.plan.deadline.limit(corrected.map(Err)).await;
        }
        if error.is_read_only() {
            self.ctx.enact.store().close_idle_connections();
        }
        self.retries.wait_after(error).await
    }
}
