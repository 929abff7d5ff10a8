//! The functions that perform jobs, and the two ways of calling them.

use std::time::Duration;

use futures_util::future::BoxFuture;
use parking_lot::Mutex;

use super::error::{Failure, undecodable};
use super::{Attempt, JobError, JobResult};
use crate::error::{Error, json_fault};
use crate::job::{DEFAULT_TIMEOUT, Job, Limits, Retry, stored_key_of};
use crate::store::Database;
use crate::store::jobs::claims::Claimed;
use crate::store::jobs::life::Ending;
use crate::store::jobs::limits::KeyOf;
use crate::tx::{Ended, Plan, Tx, attempt_until_settled};

/// An `async fn` that performs a job `J`. Its arguments choose how.
///
/// | Arguments | How it runs |
/// |---|---|
/// | `(job: J, tx: &mut Tx<Db>)` | In a transaction that also marks the job done: its writes land exactly once. |
/// | `(job: J, tx: &mut Tx<Db>, attempt: Attempt<Db, S>)` | The same, with the application's state. |
/// | `(job: J, attempt: Attempt<Db, S>)` | Holding no connection, for mail and HTTP: at least once. |
///
/// It returns [`JobResult`], or any `Result<(), E>` whose error converts to [`JobError`].
/// `Shape` is inferred; it only keeps the three apart.
#[diagnostic::on_unimplemented(
    message = "this is not a function that performs a job",
    note = "write `async fn(job: J, tx: &mut Tx<{Db}>) -> JobResult`, `async fn(job: J, tx: &mut Tx<{Db}>, attempt: Attempt<{Db}, {S}>) -> JobResult` or `async fn(job: J, attempt: Attempt<{Db}, {S}>) -> JobResult`",
    note = "this worker's state is `{S}`; `Worker::with_state` gives it another",
    note = "`J` must implement `Job`, and the function's future must be `Send`"
)]
pub trait Perform<Db: Database, S, Shape>: Send + Sync + 'static {
    #[doc(hidden)]
    fn definition(&self) -> Definition;

    #[doc(hidden)]
    fn perform(&self, attempt: Attempt<Db, S>) -> BoxFuture<'_, JobResult>;
}

/// A job type's settings. Being out of users' reach, it seals [`Perform`].
#[derive(Debug, Clone, Copy)]
pub struct Definition {
    pub(crate) name: &'static str,
    pub(super) aliases: &'static [&'static str],
    pub(crate) queue: &'static str,
    pub(crate) priority: i16,
    pub(super) timeout: Duration,
    pub(super) retry: Retry,
    pub(super) limits: Limits,
    pub(super) key_of: KeyOf,
    /// Whether a successful attempt has marked the job done by itself.
    pub(super) in_transaction: bool,
    /// The most jobs that one call performs, for a function that takes several.
    pub(super) group: Option<usize>,
}

impl Definition {
    pub(super) fn of<J: Job>(in_transaction: bool) -> Self {
        Self {
            name: J::NAME,
            aliases: J::ALIASES,
            priority: J::PRIORITY,
            queue: J::QUEUE,
            timeout: J::TIMEOUT,
            retry: J::RETRY,
            limits: J::LIMITS,
            key_of: stored_key_of::<J>,
            in_transaction,
            group: None,
        }
    }

    /// Logs and counts how an attempt ended.
    pub(super) fn observe(&self, job_id: i64, attempt: u32, ending: &Ending) {
        let job = self.name;
        match ending {
            Ending::Retry { delay, error } => {
                tracing::warn!(job, job_id, attempt, ?delay, error, "job failed")
            }
            Ending::Parked(error) => tracing::error!(job, job_id, attempt, error, "job parked"),
            Ending::Discarded(reason) => {
                tracing::info!(job, job_id, attempt, reason, "job discarded")
            }
            Ending::Postponed { delay, reason } | Ending::Hindered { delay, reason, .. } => {
                tracing::warn!(job, job_id, ?delay, reason, "job postponed")
            }
            Ending::Excused => {
                tracing::warn!(job, job_id, attempt, "job lost with its worker; it will run again")
            }
            Ending::Done(_) | Ending::Snoozed(_) | Ending::GivenBack | Ending::Separated => {}
        }
        let outcome = match ending {
            Ending::Done(_) => "done",
            Ending::Retry { .. } => "failed",
            Ending::Parked(_) => "parked",
            Ending::Discarded(_) => "discarded",
            Ending::Postponed { .. } | Ending::Hindered { .. } | Ending::Separated => "postponed",
            Ending::Snoozed(_) | Ending::GivenBack => "snoozed",
            Ending::Excused => "lost",
        };
        metrics::counter!("enact_jobs_total", "job" => job, "queue" => self.queue, "outcome" => outcome).increment(1);
    }
}

/// A function whose future may borrow from its arguments, which a plain `Fn` bound cannot say.
pub trait Call<Arguments>: Send + Sync + 'static {
    fn call(&self, arguments: Arguments) -> impl Future<Output = JobResult> + Send;
}

macro_rules! call {
    ($($argument:ident: $ty:ident),*) => {
        impl<F, R, E, $($ty),*> Call<($($ty,)*)> for F
        where
            F: Fn($($ty),*) -> R + Send + Sync + 'static,
            R: Future<Output = Result<(), E>> + Send,
            E: Into<JobError>,
        {
            fn call(&self, ($($argument,)*): ($($ty,)*)) -> impl Future<Output = JobResult> + Send {
                futures_util::TryFutureExt::map_err(self($($argument),*), Into::into)
            }
        }
    };
}

call!(a: A, b: B);
call!(a: A, b: B, c: C);

pub enum Outside {}
pub enum Inside {}
pub enum InsideWithAttempt {}

impl<Db: Database, S: Send + Sync + 'static, J: Job, F> Perform<Db, S, (J, Outside)> for F
where
    F: Call<(J, Attempt<Db, S>)>,
{
    fn definition(&self) -> Definition {
        Definition::of::<J>(false)
    }

    fn perform(&self, attempt: Attempt<Db, S>) -> BoxFuture<'_, JobResult> {
        Box::pin(async move { self.call((payload(&attempt)?, attempt)).await })
    }
}

impl<Db: Database, S: Send + Sync + 'static, J: Job, F> Perform<Db, S, (J, Inside)> for F
where
    F: for<'t> Call<(J, &'t mut Tx<Db>)>,
{
    fn definition(&self) -> Definition {
        Definition::of::<J>(true)
    }

    fn perform(&self, attempt: Attempt<Db, S>) -> BoxFuture<'_, JobResult> {
        Box::pin(in_transaction(self, attempt, J::TIMEOUT, payload, |f, job, tx, _| {
            Box::pin(f.call((job, tx)))
        }))
    }
}

impl<Db: Database, S: Send + Sync + 'static, J: Job, F> Perform<Db, S, (J, InsideWithAttempt)> for F
where
    F: for<'t> Call<(J, &'t mut Tx<Db>, Attempt<Db, S>)>,
{
    fn definition(&self) -> Definition {
        Definition::of::<J>(true)
    }

    fn perform(&self, attempt: Attempt<Db, S>) -> BoxFuture<'_, JobResult> {
        Box::pin(in_transaction(self, attempt, J::TIMEOUT, payload, |f, job, tx, attempt| {
            Box::pin(f.call((job, tx, attempt.clone())))
        }))
    }
}

pub(super) fn payload<J: serde::de::DeserializeOwned, Db: Database, S>(
    attempt: &Attempt<Db, S>,
) -> Result<J, JobError> {
    decoded(&attempt.job)
}

pub(super) fn decoded<J: serde::de::DeserializeOwned>(job: &Claimed) -> Result<J, JobError> {
    serde_json::from_str(&job.payload).map_err(|error| undecodable(json_fault(&error)))
}

type Caller<F, J, Db, S> =
    for<'t> fn(&'t F, J, &'t mut Tx<Db>, &'t Attempt<Db, S>) -> BoxFuture<'t, JobResult>;

pub(super) async fn in_transaction<Db: Database, S, J: Send, F>(
    function: &F,
    attempt: Attempt<Db, S>,
    timeout: Duration,
    payload: fn(&Attempt<Db, S>) -> Result<J, JobError>,
    call: Caller<F, J, Db, S>,
) -> JobResult {
    let plan = Plan {
        hold: Some(attempt.job.hold),
        // Telling the server costs a round trip, which is spent on the jobs that set a time.
        statement_timeout: (timeout != DEFAULT_TIMEOUT).then_some(timeout),
        ..Plan::new(&attempt.ctx, None)
    };
    let first = Mutex::new(Some(payload(&attempt)?));
    let work = async |tx: &mut Tx<Db>| {
        let unused = first.lock().take();
        let job = unused.map_or_else(|| payload(&attempt), Ok).map_err(into_error)?;
        call(function, job, tx, &attempt).await.map_err(into_error)
    };
    ended_as_a_job(attempt_until_settled(&attempt.ctx, &plan, work).await)
}

pub(super) fn ended_as_a_job<T>(ended: Ended<T>) -> Result<T, JobError> {
    match ended {
        Ended::CommittedWithRefusal(refusal) => Err(JobError::park(refusal)),
        Ended::RolledBack(Error::Internal(error)) => Err(error.into()),
        ended => Ok(ended.into_result()?),
    }
}

pub(super) fn into_error(JobError(failure): JobError) -> Error {
    match failure {
        Failure::Failed(error) => error,
        request => Error::internal(request),
    }
}
