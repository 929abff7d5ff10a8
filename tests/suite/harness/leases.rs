//! Holding jobs back, and watching their leases.

use std::sync::Arc;

use enact::worker::JobService;
use tokio::sync::Semaphore;
use tower::Service;

use super::*;

pub(crate) const HELD: &str = "enact_jobs WHERE lease_until IS NOT NULL";

/// Holds each job back, after its claim, until the gate lets it through.
pub(crate) fn gated<S: Send + Sync + 'static>(
    worker: Worker<Db, S>,
    gate: &Arc<Semaphore>,
) -> Worker<Db, S> {
    let gate = gate.clone();
    worker.layer(tower::layer::layer_fn(move |mut inner: JobService| {
        let gate = gate.clone();
        tower::service_fn(move |task| {
            let (gate, job) = (gate.clone(), inner.call(task));
            async move {
                gate.acquire().await?.forget();
                job.await
            }
        })
    }))
}

pub(crate) async fn wait_for_renewals(db: &Enact<Db>, renewals: usize) {
    let mut seen = std::collections::HashSet::new();
    eventually("the lease has been renewed", async || {
        seen.extend(texts(db, &format!("SELECT CAST(lease_until AS TEXT) FROM {HELD}")).await);
        seen.len() > renewals
    })
    .await;
}
