//! A run's span and metrics.

use tokio::time::Instant;
use tracing::{Instrument, Span};

use crate::context::Context;
use crate::error::Result;
use crate::store::Database;
use crate::tenant::Tenant;
use crate::tx::{Ended, Plan};

/// A job's span names this `run_id` as `caused_by`. An error of `run` is one that began nothing.
pub(super) async fn observed<Db: Database, T>(
    ctx: &Context<Db>,
    plan: &Plan,
    run: impl Future<Output = Result<Ended<T>>>,
) -> Ended<T> {
    let (span, started) = (span_of(ctx, plan), Instant::now());
    let ended = run.instrument(span.clone()).await.unwrap_or_else(Ended::RolledBack);
    record(&span, plan, ended.label(), started);
    ended
}

fn span_of<Db: Database>(ctx: &Context<Db>, plan: &Plan) -> Span {
    tracing::info_span!(
        "enact.run",
        interaction = plan.interaction,
        run_id = %plan.run,
        tenant = ctx.tenant().map(Tenant::as_str),
        request_id = ctx.request_id(),
        outcome = tracing::field::Empty,
    )
}

fn record(span: &Span, plan: &Plan, outcome: &'static str, started: Instant) {
    span.record("outcome", outcome);
    let interaction = plan.interaction.unwrap_or_default();
    metrics::counter!("enact_runs_total", "interaction" => interaction, "outcome" => outcome)
        .increment(1);
    metrics::histogram!("enact_run_duration_seconds", "interaction" => interaction)
        .record(started.elapsed());
}
