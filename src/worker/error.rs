use std::any::Any;
use std::fmt;
use std::time::Duration;

use crate::error::{BoxError, Error};
use crate::job::Retry;
use crate::store::jobs::life::{Ending, Hindrance, Hindrances};
use crate::tx::LeaseLost;

/// With the waits below, a payload that no worker can read is parked after about a day.
const MOST_REFUSALS: u32 = 150;
const AFTER_A_HINDRANCE: Retry =
    Retry::attempts(MOST_REFUSALS).backoff(Duration::from_secs(1), Duration::from_secs(600));

/// A job can itself be what ends its connections, or be too long ever to get past its rivals.
const MOST_OUTAGES: u32 = 5;

const POSTPONEMENT: Duration = Duration::from_secs(1);

/// What a job returns.
pub type JobResult = Result<(), JobError>;

/// Why a job did not finish, and what to do about it. `?` on any error asks for a retry.
///
/// A job in a transaction is rolled back, whichever of these it returns.
pub struct JobError(pub(super) Failure);

/// A [`JobError`] as it travels through tower layers.
#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error("{0}")]
    Failed(Error),
    #[error("{1}")]
    RetryIn(Duration, String),
    #[error("snoozed")]
    Snooze(Duration),
    #[error("{0}")]
    Park(String),
    #[error("{0}")]
    Discard(String),
    /// Another release may be able to.
    #[error("{0}")]
    Undecodable(String),
    /// The job's function was not called, for want of a transaction.
    #[error("{0}")]
    NotBegun(String),
    /// Its transaction lost its connection, or kept conflicting with others.
    #[error("{0}")]
    Outage(String),
}

impl JobError {
    /// Fails this attempt, and waits `delay` instead of the policy's time, as for a `Retry-After`.
    pub fn retry_in(delay: Duration, reason: impl fmt::Display) -> Self {
        Self(Failure::RetryIn(delay, reason.to_string()))
    }

    /// Runs the job again after `delay`, without using up an attempt.
    pub fn snooze(delay: Duration) -> Self {
        Self(Failure::Snooze(delay))
    }

    /// Stops trying, and keeps the job until someone retries or cancels it.
    pub fn park(reason: impl fmt::Display) -> Self {
        Self(Failure::Park(reason.to_string()))
    }

    /// Ends the job as no longer wanted.
    pub fn discard(reason: impl fmt::Display) -> Self {
        Self(Failure::Discard(reason.to_string()))
    }
}

pub(super) fn undecodable(cause: impl fmt::Display) -> JobError {
    JobError(Failure::Undecodable(format!("the payload cannot be decoded: {cause}")))
}

impl<E: Into<BoxError>> From<E> for JobError {
    fn from(error: E) -> Self {
        let error = error.into();
        Self(match error.downcast::<Failure>().map_err(|error| error.downcast::<Error>()) {
            Ok(failure) => *failure,
            Err(Ok(error)) => Failure::Failed(*error),
            // The library's wrapper keeps the values that sqlx quotes out of the stored text.
            Err(Err(error)) => Failure::Failed(
                error
                    .downcast::<sqlx::Error>()
                    .map_or_else(Error::Internal, |error| (*error).into()),
            ),
        })
    }
}

impl fmt::Debug for JobError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for JobError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Failure {
    /// Whether a job in a transaction that failed so, after the `earlier` ones, is to use no attempt.
    pub(super) fn is_an_outage(&self, earlier: Hindrances) -> bool {
        let Self::Failed(Error::Database(error) | Error::OutcomeUnknown(error)) = self else {
            return false;
        };
        let may_pass = error.is_a_lost_connection() || error.is_read_only() || error.is_transient();
        may_pass && earlier.outages < MOST_OUTAGES
    }

    /// Whether the job was found to be cancelled or taken over, so that no ending can be stored.
    pub(super) fn is_a_lost_lease(&self) -> bool {
        matches!(self, Self::Failed(Error::Internal(error)) if error.is::<LeaseLost>())
    }

    pub(super) fn ending(self, retry: Retry, attempt: u32, earlier: Hindrances) -> Ending {
        let mut error = self.to_string();
        if let Self::Failed(failed) = &self {
            for cause in
                std::iter::successors(std::error::Error::source(failed), |cause| cause.source())
            {
                let cause = cause.to_string();
                if !error.contains(&cause) {
                    error = format!("{error}: {cause}");
                }
            }
        }

        match self {
            Self::Snooze(delay) => Ending::Snoozed(delay),
            Self::Discard(_) => Ending::Discarded(error),
            Self::Park(_) => Ending::Parked(error),
            Self::NotBegun(reason) => Ending::Postponed { delay: POSTPONEMENT, reason },
            Self::Undecodable(_) if earlier.refusals >= MOST_REFUSALS => Ending::Parked(error),
            Self::Undecodable(reason) => hindered(Hindrance::Refusal, earlier.refusals, reason),
            Self::Outage(reason) => hindered(Hindrance::Outage, earlier.outages, reason),
            _ if attempt >= retry.attempts => Ending::Parked(error),
            Self::RetryIn(delay, _) => Ending::Retry { delay, error },
            Self::Failed(_) => Ending::Retry { delay: retry.wait_after(attempt), error },
        }
    }
}

fn hindered(by: Hindrance, times_before: u32, reason: String) -> Ending {
    Ending::Hindered { by, delay: AFTER_A_HINDRANCE.wait_after(times_before + 1), reason }
}

pub(super) fn panicked(panic: &(dyn Any + Send)) -> BoxError {
    let text = panic
        .downcast_ref::<String>()
        .map(String::as_str)
        .or(panic.downcast_ref::<&str>().copied());
    format!("panicked: {}", text.unwrap_or("with no message")).into()
}
