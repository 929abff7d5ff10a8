mod dashboard;
mod exhaustion;
mod later;
mod managing;
mod metrics;
#[cfg(feature = "postgres")]
mod pgbouncer;
mod recurring;
mod unique;

use std::sync::Arc;

use enact::job::{Filter, State};
use tokio::sync::Semaphore;

use crate::harness::notes::*;
use crate::harness::*;

/// Records that it began, and ends when the gate lets it.
async fn gated_echo(job: Echo, attempt: Attempt<Db, Arc<Semaphore>>) -> JobResult {
    sqlx::query("INSERT INTO echoes (text) VALUES ($1)")
        .bind(job.0)
        .execute(attempt.ctx().pool())
        .await?;
    attempt.state().acquire().await?.forget();
    Ok(())
}

/// The state of each job, oldest first.
async fn states(db: &Enact<Db>) -> Vec<State> {
    db.jobs()
        .list(&Filter::default(), 100)
        .await
        .unwrap()
        .iter()
        .rev()
        .map(|job| job.state)
        .collect()
}
