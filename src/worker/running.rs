//! A worker from its start to its shutdown.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use apalis_core::monitor::Monitor;
use apalis_core::task::Task;
use apalis_core::worker::builder::WorkerBuilder;
use parking_lot::Mutex;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_util::task::TaskTracker;

use super::backend::{Conclude, Feed};
use super::error::panicked;
use super::fetch::Fetcher;
use super::lease::Report;
use super::outage::persist;
use super::registry::{Delivery, Registry};
use super::state::Running;
use super::upkeep::keep_catching_up;
use super::{JobService, Settings, Ticking, Wrap};
use crate::context::Enact;
use crate::error::{BoxError, Error, Result};
use crate::store::Database;

/// How long a stopping worker waits for the next of its endings to be stored. Past that, their leases run out.
const LAST_WRITES: Duration = Duration::from_secs(4);

pub(super) async fn run<Db: Database>(
    enact: Enact<Db>,
    registry: Registry,
    settings: Settings,
    schedules: Vec<Ticking>,
    layers: Vec<Wrap>,
    stop: impl Future<Output = ()> + Send,
) -> Result<()> {
    let (running, reports) = Running::new(&enact, registry, settings)?;
    tracing::info!(worker = running.id, queues = ?running.queues, "worker started");
    let mut upkeep = running.start_upkeep(&enact, reports, schedules);
    let (mut fetchers, jobs) = (Tasks::default(), TaskTracker::new());
    let (broken, mut breakage) = mpsc::unbounded_channel();
    let monitor = running.start_queues(&mut fetchers, layers, &jobs, &broken);

    let mut fault = None;
    let signal = async {
        tokio::select! {
            () = stop => {}
            () = running.ran_dry() => {}
            error = breakage.recv() => fault = error,
            error = upkeep.first_to_end() => fault = Some(error),
            error = fetchers.first_to_end() => fault = Some(error),
        }
        fault.iter().for_each(|error| tracing::error!(%error, "the worker cannot go on"));
        running.begin_to_stop();
        Ok(())
    };
    let grace = running.settings.shutdown_grace;
    let ended = monitor
        .with_terminator(async move { tokio::time::sleep(grace).await })
        .run_with_signal(signal)
        .await;
    let asked = running.stop.is_cancelled();
    running.wind_up(fetchers, jobs, upkeep).await;

    ended.map_err(Error::internal)?;
    match fault.or(breakage.try_recv().ok()) {
        Some(error) => Err(Error::Internal(error)),
        None if !asked => {
            Err(Error::internal("the worker stopped by itself: one of its layers panicked"))
        }
        None => Ok(()),
    }
}

/// Tasks that run for as long as the worker does, each with what it is for.
#[derive(Default)]
struct Tasks(JoinSet<()>, HashMap<tokio::task::Id, &'static str>);

impl Tasks {
    fn spawn(&mut self, purpose: &'static str, task: impl Future<Output = ()> + Send + 'static) {
        self.1.insert(self.0.spawn(task).id(), purpose);
    }

    async fn first_to_end(&mut self) -> BoxError {
        let (id, how) = match self.0.join_next_with_id().await {
            None => return std::future::pending().await,
            Some(Ok((id, ()))) => (id, "ended".into()),
            Some(Err(error)) => (
                error.id(),
                error.try_into_panic().map_or("ended".into(), |panic| panicked(&*panic)),
            ),
        };
        format!("the worker's task that {} {how}", self.1.get(&id).unwrap_or(&"helps")).into()
    }
}

impl<Db: Database> Running<Db> {
    fn start_upkeep(
        self: &Arc<Self>,
        enact: &Enact<Db>,
        reports: mpsc::UnboundedReceiver<Report>,
        schedules: Vec<Ticking>,
    ) -> Tasks {
        let (mut tasks, keep_finished) = (Tasks::default(), enact.shared.jobs.keep_finished);
        tasks.spawn("renews leases", self.keeper.clone().run(enact.store().clone()));
        let this = self.clone();
        tasks.spawn("records endings", async move { this.keep_recording(reports).await });
        let this = self.clone();
        tasks.spawn("looks after the queues", async move {
            tokio::select! {
                () = this.keep_recovering() => {}
                () = this.keep_listening() => {}
                () = this.keep_reporting() => {}
                () = this.keep_following_credentials() => {}
                () = this.keep_pruning(keep_finished) => {}
                () = this.keep_measuring() => {}
                () = this.keep_storing_progress() => {}
            }
        });
        let following = keep_catching_up(enact.clone(), self.settings.catching_up.token());
        tasks.spawn("follows writes from outside", following);
        schedules.into_iter().for_each(|ticking| tasks.spawn("keeps a schedule", ticking));
        tasks
    }

    /// For each queue, a fetcher that feeds one of apalis's workers.
    fn start_queues(
        self: &Arc<Self>,
        fetchers: &mut Tasks,
        layers: Vec<Wrap>,
        jobs: &TaskTracker,
        broken: &mpsc::UnboundedSender<BoxError>,
    ) -> Monitor {
        let (mut monitor, layers, grace) =
            (Monitor::new(), Arc::new(layers), self.settings.shutdown_grace);
        for (queue, &concurrency) in &self.queues {
            let (deliveries, feed) = mpsc::unbounded_channel();
            fetchers.spawn(
                "claims jobs",
                Fetcher::new(self.clone(), queue.clone(), concurrency, deliveries).run(),
            );
            let (name, feed) = (queue.clone(), Feed(Arc::new(Mutex::new(feed))));
            let (layers, jobs, broken) = (layers.clone(), jobs.clone(), broken.clone());
            monitor = monitor.register(move |_| {
                let perform =
                    JobService::new(tower::service_fn(|task: Task<Delivery>| task.args.perform()));
                let (jobs, broken) = (jobs.clone(), broken.clone());
                let conclude = move |inner| Conclude {
                    inner,
                    tasks: jobs.clone(),
                    grace,
                    broken: broken.clone(),
                };
                WorkerBuilder::new(&*name)
                    .backend(feed.clone())
                    .layer(tower::layer::layer_fn(conclude))
                    .build(layers.iter().rev().fold(perform, |service, wrap| wrap(service)))
            });
        }
        monitor
    }

    fn begin_to_stop(&self) {
        self.stop.cancel();
        self.leases.announce_shutdown();
    }

    /// The monitor is gone, which aborts the jobs that are still running, and gives them back.
    async fn wind_up(&self, mut fetchers: Tasks, jobs: TaskTracker, mut upkeep: Tasks) {
        self.begin_to_stop();
        jobs.close();
        let last_writes = async {
            while fetchers.0.join_next().await.is_some() {}
            jobs.wait().await;
            self.leases.emptied().await;
        };
        tokio::select! {
            () = last_writes => {}
            () = self.leases.stalled_for(LAST_WRITES) => tracing::warn!(
                "some jobs could not be given back; they will run again when their leases end"
            ),
        }
        upkeep.0.shutdown().await;
        self.settings.health.set_alive(false);
        let leave = async {
            self.wakes.sent().await;
            drop(self.registry.progress.store(&self.store).await);
            drop(self.store.sign_off(&self.id).await);
            drop(self.registry.tallies.store(&self.store).await);
            self.store.pool.close().await;
        };
        drop(tokio::time::timeout(Duration::from_millis(500), leave).await);
        tracing::info!(worker = self.id, "worker stopped");
    }

    /// Ends when the worker is to stop once it is out of work, and is.
    async fn ran_dry(&self) {
        if !self.settings.until_empty {
            return std::future::pending().await;
        }
        self.settings.catching_up.close();
        self.settings.catching_up.wait().await;
        let queues = self.queue_names();
        loop {
            tokio::time::sleep(Duration::from_millis(10)).await;
            self.leases.emptied().await;
            if self.busy_fetchers.load(Ordering::Relaxed) > 0 {
                continue;
            }
            let started = Instant::now();
            if !persist("look for jobs", || self.store.has_work(&queues, &self.names)).await {
                return;
            }
            let pause =
                (started.elapsed() * 20).clamp(Duration::from_millis(40), Duration::from_secs(1));
            tokio::time::sleep(pause).await;
        }
    }
}
