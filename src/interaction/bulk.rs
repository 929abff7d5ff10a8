//! One interaction over many forms.

use std::fmt;
use std::pin::pin;

use futures_util::{FutureExt, Stream, StreamExt};
use tokio::time::Instant;

use super::observe::observed;
use super::run::Ready;
use super::{Interaction, run};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::form::{Held, IntoValid};
use crate::store::Database;
use crate::tx::{Deadline, Lag, Plan, Tx, attempt_until_settled};

const MOST_FAILURES: usize = 1000;

/// For fewer forms, finding out whether the rules may lag costs more than that saves.
const WORTH_A_LAG: usize = 8;

type Listener<'a, T> = Box<dyn FnMut(&T) + Send + 'a>;

/// The settings of [`Interaction::run_bulk`].
#[must_use]
pub struct Bulk<'a> {
    batch: usize,
    progress: Listener<'a, BulkReport>,
    failure: Listener<'a, BulkFailure>,
}

impl Default for Bulk<'_> {
    /// PostgreSQL slows every session down while one transaction has over 64 savepoints.
    fn default() -> Self {
        Self { batch: 50, progress: Box::new(|_| {}), failure: Box::new(|_| {}) }
    }
}

impl<'a> Bulk<'a> {
    /// How many forms share a transaction. The default is 50.
    pub fn batch(self, forms: usize) -> Self {
        Self { batch: forms.clamp(1, 100_000), ..self }
    }

    /// Is called after each batch.
    pub fn on_progress(self, listener: impl FnMut(&BulkReport) + Send + 'a) -> Self {
        Self { progress: Box::new(listener), ..self }
    }

    /// Is called with every failure, also past those that the report keeps.
    pub fn on_failure(self, listener: impl FnMut(&BulkFailure) + Send + 'a) -> Self {
        Self { failure: Box::new(listener), ..self }
    }
}

impl fmt::Debug for Bulk<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bulk").field("batch", &self.batch).finish_non_exhaustive()
    }
}

/// What a bulk run has done. It covers the first `succeeded + failed` forms.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct BulkReport {
    /// How many forms were committed.
    pub succeeded: u64,
    /// How many were not.
    pub failed: u64,
    /// The first 1,000 failures.
    pub failures: Vec<BulkFailure>,
}

/// One form that failed.
#[derive(Debug)]
#[non_exhaustive]
pub struct BulkFailure {
    /// Its place in the stream, from 0.
    pub index: u64,
    /// Why.
    pub error: Error,
}

/// A bulk run that could not go on, because the database was unavailable.
#[derive(Debug, thiserror::Error)]
#[error("the bulk run stopped after {} forms: {error}", report.succeeded + report.failed)]
#[non_exhaustive]
pub struct BulkStopped {
    /// What was done, and so where to resume.
    pub report: BulkReport,
    /// The cause. If it is [`Error::OutcomeUnknown`], the next batch may have been committed too.
    pub error: Error,
}

impl From<BulkStopped> for Error {
    fn from(stopped: BulkStopped) -> Self {
        stopped.error
    }
}

type Item<'a, I, Db> = (Ready<I>, Held<'a, <I as Interaction<Db>>::Form>);

pub(super) async fn run<Db: Database, I: Interaction<Db> + Clone>(
    interaction: I,
    ctx: &Context<Db>,
    forms: impl Stream<Item = impl IntoValid<I::Form>>,
    mut bulk: Bulk<'_>,
) -> Result<BulkReport, BulkStopped> {
    let (mut batches, mut report) = (pin!(forms.chunks(bulk.batch)), BulkReport::default());
    let mut lag = None;
    while let Some(inputs) = batches.next().await {
        let lag = &*lag.get_or_insert_with(|| {
            let has_rules = ctx.enact.rules().derived.has_rules_to_settle();
            Lag::new(has_rules && I::ATTEMPTS > 1 && inputs.len() >= WORTH_A_LAG)
        });
        let (mut ready, mut refusals) = (Vec::new(), Vec::new());
        for input in inputs {
            refusals.push(
                prepare(interaction.clone(), ctx, input).await.map(|item| ready.push(item)).err(),
            );
        }
        let started = Instant::now();
        let mut together = match commit(ctx, &ready, lag).await {
            Ok(outcomes) => Some(outcomes.into_iter()),
            Err(error) if stops(&error) => return Err(BulkStopped { report, error }),
            // Some form failed the whole transaction. Alone, each shows whether it did.
            Err(_) => None,
        };
        let mut alone = ready.chunks(1);
        for refusal in refusals {
            let failure = match (refusal, &mut together) {
                (Some(error), _) => Some(error),
                (None, Some(outcomes)) => outcomes.next().flatten(),
                (None, None) => match commit(ctx, alone.next().unwrap_or_default(), lag).await {
                    Err(error) if stops(&error) => return Err(BulkStopped { report, error }),
                    outcome => outcome.map_or_else(Some, |mut outcomes| outcomes.pop().flatten()),
                },
            };
            count(&mut report, failure, &mut bulk);
        }
        (bulk.progress)(&report);
        ctx.enact.store().let_others_write(started.elapsed()).await;
    }
    Ok(report)
}

fn count(report: &mut BulkReport, failure: Option<Error>, bulk: &mut Bulk<'_>) {
    let Some(error) = failure else { return report.succeeded += 1 };
    let failure = BulkFailure { index: report.succeeded + report.failed, error };
    report.failed += 1;
    (bulk.failure)(&failure);
    if report.failures.len() < MOST_FAILURES {
        report.failures.push(failure);
    }
}

/// Whether the error is the database's, and no fault of a form.
fn stops(error: &Error) -> bool {
    matches!(error, Error::OutcomeUnknown(_))
        || matches!(error, Error::Database(cause) if cause.is_unavailable())
}

async fn prepare<'a, Db: Database, I: Interaction<Db>>(
    interaction: I,
    ctx: &Context<Db>,
    input: impl IntoValid<I::Form> + 'a,
) -> Result<Item<'a, I, Db>>
where
    I::Form: 'a,
{
    let form = input.into_valid()?;
    let ready = Ready::prepare(interaction, &form, ctx, Deadline::after(I::TIMEOUT)).await?;
    Ok((ready, form))
}

/// Runs the items in one transaction, each in a savepoint, and returns the error of each.
async fn commit<Db: Database, I: Interaction<Db>>(
    ctx: &Context<Db>,
    items: &[Item<'_, I, Db>],
    lag: &Lag,
) -> Result<Vec<Option<Error>>> {
    let Some((first, _)) = items.first() else { return Ok(Vec::new()) };
    // Each form has the interaction's time to itself.
    let plan = Plan { deadline: Deadline::after(None), ..run::plan(&first.interaction, ctx) };
    let work = async |tx: &mut Tx<Db>| perform_each(items, lag, tx).await;
    observed(ctx, &plan, attempt_until_settled(ctx, &plan, work).map(Ok)).await.into_result()
}

async fn perform_each<Db: Database, I: Interaction<Db>>(
    items: &[Item<'_, I, Db>],
    lag: &Lag,
    tx: &mut Tx<Db>,
) -> Result<Vec<Option<Error>>> {
    let (mut errors, mut is_lagging) = (Vec::new(), false);
    while let Some(item) = items.get(errors.len()) {
        match perform(item, lag, &mut is_lagging, tx).await? {
            Performed::Ended(error) => errors.push(error),
            Performed::TooEarly => {
                tx.settle().await?;
                is_lagging = false;
            }
        }
    }
    Ok(errors)
}

enum Performed {
    Ended(Option<Error>),
    /// It may have seen derived values that lag, and has been undone.
    TooEarly,
}

/// An error from here ends the transaction.
async fn perform<Db: Database, I: Interaction<Db>>(
    (ready, form): &Item<'_, I, Db>,
    lag: &Lag,
    is_lagging: &mut bool,
    tx: &mut Tx<Db>,
) -> Result<Performed> {
    let (savepoint, deadline) = (tx.begin_item().await?, Deadline::after(I::TIMEOUT));
    let outer = tx.journal.frames.enter_interaction(ready.interaction.name());
    tx.watch_the_form();
    let mut outcome = deadline.limit(ready.authorize_and_execute(form, tx)).await.map(drop);
    let uses = tx.take_blind_uses();
    let is_blind = lag.is_hidden_from(uses.as_ref());
    let is_too_early = *is_lagging && !is_blind;
    if is_too_early {
        outcome = Err(Error::internal("the form is to run again"));
    } else if !is_blind && tx.journal.is_to_be_kept(&outcome) {
        // The next form must see derived values as it would after this one's commit.
        outcome = deadline.limit(tx.settle()).await.and(outcome);
    }
    tx.journal.frames.leave(outer);

    let error = match tx.end_savepoint(savepoint, outcome).await {
        Err(error) if stops(&error) || tx.journal.is_doomed() => return Err(error),
        outcome => outcome.err(),
    };
    match is_blind {
        true => *is_lagging = true,
        false => lag.learn(uses, tx).await?,
    }
    Ok(if is_too_early { Performed::TooEarly } else { Performed::Ended(error) })
}
