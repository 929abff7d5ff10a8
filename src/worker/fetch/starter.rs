//! Handing jobs to the worker's layers.

use std::sync::Arc;

use futures_util::future::OptionFuture;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::{Instant, timeout_at};
use tokio_util::sync::CancellationToken;

use crate::worker::lease::Lease;
use crate::worker::room::{Room, Streak};
use crate::worker::stop::Stop;

#[derive(Clone)]
pub(super) struct Starter {
    pub(super) deliveries: mpsc::UnboundedSender<Lease>,
    pub(super) slots: Arc<Semaphore>,
    pub(super) connections: Arc<Semaphore>,
    pub(super) stop: CancellationToken,
    pub(super) streak: Streak,
}

impl Starter {
    pub(super) fn start(
        &self,
        mut lease: Lease,
        slot: Option<OwnedSemaphorePermit>,
        connection: Option<OwnedSemaphorePermit>,
    ) {
        if self.stop.is_cancelled() {
            lease.delivery.signal.raise(Stop::Shutdown);
        }
        lease.room = Some(Room::new(slot, connection, &self.streak));
        drop(self.deliveries.send(lease));
    }

    /// Starts each job when there is room for it. Those that are left at the `deadline`, or at a
    /// shutdown, are given back, and then this returns `false`.
    pub(super) async fn start_before(&self, deadline: Instant, waiting: Vec<Lease>) -> bool {
        let start_all = async {
            for lease in waiting {
                let slot = self.slots.clone().acquire_owned().await.ok();
                let needs_connection = lease.delivery.definition().in_transaction;
                let connection = needs_connection.then(|| self.connections.clone().acquire_owned());
                let connection = OptionFuture::from(connection).await.and_then(Result::ok);
                if !lease.delivery.signal.is_raised() {
                    self.start(lease, slot, connection);
                }
            }
        };
        matches!(self.stop.run_until_cancelled(timeout_at(deadline, start_all)).await, Some(Ok(())))
    }
}
