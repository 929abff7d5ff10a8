//! What the tasks of a running worker share.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicIsize;
use std::time::Duration;

use tokio::sync::{Notify, Semaphore, mpsc};
use tokio_util::sync::CancellationToken;

use super::Settings;
use super::keeper::Keeper;
use super::lease::{Leases, Report};
use super::outage::{PATIENCE, within};
use super::registry::Registry;
use super::suspects::Suspects;
use crate::context::Enact;
use crate::error::{Error, Result};
use crate::store::jobs::claims::Claimant;
use crate::store::jobs::wake::Wakes;
use crate::store::{Database, Store};

/// So many endings that cannot be stored are no longer the trouble of single jobs.
pub(super) const TOO_MANY_STUCK: usize = 5;

pub(super) struct Running<Db: Database> {
    /// Unlike a name, this cannot be mistaken for an earlier process's.
    pub(super) id: String,
    pub(super) store: Store<Db>,
    pub(super) wakes: Arc<Wakes>,
    pub(super) leases: Arc<Leases>,
    pub(super) keeper: Arc<Keeper>,
    pub(super) registry: Registry,
    pub(super) names: Vec<&'static str>,
    pub(super) queues: BTreeMap<String, usize>,
    pub(super) settings: Settings,
    pub(super) stop: CancellationToken,
    /// A permit for each job in a transaction that the application's pool has room for.
    pub(super) connections: Arc<Semaphore>,
    pub(super) most_connections: usize,
    /// Beyond so many jobs, running or waiting for their endings to be stored, it claims no more.
    pub(super) most_held: usize,
    pub(super) suspects: Suspects,
    /// Tells the listener that the worker's other connections were replaced.
    pub(super) reconnected: Notify,
    /// How many fetchers expect to find a job.
    pub(super) busy_fetchers: AtomicIsize,
}

impl<Db: Database> Running<Db> {
    pub(super) fn new(
        enact: &Enact<Db>,
        registry: Registry,
        settings: Settings,
    ) -> Result<(Arc<Self>, mpsc::UnboundedReceiver<Report>)> {
        registry.check()?;
        enact.jobs().refuse_a_tenant("running a worker")?;
        let queues = settings.queues(&registry)?;
        // One connection per fetcher, and one each to record and to do the rest.
        let own_connections = u32::try_from(queues.len().min(3) + 2).unwrap_or(u32::MAX);
        // An eighth of the pool is left for the other jobs, and for the application.
        let pool = enact.pool().options().get_max_connections() as usize;
        let most_connections = (pool - pool.div_ceil(8)).clamp(1, Semaphore::MAX_PERMITS);
        let companions = most_connections.saturating_mul(registry.largest_group() - 1);
        // A shell has the variable, but need not pass it on.
        let host = std::env::var_os("HOSTNAME").unwrap_or_else(gethostname::gethostname);
        let (leases, reports) = Leases::new();
        let running = Self {
            id: format!(
                "{}-{}-{:08x}",
                host.display(),
                std::process::id(),
                uuid::Uuid::new_v4().as_fields().0
            ),
            store: enact.store().with_own_connections(own_connections),
            wakes: enact.shared.wakes.clone(),
            keeper: Keeper::new(leases.clone(), settings.terms),
            suspects: Suspects::new(settings.terms.lease, leases.clone()),
            reconnected: Notify::new(),
            leases,
            names: registry.names(),
            registry,
            busy_fetchers: AtomicIsize::new(queues.len().cast_signed()),
            most_held: 2 * queues.values().sum::<usize>() + companions + TOO_MANY_STUCK,
            queues,
            settings,
            stop: CancellationToken::new(),
            connections: Arc::new(Semaphore::new(most_connections)),
            most_connections,
        };
        Ok((Arc::new(running), reports))
    }

    pub(super) fn claimant(&self) -> Claimant<'_> {
        Claimant { worker: &self.id, lease: self.settings.terms.lease }
    }

    pub(super) fn queue_names(&self) -> Vec<&str> {
        self.queues.keys().map(String::as_str).collect()
    }

    pub(super) fn patience(&self) -> Duration {
        match Db::DIALECT.single_writer() {
            true => PATIENCE,
            false => (self.settings.terms.lease / 2).clamp(Duration::from_secs(5), PATIENCE),
        }
    }

    /// Awaits a step on the worker's own connections, and replaces them if it gets no answer, or cannot write.
    pub(super) async fn patiently<T>(&self, step: impl Future<Output = Result<T>>) -> Result<T> {
        let result = within(self.patience(), step).await;
        if result
            .as_ref()
            .is_err_and(|error| matches!(error, Error::TimedOut) || error.is_read_only())
        {
            self.store.close_idle_connections();
            self.reconnected.notify_waiters();
        }
        result
    }
}
