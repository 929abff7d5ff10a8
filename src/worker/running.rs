//! A worker from its start to its shutdown.

use std::sync::Arc;
use std::time::Duration;

use apalis_core::monitor::Monitor;
use apalis_core::task::Task;
use apalis_core::worker::builder::WorkerBuilder;
use parking_lot::Mutex;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::backend::{Conclude, Feed};
use super::fetch::Fetcher;
use super::lease::Leases;
use super::outage::persist;
use super::registry::{Delivery, Registry};
use super::state::Running;
use super::{JobService, Settings, Ticking, Wrap};
use crate::context::Enact;
use crate::error::{Error, Result};
use crate::store::Database;

/// How long a stopping worker waits to store its last endings. Past that, their leases run out.
const LAST_WRITES: Duration = Duration::from_secs(4);

pub(super) async fn run<Db: Database>(
    enact: Enact<Db>,
    registry: Registry,
    settings: Settings,
    ticks: Vec<(String, Ticking)>,
    layers: Vec<Wrap>,
    stop: impl Future<Output = ()> + Send,
) -> Result<()> {
    registry.check()?;
    let queues = settings.queues(&registry)?;
    // One connection per fetcher, and one each to listen, renew, settle and do the rest.
    let connections = u32::try_from(queues.len().min(4) + 4).unwrap_or(u32::MAX);
    let host = std::env::var("HOSTNAME").map(|host| host + "-").unwrap_or_default();
    let (leases, endings) = Leases::new();
    let running = Arc::new(Running {
        id: format!("{host}{}-{:08x}", std::process::id(), uuid::Uuid::new_v4().as_fields().0),
        store: enact.store().with_own_connections(connections),
        wakes: enact.0.wakes.clone(),
        leases,
        names: registry.names(),
        registry,
        queues,
        settings,
        stop: CancellationToken::new(),
    });
    tracing::info!(worker = running.id, queues = ?running.queues, "worker started");

    let mut upkeep = JoinSet::new();
    let (this, keep_finished) = (running.clone(), enact.0.jobs.keep_finished);
    ticks
        .into_iter()
        .filter_map(|(_, ticking)| ticking.into_inner().ok())
        .for_each(|ticking| drop(upkeep.spawn(ticking)));
    upkeep.spawn(async move {
        tokio::join!(
            this.leases.keep_renewing(&this.store, this.settings.lease),
            this.leases.keep_settling(&this.store, endings, || this.wakes.wake_local(None)),
            this.keep_listening(),
            this.keep_reporting(),
            this.keep_following_credentials(),
            this.keep_pruning(keep_finished),
            this.keep_measuring(),
        );
    });

    let (mut fetchers, tasks) = (JoinSet::new(), TaskTracker::new());
    let (broken, mut breakage) = mpsc::unbounded_channel();
    let (mut monitor, layers) = (Monitor::new(), Arc::new(layers));
    for (queue, &concurrency) in &running.queues {
        let (deliveries, feed) = mpsc::unbounded_channel();
        fetchers.spawn(Fetcher::new(running.clone(), queue.clone(), concurrency).run(deliveries));
        let (name, feed) = (queue.clone(), Feed(Arc::new(Mutex::new(feed))));
        let (layers, tasks, broken) = (layers.clone(), tasks.clone(), broken.clone());
        monitor = monitor.register(move |_| {
            let perform =
                JobService::new(tower::service_fn(|task: Task<Delivery>| task.args.perform()));
            let (tasks, broken) = (tasks.clone(), broken.clone());
            WorkerBuilder::new(&*name)
                .backend(feed.clone())
                .layer(tower::layer::layer_fn(move |inner| Conclude {
                    inner,
                    tasks: tasks.clone(),
                    broken: broken.clone(),
                }))
                .build(layers.iter().rev().fold(perform, |service, wrap| wrap(service)))
        });
    }

    let mut fault = None;
    let signal = async {
        tokio::select! {
            () = stop => {}
            () = running.ran_dry() => {}
            error = breakage.recv() => fault = error,
        }
        running.stop.cancel();
        Ok(())
    };
    let grace = running.settings.shutdown_grace;
    let ended = monitor
        .with_terminator(async move { tokio::time::sleep(grace).await })
        .run_with_signal(signal)
        .await;
    let asked = running.stop.is_cancelled();
    running.stop.cancel();

    // The monitor is gone, which aborts the jobs that are still running, and gives them back.
    tasks.close();
    let last_writes = async {
        fetchers.join_all().await;
        tasks.wait().await;
        running.leases.emptied().await;
    };
    if tokio::time::timeout(LAST_WRITES, last_writes).await.is_err() {
        tracing::warn!(
            "some jobs could not be given back; they will run again when their leases end"
        );
    }
    upkeep.shutdown().await;
    running.settings.health.set_alive(false);
    let leave =
        async { (running.store.sign_off(&running.id).await, running.store.pool.close().await) };
    drop(tokio::time::timeout(Duration::from_millis(500), leave).await);
    tracing::info!(worker = running.id, "worker stopped");

    ended.map_err(Error::internal)?;
    match fault.or(breakage.try_recv().ok()) {
        Some(error) => Err(Error::Internal(error)),
        None if !asked => {
            Err(Error::internal("the worker stopped by itself: one of its layers panicked"))
        }
        None => Ok(()),
    }
}

impl<Db: Database> Running<Db> {
    /// Ends when the worker is to stop once it is out of work, and is.
    async fn ran_dry(&self) {
        if !self.settings.until_empty {
            return std::future::pending().await;
        }
        let queues = self.queue_names();
        loop {
            tokio::time::sleep(Duration::from_millis(10)).await;
            self.leases.emptied().await;
            if !persist("look for jobs", || self.store.has_work(&queues, &self.names)).await {
                return;
            }
            tokio::time::sleep(Duration::from_millis(40)).await;
        }
    }
}
