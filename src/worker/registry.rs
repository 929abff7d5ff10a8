//! The jobs that a worker knows, and one attempt at one of them.

use std::collections::HashMap;
use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tracing::{Instrument, Span};

use super::error::{Failure, panicked};
use super::perform::Definition;
use super::progress::Unstored;
use super::stop::Signal;
use super::tallies::Tallies;
use super::{Attempt, JobError, JobResult, Perform};
use crate::context::Enact;
use crate::error::{BoxError, Error, Result};
use crate::job::{Origin, Performing};
use crate::store::Database;
use crate::store::jobs::claims::Claimed;
use crate::store::jobs::given_up::Reactions;
use crate::store::jobs::life::{Ending, LOST};
use crate::tenant::Tenant;

const LARGEST_GROUP: usize = 1000;

type Performer = Box<dyn Fn(&Delivery) -> BoxFuture<'static, JobResult> + Send + Sync>;

struct Known {
    definition: Definition,
    perform: Performer,
    tallies: Arc<Tallies>,
}

#[derive(Default)]
pub(crate) struct Registry {
    jobs: HashMap<&'static str, Arc<Known>>,
    twice: Option<&'static str>,
    pub(crate) reactions: Arc<Reactions>,
    pub(crate) progress: Arc<Unstored>,
    pub(super) tallies: Arc<Tallies>,
}

impl Registry {
    pub(super) fn add<Db: Database, S: Send + Sync + 'static, Shape>(
        &mut self,
        enact: &Enact<Db>,
        state: &Arc<S>,
        function: impl Perform<Db, S, Shape>,
    ) {
        let (definition, function) = (function.definition(), Arc::new(function));
        let (enact, state, progress) = (enact.clone(), state.clone(), self.progress.clone());
        let perform: Performer = Box::new(move |delivery| {
            let (attempt, span) = delivery.attempt_on(&enact, &state, &progress);
            let function = function.clone();
            Box::pin(async move { function.perform(attempt).await }.instrument(span))
        });
        let known = Arc::new(Known { definition, perform, tallies: self.tallies.clone() });
        for name in definition.aliases.iter().chain([&definition.name]) {
            if self.jobs.insert(name, known.clone()).is_some() {
                self.twice = Some(name);
            }
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let mut awaited =
            self.reactions.0.iter().filter_map(|reaction| reaction.to.as_ref()?.first());
        if let Some(name) = awaited.find(|name| !self.jobs.contains_key(*name)) {
            return Err(Error::misuse(format!(
                "only a worker that performs `{name}` can give it up; move `when_given_up` there"
            )));
        }
        if let Some((_, job)) = self.by_name().find(|(_, job)| job.limits.has_a_zero()) {
            return Err(Error::misuse(format!(
                "a limit of `{}` is zero; to keep its jobs from starting, pause their queue",
                job.name
            )));
        }
        self.jobs.values().try_for_each(|known| check_the_group(&known.definition))?;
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

    /// Each name that jobs are stored under, with their settings.
    pub(super) fn by_name(&self) -> impl Iterator<Item = (&'static str, &Definition)> {
        self.jobs.iter().map(|(name, known)| (*name, &known.definition))
    }

    pub(super) fn definition(&self, name: &str) -> Option<&Definition> {
        Some(&self.jobs.get(name)?.definition)
    }

    pub(super) fn needs_connection(&self, name: &str) -> bool {
        self.definition(name).is_some_and(|job| job.in_transaction)
    }

    pub(super) fn largest_group(&self) -> usize {
        self.by_name().filter_map(|(_, job)| job.group).max().unwrap_or(1)
    }

    pub(crate) fn delivery(&self, job: Claimed, companions: Vec<Claimed>) -> Option<Delivery> {
        let known = self.jobs.get(&*job.name)?.clone();
        let job = Arc::new(job);
        let performing = Arc::new(Performing::new(job.clone(), companions, self.reactions.clone()));
        Some(Delivery { known, job, signal: Arc::default(), performing })
    }
}

fn check_the_group(job: &Definition) -> Result<()> {
    let fault = match job.group {
        Some(size) if !(1..=LARGEST_GROUP).contains(&size) => "a group has from 1 to 1,000 jobs",
        Some(_) if job.limits.has_any() => {
            "its limits count single jobs; use `Worker::job`, or drop them"
        }
        _ => return Ok(()),
    };
    Err(Error::misuse(format!("`{}` cannot run in groups: {fault}", job.name)))
}

/// A job, or a group with its first job in the lead, on its way through a worker's layers, as the `args` of an apalis `Task`.
#[derive(Clone)]
pub struct Delivery {
    known: Arc<Known>,
    pub(super) job: Arc<Claimed>,
    pub(super) signal: Arc<Signal>,
    pub(crate) performing: Arc<Performing>,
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

    /// The attempt's number as its policy sees it.
    fn counted_attempt(&self) -> u32 {
        self.attempt().saturating_sub(self.job.excused)
    }

    pub(super) fn definition(&self) -> &Definition {
        &self.known.definition
    }

    /// What the job's function is given, and the span that it runs in.
    fn attempt_on<Db: Database, S>(
        &self,
        enact: &Enact<Db>,
        state: &Arc<S>,
        progress: &Arc<Unstored>,
    ) -> (Attempt<Db, S>, Span) {
        let definition = self.definition();
        let (job, signal, mut ctx) = (self.job.clone(), self.signal.clone(), enact.context());
        ctx.performing = Some(self.performing.clone());
        ctx.origin = serde_json::from_str::<Origin>(&job.origin).unwrap_or_default();
        if definition.group.is_some() {
            // Each job of a group has a cause of its own, and the first must not speak for all.
            ctx.origin = Origin { alert: ctx.origin.alert, ..Origin::default() };
        }
        ctx.enact.tenant.clone_from(&job.tenant);
        ctx.job = Some(definition.name);
        let span = tracing::info_span!(
            "enact.job",
            job = definition.name,
            job_id = job.hold.id,
            attempt = job.attempt,
            caused_by = ctx.origin.run.map(tracing::field::display),
            tenant = ctx.tenant().map(Tenant::as_str),
            request_id = ctx.request_id(),
        );
        #[cfg(feature = "opentelemetry")]
        ctx.origin.continue_the_trace(&span);
        let attempt = Attempt {
            ctx,
            state: state.clone(),
            job,
            signal,
            attempts: definition.retry.attempts,
            progress: progress.clone(),
            step_names: Arc::default(),
        };
        (attempt, span)
    }

    pub(crate) async fn perform(self) -> Result<(), BoxError> {
        let Definition { timeout, retry, in_transaction, .. } = self.known.definition;
        // Its policy was shortened, or a worker of format 5 counted a lost attempt.
        if self.counted_attempt() > retry.attempts {
            return Err(Failure::Park(format!("its attempts are used up, or {LOST}")).into());
        }
        let failure =
            match self.performing.stopwatch.limit(timeout, (self.known.perform)(&self)).await {
                Some(Ok(())) => return Ok(()),
                Some(Err(JobError(failure))) => failure,
                None => Failure::Failed(Error::internal(format!("timed out after {timeout:?}"))),
            };
        let failure = if self.performing.stopwatch.never_began() {
            Failure::NotBegun(failure.to_string())
        } else if in_transaction && failure.is_an_outage(self.job.hindrances) {
            Failure::Outage(failure.to_string())
        } else {
            failure
        };
        Err(failure.into())
    }

    /// Awaits `attempt`, and says what is left to record: nothing if it marked the job done itself.
    pub(crate) async fn conclude(
        &self,
        attempt: impl Future<Output = Result<(), BoxError>>,
    ) -> Option<Ending> {
        let (definition, started) = (self.definition(), std::time::Instant::now());
        let result = AssertUnwindSafe(attempt).catch_unwind().await;
        let result = result.unwrap_or_else(|panic| Err(panicked(&*panic))).map_err(JobError::from);
        let is_void = result.as_ref().is_err_and(|JobError(failure)| failure.is_a_lost_lease());
        let ending = match result {
            Ok(()) => self.performing.success(),
            Err(error) if self.performing.is_a_group() => {
                let (job, jobs) = (definition.name, self.performing.jobs().count());
                tracing::warn!(job, jobs, %error, "a group failed; its jobs will run one at a time");
                Ending::Separated
            }
            Err(JobError(Failure::Failed(_))) if self.signal.was_answered() => Ending::GivenBack,
            Err(JobError(failure)) => {
                failure.ending(definition.retry, self.counted_attempt(), self.job.hindrances)
            }
        };
        if is_void {
            let (job, job_id) = (definition.name, self.job_id());
            tracing::info!(job, job_id, "job cancelled or taken over while it ran");
        } else {
            for job in self.performing.jobs() {
                definition.observe(job.hold.id, job.attempt, &ending);
                self.known.tallies.count(job.tenant.as_ref(), definition.queue, &ending);
            }
        }
        metrics::histogram!("enact_job_duration_seconds", "job" => definition.name)
            .record(started.elapsed());
        Some(ending).filter(|ending| !(ending.is_done() && definition.in_transaction))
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
