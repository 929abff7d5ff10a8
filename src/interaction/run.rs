//! One top-level run, from the input to the commit.

use std::pin::pin;

use tokio::time::Instant;
use tracing::Instrument;

use super::once::{Codec, Once};
use super::{DryRun, Interaction};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::form::{IntoValid, Valid};
use crate::job::Enqueued;
use crate::store::Database;
use crate::store::driver::backoff::retry_transient;
use crate::store::jobs::claims::Hold;
use crate::tx::{Plan, Tx, nesting};

pub(crate) struct Mode<T> {
    pub(crate) dry: bool,
    /// The job that this run performs.
    pub(crate) hold: Option<Hold>,
    /// How to store the output under an idempotency key.
    pub(crate) codec: Option<Codec<T>>,
}

impl<T> Default for Mode<T> {
    fn default() -> Self {
        Self { dry: false, hold: None, codec: None }
    }
}

/// `Ok` if the transaction committed or, in a dry run, would have.
pub(crate) async fn run<Db: Database, I: Interaction<Db>>(
    mut interaction: I,
    ctx: &Context<Db>,
    input: impl IntoValid<I::Form>,
    mode: Mode<I::Output>,
) -> Result<DryRun<I::Output>> {
    let name = interaction.name();
    let plan = Plan {
        isolation: I::ISOLATION,
        statement_timeout: I::TIMEOUT,
        hold: mode.hold,
        ..Plan::new(Some(name))
    };
    let deadline = deadline(I::TIMEOUT);

    nesting::refuse_inside(ctx.enact.store())?;
    // Pinned, or each wrapper would hold and copy the whole future twice over.
    let run = pin!(async {
        let form = input.into_valid()?;
        let once = Once::of(ctx, name, &*form, mode.codec)?;
        if let Some(once) = &once
            && let Some(output) = before(deadline, once.recall(ctx)).await?
        {
            return Ok(DryRun::of(Ok(output)));
        }
        before(deadline, interaction.prepare(&form, ctx))
            .await
            .map_err(|error| form.as_submitted(error))?;

        let attempt = || async {
            let sealed = pin!(async {
                let mut tx = Tx::begin(ctx, plan).await?;
                let outcome = match &once {
                    None => authorize_and_execute(&interaction, &form, &mut tx).await,
                    Some(once) => match once.claim(&mut tx).await? {
                        Some(output) => Ok(output),
                        None => {
                            let outcome = authorize_and_execute(&interaction, &form, &mut tx).await;
                            once.store(&mut tx, outcome).await
                        }
                    },
                };
                tx.seal(outcome).await
            });
            let sealed = before(deadline, sealed).await?;
            if mode.dry {
                let (outcome, jobs, changes) = sealed.rollback().await;
                return Ok(DryRun {
                    outcome,
                    jobs: jobs.into_iter().map(Enqueued).collect(),
                    changes,
                });
            }
            sealed.commit().await.map(DryRun::of)
        };
        nesting::outermost(ctx.enact.store(), pin!(retry_transient(I::ATTEMPTS, attempt))).await
    });
    observed(ctx, &plan, run).await
}

pub(super) async fn authorize_and_execute<Db: Database, I: Interaction<Db>>(
    interaction: &I,
    form: &Valid<I::Form>,
    tx: &mut Tx<Db>,
) -> Result<I::Output> {
    let outcome = async {
        interaction.authorize(form, tx).await?;
        interaction.execute(form, tx).await
    };
    outcome.await.map_err(|error| form.as_submitted(error))
}

pub(super) fn deadline(timeout: Option<std::time::Duration>) -> Option<Instant> {
    Instant::now().checked_add(timeout?)
}

pub(super) async fn before<T>(
    deadline: Option<Instant>,
    work: impl Future<Output = Result<T>>,
) -> Result<T> {
    let Some(deadline) = deadline else { return work.await };
    match tokio::time::timeout_at(deadline, work).await {
        Ok(Err(Error::Database(error))) if error.is_cancelled_statement() => Err(Error::TimedOut),
        Ok(result) => result,
        Err(_) => Err(Error::TimedOut),
    }
}

/// Gives a run its span and its metrics. A job's span names this `run_id` as `caused_by`.
pub(super) async fn observed<Db: Database, T>(
    ctx: &Context<Db>,
    plan: &Plan,
    run: impl Future<Output = Result<DryRun<T>>>,
) -> Result<DryRun<T>> {
    let span = tracing::info_span!(
        "enact.run",
        interaction = plan.interaction,
        run_id = %plan.run,
        request_id = ctx.request_id(),
        outcome = tracing::field::Empty,
    );
    let started = Instant::now();
    let result = run.instrument(span.clone()).await;
    let outcome = match &result {
        Ok(DryRun { outcome: Ok(_), .. }) => "ok",
        Ok(DryRun { outcome: Err(error), .. }) | Err(error) => error.label(),
    };
    span.record("outcome", outcome);
    let interaction = plan.interaction.unwrap_or_default();
    metrics::counter!("enact_runs_total", "interaction" => interaction, "outcome" => outcome)
        .increment(1);
    metrics::histogram!("enact_run_duration_seconds", "interaction" => interaction)
        .record(started.elapsed());
    result
}
