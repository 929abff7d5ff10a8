//! One attempt at a transaction, and trying again until it is settled. Every transaction that has
//! a [`Tx`] goes through here.

use std::pin::pin;
use std::time::Instant;

use super::journal::{Journal, Verdict};
use super::plan::{Aim, Plan};
use super::retry::Retries;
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

/// Runs `work` in a transaction, and again in a new one for as long as that may help.
pub(crate) async fn attempt_until_settled<Db: Database, T>(
    ctx: &Context<Db>,
    plan: &Plan,
    work: impl AsyncFnOnce(&mut Tx<Db>) -> Result<T> + Clone,
) -> Ended<T> {
    let store = ctx.enact.store();
    if let Err(error) = nesting::refuse_inside(store) {
        return Ended::RolledBack(error);
    }
    let mut retries = Retries::new(plan, store.pool.size());
    loop {
        // Pinned, or each wrapper would hold and copy the whole future.
        let ended =
            nesting::inside(store, pin!(attempt(ctx, plan, &mut retries, work.clone()))).await;
        let Ended::RolledBack(error) = ended else { return ended };
        if blame::is_in_doubt(&error) {
            return Ended::RolledBack(blame::correct_outside(ctx.enact.access(), error).await);
        }
        if let Err(error) = retries.wait_after(error).await {
            return Ended::RolledBack(error);
        }
    }
}

async fn attempt<Db: Database, T>(
    ctx: &Context<Db>,
    plan: &Plan,
    retries: &mut Retries<'_>,
    work: impl AsyncFnOnce(&mut Tx<Db>) -> Result<T>,
) -> Ended<T> {
    let mut tx = match plan.deadline.limit(Tx::begin(ctx, plan, retries)).await {
        Ok(tx) => tx,
        Err(error) => return Ended::RolledBack(error),
    };
    let started = Instant::now();
    let verdict = plan.deadline.limit(pin!(work_and_seal(&mut tx, work))).await;
    ctx.enact.store().note_pace(plan.name(ctx), started.elapsed());
    match verdict {
        // A statement may still be running, so the rollback is not awaited.
        Err(stopped) => Ended::RolledBack(stopped),
        // Dropping the transaction also drops the statements that its connection has prepared.
        Ok(Verdict::Undo(Error::Database(error)))
            if error.is_an_outdated_statement() || error.hints_at_a_migration() =>
        {
            tx.catalog.forget();
            Ended::RolledBack(Error::Database(error))
        }
        Ok(Verdict::Undo(error)) => match tx.roll_back().await {
            Ok(journal) => {
                retries.learn_from(journal.ledger.locks);
                Ended::RolledBack(plan.deadline.blame(error))
            }
            Err(lost) => Ended::RolledBack(lost),
        },
        Ok(kept) if plan.aim != Aim::Commit => match tx.roll_back().await {
            Ok(journal) => Ended::Rehearsed(kept.into_result(), Box::new(journal)),
            Err(lost) => Ended::RolledBack(lost),
        },
        Ok(kept) => match (tx.commit().await, kept.into_result()) {
            (Ok(()), Ok(output)) => Ended::Committed(output),
            (Ok(()), Err(refusal)) => Ended::CommittedWithRefusal(refusal),
            (Err(Error::OutcomeUnknown(cause)), _) => Ended::Unconfirmed(cause),
            (Err(error), _) => Ended::RolledBack(error),
        },
    }
}

async fn work_and_seal<Db: Database, T>(
    tx: &mut Tx<Db>,
    work: impl AsyncFnOnce(&mut Tx<Db>) -> Result<T>,
) -> Result<Verdict<T>> {
    let others_wait_until = tx.transaction.deadline();
    let verdict = pin!(async {
        let outcome = work(tx).await;
        tx.seal(outcome).await
    });
    let Some(deadline) = others_wait_until else { return Ok(verdict.await) };
    let verdict = tokio::time::timeout_at(deadline, verdict).await;
    verdict.map_err(|_| Error::lost_share())
}
