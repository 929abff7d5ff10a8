//! Keeps the worker's leases, on a thread and connections of its own, which no job can hold up.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::oneshot;
use tokio::time::sleep;

use super::lease::Leases;
use super::outage::within;
use super::stop::Stop;
use super::terms::Terms;
use crate::error::{Error, Result};
use crate::store::jobs::holds::Standing;
use crate::store::jobs::life::Hold;
use crate::store::{Database, Store};

const ROUNDS_PER_LEASE: usize = 4;

pub(super) struct Keeper {
    pub(super) leases: Arc<Leases>,
    terms: Terms,
    /// When the latest successful rounds of renewal ended.
    rounds: Mutex<VecDeque<Instant>>,
}

impl Keeper {
    pub(super) fn new(leases: Arc<Leases>, terms: Terms) -> Arc<Self> {
        Arc::new(Self { leases, terms, rounds: Mutex::default() })
    }

    /// Works for as long as the future lives. That ends only if the thread has failed.
    pub(super) async fn run<Db: Database>(self: Arc<Self>, store: Store<Db>) {
        let (mut alive, failed) = oneshot::channel::<()>();
        let logs = tracing::dispatcher::get_default(Clone::clone);
        let work = move || {
            let _logs = tracing::dispatcher::set_default(&logs);
            match tokio::runtime::Builder::new_current_thread().enable_all().build() {
                Ok(runtime) => runtime.block_on(self.keep_until(&store, alive.closed())),
                Err(error) => {
                    tracing::error!(%error, "could not start the runtime that renews leases")
                }
            }
        };
        match std::thread::Builder::new().name("enact-leases".into()).spawn(work) {
            Ok(_) => drop(failed.await),
            Err(error) => tracing::error!(%error, "could not start the thread that renews leases"),
        }
    }

    async fn keep_until<Db: Database>(&self, store: &Store<Db>, end: impl Future<Output = ()>) {
        let [writer, reader] = [(); 2].map(|()| store.for_urgent_writes());
        tokio::select! {
            () = end => {}
            () = self.keep_renewing(&writer, &reader) => {}
            () = self.keep_checking(&reader) => {}
            () = self.keep_guarding() => {}
        }
        let close = async { tokio::join!(writer.pool.close(), reader.pool.close()) };
        let _ = tokio::time::timeout(Duration::from_millis(500), close).await;
    }

    /// Whether the holder of a lease that ran out `since` ago has had as many chances to renew it as
    /// a lease allows. After an outage, or a long wait for SQLite's lock, it has not.
    pub(super) fn has_had_its_chance(&self, since: Duration) -> bool {
        let rounds = self.rounds.lock();
        let first = rounds.front().filter(|_| rounds.len() == ROUNDS_PER_LEASE);
        first.is_some_and(|first| first.elapsed() <= since.saturating_add(self.terms.lease))
    }

    async fn keep_renewing<Db: Database>(&self, store: &Store<Db>, reader: &Store<Db>) {
        let mut last_word = Instant::now();
        loop {
            store.follow_credentials();
            let Err(error) = within(self.terms.patience(), self.renew(store)).await else {
                sleep(self.terms.between_renewals()).await;
                last_word = Instant::now();
                continue;
            };
            // The next connection may lead to another server, and the old one would go on vouching for the jobs.
            reader.close_own_idle_connections();
            if last_word.elapsed() >= self.terms.patience() {
                tracing::warn!(%error, "could not renew leases; trying again");
                last_word = Instant::now();
            }
            let pause = if error.is_transient() {
                Duration::from_millis(2)
            } else {
                self.terms.margin() / 2
            };
            sleep(pause).await;
        }
    }

    async fn renew<Db: Database>(&self, store: &Store<Db>) -> Result<()> {
        let sent = Instant::now();
        let holds = self.leases.held_since(sent);
        let renewed = HashSet::<i64>::from_iter(store.renew(&holds, self.terms.lease).await?);
        for hold in holds.iter().filter(|hold| renewed.contains(&hold.id)) {
            self.leases.extend(*hold, sent + self.terms.lease);
        }
        // An earlier renewal that is waiting for a standby still has its rows, and this one passed them over.
        if renewed.len() < holds.len() && store.is_stalled().await? {
            return Err(Error::TimedOut);
        }
        let mut rounds = self.rounds.lock();
        if rounds.len() == ROUNDS_PER_LEASE {
            rounds.pop_front();
        }
        rounds.push_back(Instant::now());
        Ok(())
    }

    async fn keep_checking<Db: Database>(&self, store: &Store<Db>) {
        loop {
            let before = Instant::now();
            sleep(self.terms.between_checks()).await;
            store.follow_credentials();
            let holds = self.leases.held_since(before);
            if let Err(error) = within(self.terms.patience(), self.check(store, &holds)).await {
                tracing::debug!(%error, "could not check leases");
            }
        }
    }

    /// Stops the attempts whose jobs were cancelled or taken. The others are safe for a while.
    pub(super) async fn check<Db: Database>(
        &self,
        store: &Store<Db>,
        holds: &[Hold],
    ) -> Result<()> {
        if holds.is_empty() {
            return Ok(());
        }
        let safe_until = Instant::now() + self.terms.handover();
        let is_to_be_believed = Db::DIALECT.single_writer() || self.has_renewed_lately();
        for (hold, standing) in store.standings(holds).await? {
            match standing {
                Standing::Held if is_to_be_believed => self.leases.extend(hold, safe_until),
                Standing::Cancelled if self.leases.stop(hold, Stop::Cancelled) => {
                    tracing::info!(job_id = hold.id, "stopping a job that was cancelled");
                }
                Standing::Lost if self.leases.stop(hold, Stop::LeaseLost) => {
                    tracing::warn!(
                        job_id = hold.id,
                        "stopping a job that is no longer this worker's"
                    );
                }
                Standing::Held | Standing::Cancelled | Standing::Lost => {}
            }
        }
        Ok(())
    }

    /// A server that takes no writes may have been replaced by one that has given the jobs away.
    fn has_renewed_lately(&self) -> bool {
        self.rounds.lock().back().is_some_and(|last| last.elapsed() < self.terms.lease)
    }

    async fn keep_guarding(&self) {
        loop {
            sleep(self.terms.margin() / 2).await;
            for job_id in self.leases.stop_unsafe(Instant::now() + self.terms.margin()) {
                tracing::warn!(
                    job_id,
                    "stopping a job whose lease could not be renewed; it will run again"
                );
            }
        }
    }
}
