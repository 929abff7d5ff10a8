//! What a fetcher has taken, for its next claim, of the connections that all queues share.

use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

pub(super) struct Connections {
    shared: Arc<Semaphore>,
    taken: Vec<OwnedSemaphorePermit>,
    /// Its place in line, which it keeps while it claims jobs that need no connection. The mutex
    /// only makes it `Sync`.
    place: parking_lot::Mutex<Option<BoxFuture<'static, Option<OwnedSemaphorePermit>>>>,
}

impl Connections {
    pub(super) fn new(shared: Arc<Semaphore>) -> Self {
        Self { shared, taken: Vec::new(), place: Default::default() }
    }

    pub(super) fn count(&self) -> usize {
        self.taken.len()
    }

    pub(super) async fn one_more(&mut self) {
        let join = || self.shared.clone().acquire_owned().map(Result::ok).boxed();
        self.taken.extend(self.place.get_mut().get_or_insert_with(join).await);
        self.leave_the_line();
    }

    /// Returns how many it has then. If that is none, it stands in line.
    pub(super) fn take_up_to(&mut self, wanted: usize) -> usize {
        if self.taken.is_empty() && wanted > 0 {
            self.one_more().now_or_never();
        }
        let free = std::iter::from_fn(|| self.shared.clone().try_acquire_owned().ok());
        self.taken.extend(free.take(wanted.saturating_sub(self.taken.len())));
        self.count()
    }

    pub(super) fn pop(&mut self) -> Option<OwnedSemaphorePermit> {
        self.taken.pop()
    }

    pub(super) fn give_back(&mut self) {
        self.taken.clear();
    }

    pub(super) fn leave_the_line(&mut self) {
        *self.place.get_mut() = None;
    }
}
