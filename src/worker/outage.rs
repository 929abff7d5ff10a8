//! Outliving a database that is down.

use std::time::Duration;

use crate::error::{Error, Result};
use crate::store::driver::backoff;

/// A connection that is cut without a word never answers.
pub(super) const PATIENCE: Duration = Duration::from_secs(60);

/// Repeats `step` until it succeeds. `what` follows "could not" in the log.
pub(super) async fn persist<T, F: Future<Output = Result<T>>>(
    what: &str,
    mut step: impl FnMut() -> F,
) -> T {
    let mut failures = 0;
    loop {
        match within(PATIENCE, step()).await {
            Ok(value) => return value,
            Err(error) => pause(what, error, &mut failures).await,
        }
    }
}

pub(super) async fn within<T>(
    patience: Duration,
    step: impl Future<Output = Result<T>>,
) -> Result<T> {
    tokio::time::timeout(patience, step).await.unwrap_or(Err(Error::TimedOut))
}

pub(super) async fn pause(what: &str, error: Error, failures: &mut u32) {
    *failures = failures.saturating_add(1);
    tracing::warn!(%error, failures, "could not {what}; trying again");
    tokio::time::sleep(backoff::delay(
        Duration::from_millis(50),
        Duration::from_secs(2),
        *failures,
    ))
    .await;
}
