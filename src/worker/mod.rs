//! The worker, which performs jobs.

mod attempt;
mod backend;
mod endings;
mod error;
mod fetch;
mod given_up;
mod groups;
mod health;
mod keeper;
mod later;
mod lease;
mod outage;
mod perform;
mod progress;
mod recovery;
#[cfg(feature = "cron")]
mod recurring;
mod registry;
pub(crate) mod result;
mod room;
mod running;
#[cfg(feature = "cron")]
mod schedule;
mod state;
mod steps;
mod stop;
mod suspects;
mod tallies;
mod terms;
mod upkeep;
#[cfg(feature = "cron")]
mod wall_clock;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use apalis_core::task::Task;
use tokio_util::task::TaskTracker;
use tower::util::BoxService;
use tower::{Layer, Service, ServiceExt};

pub use attempt::Attempt;
pub use error::{JobError, JobResult};
use groups::{Grouped, InGroups};
pub use health::Health;
use perform::Call;
#[cfg(feature = "dashboard")]
pub(crate) use perform::Definition;
pub use perform::Perform;
#[cfg(all(feature = "console", feature = "cron"))]
pub(crate) use recurring::Declared;
pub use registry::Delivery;
use registry::Registry;
#[cfg(feature = "cron")]
pub use schedule::{CatchUp, Schedule};
pub use stop::Stop;
use terms::Terms;

use crate::context::Enact;
use crate::derived::Recompute;
use crate::error::{BoxError, Error, Result};
use crate::job::Job;
use crate::store::Database;
use crate::tx::Tx;

/// What a worker's layers wrap: the service that performs one job.
pub type JobService = BoxService<Task<Delivery>, (), BoxError>;

type Wrap = Box<dyn Fn(JobService) -> JobService + Send + Sync>;

/// The task that enqueues a recurring job.
type Ticking = futures_util::future::BoxFuture<'static, ()>;

/// Claims and performs jobs. Any number of workers can share a database.
///
/// ```no_run
/// use enact::prelude::*;
/// use sqlx::Sqlite;
///
/// #[derive(serde::Serialize, serde::Deserialize)]
/// struct Welcome { user_id: i64 }
///
/// impl Job for Welcome {
///     const NAME: &str = "welcome";
/// }
///
/// async fn welcome(job: Welcome, tx: &mut Tx<Sqlite>) -> JobResult {
///     sqlx::query("INSERT INTO notices (user_id) VALUES ($1)").bind(job.user_id).execute(tx.conn()).await?;
///     Ok(())
/// }
///
/// # async fn main_() -> Result<()> {
/// let enact = Enact::open(enact::connect("sqlite://app.db").await?).await?;
/// Worker::new(&enact).job(welcome).run().await
/// # }
/// ```
#[must_use = "a worker does nothing until it is run"]
pub struct Worker<Db: Database, S = ()> {
    pub(crate) enact: Enact<Db>,
    state: Arc<S>,
    pub(crate) registry: Registry,
    settings: Settings,
    #[cfg(feature = "cron")]
    recurring: Vec<recurring::Recurring>,
    layers: Vec<Wrap>,
}

struct Settings {
    concurrency: usize,
    per_queue: BTreeMap<String, usize>,
    only: Option<Vec<String>>,
    terms: Terms,
    poll_interval: Duration,
    shutdown_grace: Duration,
    until_empty: bool,
    health: Health,
    /// The schedules that have yet to enqueue their missed ticks.
    catching_up: TaskTracker,
}

impl Settings {
    fn known_queues(&self, registry: &Registry) -> BTreeSet<String> {
        registry.queues().map(str::to_owned).chain(self.per_queue.keys().cloned()).collect()
    }

    /// The queues to serve, each with its concurrency.
    fn queues(&self, registry: &Registry) -> Result<BTreeMap<String, usize>> {
        let known = self.known_queues(registry).into_iter();
        let mut queues: BTreeMap<_, _> = known
            .map(|queue| (queue.clone(), *self.per_queue.get(&queue).unwrap_or(&self.concurrency)))
            .collect();
        if let Some(only) = &self.only {
            if let Some(unknown) = only.iter().find(|queue| !queues.contains_key(*queue)) {
                let known = Vec::from_iter(queues.into_keys()).join(", ");
                return Err(Error::misuse(format!(
                    "no job uses the queue {unknown:?}; the queues are: {known}"
                )));
            }
            queues.retain(|queue, _| only.contains(queue));
        }
        if queues.is_empty()
            || queues.values().any(|concurrency| !(1..=100_000).contains(concurrency))
        {
            return Err(Error::misuse(
                "a worker needs at least one queue, and a concurrency from 1 to 100,000 on each",
            ));
        }
        Ok(queues)
    }
}

impl<Db: Database> Worker<Db> {
    /// A worker with no jobs yet, and no state.
    pub fn new(enact: &Enact<Db>) -> Self {
        Self::with_state(enact, ())
    }
}

impl<Db: Database, S: Send + Sync + 'static> Worker<Db, S> {
    /// A worker whose jobs get `state`, such as a mailer, from their [`Attempt`].
    pub fn with_state(enact: &Enact<Db>, state: S) -> Self {
        let settings = Settings {
            concurrency: 10,
            per_queue: BTreeMap::new(),
            only: None,
            terms: Terms { lease: Duration::from_secs(20) },
            poll_interval: Db::DIALECT.poll_interval().min(if enact.store().behind_pooler {
                Duration::from_millis(100)
            } else {
                Duration::MAX
            }),
            shutdown_grace: Duration::from_secs(25),
            until_empty: false,
            health: Health::default(),
            catching_up: TaskTracker::new(),
        };
        let (state, registry, layers) = (Arc::new(state), Registry::default(), Vec::new());
        let worker = Self {
            enact: enact.clone(),
            state,
            registry,
            settings,
            #[cfg(feature = "cron")]
            recurring: Vec::new(),
            layers,
        };
        // A worker that only follows captured tables needs no job of the application's.
        let has_own_work = enact.rules().derived.defers() || !enact.rules().captures.is_empty();
        if has_own_work { worker.job(recompute::<Db>) } else { worker }
    }

    /// Performs a job with `function`, whose arguments say which job and how: see [`Perform`].
    /// The worker serves the queues of its jobs, and leaves jobs of other names for other workers.
    pub fn job<Shape>(mut self, function: impl Perform<Db, S, Shape>) -> Self {
        self.registry.add(&self.enact, &self.state, function);
        self
    }

    /// Performs up to `size` jobs of one type, from 1 to 1,000, with one call of an
    /// `async fn(jobs: Vec<J>, tx: &mut Tx<Db>) -> JobResult`. Its transaction also marks them all done.
    ///
    /// A group has the jobs that are ready, and waits for no more. If the call fails, each of
    /// them runs again in a group of one, with no attempt used.
    pub fn jobs_in_groups<J: Job, F>(mut self, size: usize, function: F) -> Self
    where
        F: for<'t> Call<(Vec<J>, &'t mut Tx<Db>)>,
    {
        self.registry.add::<_, _, (J, Grouped)>(
            &self.enact,
            &self.state,
            InGroups { size, function },
        );
        self
    }

    /// How many jobs of each queue run at once. The default is 10. Those that take a transaction are
    /// also limited, over all queues, to seven eighths of the pool.
    pub fn concurrency(mut self, jobs: usize) -> Self {
        self.settings.concurrency = jobs;
        self
    }

    /// Serves `queue` with a concurrency of its own.
    pub fn queue(mut self, queue: impl Into<String>, concurrency: usize) -> Self {
        self.settings.per_queue.insert(queue.into(), concurrency);
        self
    }

    /// Serves these of its queues and no others.
    pub fn only_queues(mut self, queues: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.settings.only = Some(queues.into_iter().map(Into::into).collect());
        self
    }

    /// How long a worker can be out of touch before it loses its jobs. It renews its leases four
    /// times as often. The default is 20 seconds, and the least is 100 ms. Give all workers the same.
    pub fn lease(mut self, lease: Duration) -> Self {
        self.settings.terms.lease =
            lease.clamp(Duration::from_millis(100), Duration::from_secs(365 * 24 * 60 * 60));
        self
    }

    /// How often an idle queue is looked at. The default is 50 ms on SQLite, and one second on
    /// PostgreSQL, where a notification normally comes first.
    pub fn poll_interval(mut self, interval: Duration) -> Self {
        self.settings.poll_interval =
            interval.clamp(Duration::from_millis(1), Duration::from_secs(24 * 60 * 60));
        self
    }

    /// How long running jobs get to finish at a shutdown, before they are stopped and given back.
    /// A cancelled job gets as long if it [listens](Attempt::stopping). The default is 25 seconds.
    pub fn shutdown_grace(mut self, grace: Duration) -> Self {
        self.settings.shutdown_grace = grace;
        self
    }

    /// Also stops once none of its jobs is running or due, missed ticks included.
    pub fn until_empty(mut self) -> Self {
        self.settings.until_empty = true;
        self
    }

    /// Wraps every job in a tower or apalis layer, the first one outermost. Each queue gets an
    /// instance of its own. An error from a layer fails the attempt.
    pub fn layer<L>(mut self, layer: L) -> Self
    where
        L: Layer<JobService> + Send + Sync + 'static,
        L::Service:
            Service<Task<Delivery>, Response = (), Error: Into<BoxError>, Future: Send + 'static>,
        L::Service: Send + 'static,
    {
        self.layers
            .push(Box::new(move |inner| JobService::new(layer.layer(inner).map_err(Into::into))));
        self
    }

    /// A handle that tells, while the worker runs, whether it is working.
    pub fn health(&self) -> Health {
        self.settings.health.clone()
    }

    #[cfg(any(feature = "cli", feature = "console", feature = "dashboard", feature = "testing"))]
    pub(crate) fn queue_names(&self) -> BTreeSet<String> {
        self.settings.known_queues(&self.registry)
    }

    #[cfg(feature = "cli")]
    pub(crate) fn concurrency_everywhere(mut self, jobs: usize) -> Self {
        self.settings.per_queue.values_mut().for_each(|own| *own = jobs);
        self.concurrency(jobs)
    }

    /// Runs until SIGTERM or Ctrl-C.
    pub async fn run(self) -> Result<()> {
        #[cfg(unix)]
        let mut terminate =
            tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate())
                .map_err(Error::internal)?;
        #[cfg(windows)]
        let mut terminate = tokio::signal::windows::ctrl_shutdown().map_err(Error::internal)?;
        self.run_until(async move {
            tokio::select! {
                _ = terminate.recv() => {}
                Ok(()) = tokio::signal::ctrl_c() => {}
            }
        })
        .await
    }

    /// Runs until `stop` ends, and leaves signals alone.
    pub async fn run_until(self, stop: impl Future<Output = ()> + Send) -> Result<()> {
        #[cfg(feature = "cron")]
        let schedules = recurring::tasks(&self.enact, self.recurring, &self.settings.catching_up)?;
        #[cfg(not(feature = "cron"))]
        let schedules = Vec::new();
        running::run(self.enact, self.registry, self.settings, schedules, self.layers, stop).await
    }
}

impl<Db: Database, S> fmt::Debug for Worker<Db, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Worker").field("jobs", &self.registry.names()).finish_non_exhaustive()
    }
}

async fn recompute<Db: Database>(job: Recompute, tx: &mut Tx<Db>) -> Result<()> {
    tx.recompute(job).await
}
