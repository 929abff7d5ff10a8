//! The jobs that this worker holds: renewing their leases, and storing how they ended.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{Notify, OwnedSemaphorePermit, mpsc, watch};

use super::outage::persist;
use crate::store::jobs::claims::{Ending, Hold};
use crate::store::{Database, Store};

pub(super) struct Leases {
    /// A job stays here until its ending is stored.
    held: Mutex<HashMap<i64, Held>>,
    endings: mpsc::UnboundedSender<(Hold, Ending)>,
    emptied: watch::Sender<()>,
}

struct Held {
    token: i64,
    lost: Arc<Notify>,
}

/// A held job and its slot. Dropping it hands in its ending, so no path can forget to.
pub(super) struct Lease {
    leases: Arc<Leases>,
    hold: Hold,
    pub(super) lost: Arc<Notify>,
    /// `None` if there is nothing to store.
    pub(super) ending: Option<Ending>,
    _slot: Option<OwnedSemaphorePermit>,
}

impl Drop for Lease {
    fn drop(&mut self) {
        match self.ending.take() {
            Some(ending) => drop(self.leases.endings.send((self.hold, ending))),
            None => self.leases.forget([self.hold]),
        }
    }
}

impl Leases {
    pub(super) fn new() -> (Arc<Self>, mpsc::UnboundedReceiver<(Hold, Ending)>) {
        let (endings, receiver) = mpsc::unbounded_channel();
        (
            Arc::new(Self { held: Mutex::default(), endings, emptied: watch::Sender::new(()) }),
            receiver,
        )
    }

    pub(super) fn hold(self: &Arc<Self>, hold: Hold, slot: Option<OwnedSemaphorePermit>) -> Lease {
        let lost = Arc::new(Notify::new());
        if let Some(older) =
            self.held.lock().insert(hold.id, Held { token: hold.token, lost: lost.clone() })
        {
            older.lost.notify_one();
        }
        Lease { leases: self.clone(), hold, lost, ending: Some(Ending::GivenBack), _slot: slot }
    }

    pub(super) fn ids(&self) -> Vec<i64> {
        self.held.lock().keys().copied().collect()
    }

    /// Waits until every ending is stored.
    pub(super) async fn emptied(&self) {
        let _ = self.emptied.subscribe().wait_for(|()| self.held.lock().is_empty()).await;
    }

    /// Stops holding these jobs, and stops any attempt that is still running under these holds.
    fn forget(&self, holds: impl IntoIterator<Item = Hold>) {
        let mut held = self.held.lock();
        for hold in holds {
            if held.get(&hold.id).is_some_and(|current| current.token == hold.token)
                && let Some(forgotten) = held.remove(&hold.id)
            {
                forgotten.lost.notify_one();
            }
        }
        let empty = held.is_empty();
        drop(held);
        if empty {
            self.emptied.send_replace(());
        }
    }

    pub(super) async fn keep_renewing<Db: Database>(&self, store: &Store<Db>, lease: Duration) {
        loop {
            tokio::time::sleep(lease / 4).await;
            let lost = persist("renew leases", || async {
                let holds: Vec<_> = self
                    .held
                    .lock()
                    .iter()
                    .map(|(&id, held)| Hold { id, token: held.token })
                    .collect();
                if holds.is_empty() { Ok(holds) } else { store.renew(&holds, lease).await }
            });
            let lost = lost.await;
            for hold in &lost {
                tracing::warn!(
                    job_id = hold.id,
                    "stopping a job that was cancelled, or taken over after its lease ran out"
                );
            }
            self.forget(lost);
        }
    }

    /// Stores endings in batches: all that arrived while the last batch was being written.
    pub(super) async fn keep_settling<Db: Database>(
        &self,
        store: &Store<Db>,
        mut endings: mpsc::UnboundedReceiver<(Hold, Ending)>,
        requeued: impl Fn(),
    ) {
        let mut batch = Vec::new();
        while endings.recv_many(&mut batch, 5000).await > 0 {
            persist("record finished jobs", || async {
                let current: Vec<_> = {
                    let held = self.held.lock();
                    let is_current = |hold: &Hold| {
                        held.get(&hold.id).is_some_and(|held| held.token == hold.token)
                    };
                    batch
                        .iter()
                        .filter(|(hold, _)| is_current(hold))
                        .map(|(hold, ending)| (*hold, ending))
                        .collect()
                };
                store.settle(&current).await
            })
            .await;
            let any_requeued = batch.iter().any(|(_, ending)| *ending != Ending::Done);
            self.forget(batch.drain(..).map(|(hold, _)| hold));
            if any_requeued {
                requeued();
            }
        }
    }
}
