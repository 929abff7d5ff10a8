//! The jobs that a worker knows, and one attempt at one of them.

use std::collections::HashMap;
use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tracing::Instrument;

use super::error::{Failure, panicked};
use super::perform::Definition;
use super::{Attempt, JobError, JobResult, Perform};
use crate::context::Enact;
use crate::error::{BoxError, Error, Result};
use crate::job::Origin;
use crate::store::Database;
use crate::store::jobs::claims::{Claimed, Ending};

type Performer = Box<dyn Fn(Arc<Claimed>) -> BoxFuture<'static, JobResult> + Send + Sync>;

struct Known {
    definition: Definition,
    perform: Performer,
}

#[derive(Default)]
pub(crate) struct Registry {
    jobs: HashMap<&'static str, Arc<Known>>,
    twice: Option<&'static str>,
}

impl Registry {
    pub(super) fn add<Db: Database, S: Send + Sync + 'static, Shape>(
        &mut self,
        enact: &Enact<Db>,
        state: &Arc<S>,
        function: impl Perform<Db, S, Shape>,
    ) {
        let (definition, function) = (function.definition(), Arc::new(function));
        let (enact, state) = (enact.clone(), state.clone());
        let perform: Performer = Box::new(move |job| {
            let mut ctx = enact.context();
            ctx.origin = serde_json::from_str::<Origin>(&job.origin).unwrap_or_default();
            ctx.job = Some(definition.name);
            let span = tracing::info_span!(
                "enact.job",
                job = definition.name,
                job_id = job.hold.id,
                attempt = job.attempt,
                caused_by = ctx.origin.run.map(tracing::field::display),
                request_id = ctx.request_id(),
            );
            let attempt =
                Attempt { ctx, state: state.clone(), job, attempts: definition.retry.attempts };
            let function = function.clone();
            Box::pin(async move { function.perform(attempt).await }.instrument(span))
        });
        let known = Arc::new(Known { definition, perform });
        for name in definition.aliases.iter().chain([&definition.name]) {
            if self.jobs.insert(name, known.clone()).is_some() {
                self.twice = Some(name);
            }
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        match self.twice {
            Some(name) => {
                Err(Error::misuse(format!("two jobs were registered under the name `{name}`")))
            }
            None if self.jobs.is_empty() => {
                Err(Error::misuse("the worker has no jobs; register them with `Worker::job`"))
            }
            None => Ok(()),
        }
    }

    pub(crate) fn names(&self) -> Vec<&'static str> {
        self.jobs.keys().copied().collect()
    }

    pub(crate) fn queues(&self) -> impl Iterator<Item = &'static str> {
        self.jobs.values().map(|known| known.definition.queue)
    }

    #[cfg(feature = "dashboard")]
    pub(crate) fn definitions(&self) -> Vec<Definition> {
        self.jobs.values().map(|known| known.definition).collect()
    }

    pub(crate) fn delivery(&self, job: Claimed) -> Option<Delivery> {
        Some(Delivery { known: self.jobs.get(&*job.name)?.clone(), job: Arc::new(job) })
    }
}

/// A job on its way through a worker's layers, as the `args` of an apalis `Task`.
#[derive(Clone)]
pub struct Delivery {
    known: Arc<Known>,
    pub(super) job: Arc<Claimed>,
}

impl Delivery {
    /// The job's [name](crate::Job::NAME).
    pub fn name(&self) -> &'static str {
        self.known.definition.name
    }

    /// The job's id in `enact_jobs`.
    pub fn job_id(&self) -> i64 {
        self.job.hold.id
    }

    /// Which attempt this is, from 1.
    pub fn attempt(&self) -> u32 {
        self.job.attempt
    }

    pub(crate) async fn perform(self) -> Result<(), BoxError> {
        let Definition { timeout, retry, .. } = self.known.definition;
        // A failed attempt parks the job when it is the last, so the last one never reported back.
        if self.attempt() > retry.attempts {
            return Err(Failure::Park(
                "its attempts are used up, and its worker died or lost its lease during the last"
                    .into(),
            )
            .into());
        }
        match tokio::time::timeout(timeout, (self.known.perform)(self.job)).await {
            Ok(result) => result.map_err(|JobError(failure)| failure.into()),
            Err(_) => Err(format!("timed out after {timeout:?}").into()),
        }
    }

    /// Awaits `attempt`, and says what is left to record: nothing if it marked the job done itself.
    pub(crate) async fn conclude(
        &self,
        attempt: impl Future<Output = Result<(), BoxError>>,
    ) -> Option<Ending> {
        let (definition, started) = (&self.known.definition, std::time::Instant::now());
        let result = AssertUnwindSafe(attempt).catch_unwind().await;
        let result = result.unwrap_or_else(|panic| Err(panicked(&*panic)));
        let ending = match result {
            Ok(()) => Ending::Done,
            Err(error) => JobError::from(error).0.ending(definition.retry, self.attempt()),
        };
        let (job, job_id, attempt) = (definition.name, self.job_id(), self.attempt());
        match &ending {
            Ending::Retry { delay, error } => {
                tracing::warn!(job, job_id, attempt, ?delay, error, "job failed")
            }
            Ending::Parked(error) => tracing::error!(job, job_id, attempt, error, "job parked"),
            Ending::Discarded(reason) => {
                tracing::info!(job, job_id, attempt, reason, "job discarded")
            }
            _ => {}
        }
        let outcome = match ending {
            Ending::Done => "done",
            Ending::Retry { .. } => "failed",
            Ending::Snoozed(_) | Ending::GivenBack => "snoozed",
            Ending::Parked(_) => "parked",
            Ending::Discarded(_) => "discarded",
        };
        metrics::counter!("enact_jobs_total", "job" => job, "queue" => definition.queue, "outcome" => outcome).increment(1);
        metrics::histogram!("enact_job_duration_seconds", "job" => job).record(started.elapsed());
        Some(ending).filter(|ending| !(*ending == Ending::Done && definition.in_transaction))
    }
}

impl fmt::Debug for Delivery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Delivery")
            .field("name", &self.name())
            .field("job_id", &self.job_id())
            .finish_non_exhaustive()
    }
}
