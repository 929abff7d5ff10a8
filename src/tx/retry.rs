//! Whether a transaction that was rolled back is tried again, and when.

use super::plan::Plan;
use crate::error::{Error, Result};
use crate::store::driver::backoff;

pub(super) struct Retries<'a> {
    plan: &'a Plan,
    failures: u32,
}

impl<'a> Retries<'a> {
    pub(super) fn new(plan: &'a Plan) -> Self {
        Self { plan, failures: 0 }
    }

    /// Waits until the next attempt is due, or gives back the error that ends the run.
    pub(super) async fn wait_after(&mut self, error: Error) -> Result<()> {
        self.failures += 1;
        if !error.is_transient() || self.failures >= self.plan.attempts {
            return Err(error);
        }
        tracing::debug!(%error, failures = self.failures, "retrying");
        let wait = tokio::time::sleep(backoff::among_rivals(self.failures));
        self.plan.deadline.limit(futures_util::FutureExt::map(wait, Ok)).await
    }
}
