//! Waiting longer after each failure.

use std::time::Duration;

use crate::error::Result;

/// `first` doubled for each failure after the first, at most `longest`, less up to a quarter so
/// that those who failed together do not return together.
pub(crate) fn delay(first: Duration, longest: Duration, failures: u32) -> Duration {
    let full = first.saturating_mul(2_u32.saturating_pow(failures.saturating_sub(1))).min(longest);
    full - (full / 4).mul_f64(fastrand::f64())
}

/// Repeats `attempt` after a deadlock, a serialization failure or a busy SQLite.
pub(crate) async fn retry_transient<T, F: Future<Output = Result<T>>>(
    attempts: u32,
    mut attempt: impl FnMut() -> F,
) -> Result<T> {
    let mut failures = 0;
    loop {
        failures += 1;
        match attempt().await {
            Err(error) if error.is_transient() && failures < attempts => {
                tracing::debug!(%error, failures, "retrying")
            }
            result => return result,
        }
        tokio::time::sleep(among_rivals(failures)).await;
    }
}

/// Rivals for one row need to be spread over the whole wait.
pub(crate) fn among_rivals(failures: u32) -> Duration {
    delay(Duration::from_millis(10), Duration::from_secs(1), failures).mul_f64(fastrand::f64())
}
