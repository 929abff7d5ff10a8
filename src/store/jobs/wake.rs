//! Tells workers that a queue has work. This is only a hint: they also poll.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::task::JoinHandle;

use crate::error::{Error, Result};
use crate::store::{Database, Query, Store};

/// Under steady writes, notifications are sent this far apart.
const LONGEST_PAUSE: Duration = Duration::from_millis(16);

/// One that met a silent connection would hold up all later ones.
const LONGEST_SENDING: Duration = Duration::from_secs(5);

/// A job that another's end has unblocked.
pub(crate) struct Freed {
    pub(crate) queue: String,
    pub(crate) id: i64,
}

impl Freed {
    /// A new one, which no claim has passed.
    pub(super) fn any_in(queue: &str) -> Self {
        Self { queue: queue.to_owned(), id: i64::MAX }
    }
}

#[derive(Default)]
pub(crate) struct Wakes {
    /// For each queue, the lowest id among the jobs that this process has lately freed.
    behind: Mutex<HashMap<String, i64>>,
    local: Mutex<HashMap<String, watch::Sender<()>>>,
    remote: Mutex<Remote>,
}

#[derive(Default)]
struct Remote {
    queues: BTreeSet<String>,
    sender: Option<JoinHandle<()>>,
}

impl Wakes {
    pub(crate) fn subscribe(&self, queue: &str) -> watch::Receiver<()> {
        self.local.lock().entry(queue.to_owned()).or_default().subscribe()
    }

    /// Wakes this process's workers on `queue`, or on every queue.
    pub(crate) fn wake_local(&self, queue: Option<&str>) {
        for (_, waker) in
            self.local.lock().iter().filter(|(name, _)| queue.is_none_or(|queue| queue == *name))
        {
            waker.send_replace(());
        }
    }

    /// Wakes workers everywhere, after a commit. A `NOTIFY` inside each transaction would make
    /// PostgreSQL commit them one at a time.
    pub(crate) fn announce<Db: Database>(self: &Arc<Self>, store: &Store<Db>, queue: &str) {
        self.wake_local(Some(queue));
        if Db::DIALECT.single_writer() {
            return;
        }
        let mut remote = self.remote.lock();
        if !remote.queues.contains(queue) {
            remote.queues.insert(queue.to_owned());
        }
        if remote.sender.as_ref().is_none_or(JoinHandle::is_finished) {
            remote.sender = Some(tokio::spawn(self.clone().send(store.clone())));
        }
    }

    /// The same for jobs that are older than those which claims have come to.
    pub(crate) fn announce_freed<Db: Database>(
        self: &Arc<Self>,
        store: &Store<Db>,
        mut freed: Vec<Freed>,
    ) {
        freed.sort_by(|one, other| (&one.queue, one.id).cmp(&(&other.queue, other.id)));
        freed.dedup_by(|later, first| later.queue == first.queue);
        for Freed { queue, id } in freed {
            self.behind
                .lock()
                .entry(queue.clone())
                .and_modify(|lowest| *lowest = id.min(*lowest))
                .or_insert(id);
            self.announce(store, &queue);
        }
    }

    pub(crate) fn take_lowest_freed(&self, queue: &str) -> Option<i64> {
        self.behind.lock().remove(queue)
    }

    /// Waits until the notifications that are due have gone out.
    pub(crate) async fn sent(&self) {
        while !self.remote.lock().queues.is_empty() {
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
    }

    async fn send<Db: Database>(self: Arc<Self>, store: Store<Db>) {
        let mut pause = Duration::from_millis(1);
        while let Some(queues) = self.take_unsent() {
            for query in queues.iter().map(String::as_str).filter_map(notification) {
                let sent = tokio::time::timeout(LONGEST_SENDING, store.write(query)).await;
                if let Err(error) = sent.unwrap_or(Err(Error::TimedOut)) {
                    tracing::debug!(%error, "workers were not notified, and will find the job by polling");
                }
            }
            tokio::time::sleep(pause).await;
            pause = (pause * 2).min(LONGEST_PAUSE);
        }
    }

    fn take_unsent(&self) -> Option<BTreeSet<String>> {
        let mut remote = self.remote.lock();
        if remote.queues.is_empty() {
            remote.sender = None;
            return None;
        }
        Some(std::mem::take(&mut remote.queues))
    }
}

fn notification<Db: Database>(queue: &str) -> Option<Query<Db>> {
    let mut query = Query::new();
    let sql = Db::DIALECT.notify(&query.bind(queue))?;
    Some(query.sql(sql))
}

/// Notifies on the commit of a transaction that the library does not run.
pub(crate) async fn notify_on_commit<Db: Database>(
    conn: &mut Db::Connection,
    queue: &str,
) -> Result<()> {
    match notification::<Db>(queue) {
        Some(query) => query.execute(conn).await.map(drop),
        None => Ok(()),
    }
}
