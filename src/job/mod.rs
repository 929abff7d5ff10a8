//! Jobs: work that is stored with a transaction and starts after it commits.
//!
//! This module is for enqueueing them and looking after them. [`Worker`](crate::Worker) performs them.

mod batches;
mod enqueue;
mod limit_key;
mod manage;
pub(crate) mod payload;
mod performing;
mod results;
mod retry;
mod stopwatch;

use std::time::Duration;

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) use enqueue::Settings;
pub use enqueue::{Enqueue, Enqueued, IfParked};
pub(crate) use limit_key::{stored_key, stored_key_of};
pub use manage::{Blockage, Jobs, QueueStats};
pub(crate) use performing::Performing;
pub use results::Returns;
pub use retry::Retry;

pub use crate::store::jobs::batch_counts::BatchCounts;
pub use crate::store::jobs::limits::Limits;
pub(crate) use crate::store::jobs::origin::Origin;
pub use crate::store::jobs::progress::Progress;
pub use crate::store::jobs::pruning::Pruned;
pub use crate::store::jobs::steps::StoredStep;
pub use crate::store::jobs::stored::{FailedAttempt, Filter, State, StoredJob};
pub use crate::store::jobs::ticket::Ticket;
pub use crate::store::jobs::upkeep::LiveWorker;
use crate::tenant::Tenant;

pub(crate) const DEFAULT_TIMEOUT: Duration = Duration::from_secs(5 * 60);

/// Its name, and then its earlier ones.
pub(crate) fn names_of<J: Job>() -> Vec<&'static str> {
    [&[J::NAME], J::ALIASES].concat()
}

/// A job's payload and settings. The payload is stored as JSON.
///
/// [`#[job]`](macro@crate::job) makes one of a function. [`#[derive(Job)]`](macro@crate::Job) is for a
/// payload that is declared apart from the function that performs it.
///
/// ```
/// use std::time::Duration;
/// use enact::Job;
///
/// #[derive(Job, serde::Serialize, serde::Deserialize)]
/// #[job(name = "send_receipt", queue = "mail", attempts = 5)]
/// struct SendReceipt { order_id: i64 }
///
/// // What `Tx::enqueue` takes: the job itself, or the job with options.
/// let in_an_hour = SendReceipt { order_id: 7 }.delay(Duration::from_secs(3600)).once("order-7");
/// ```
// `Payload` follows from the next two bounds. It only makes one error of theirs.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a job",
    note = "put `#[job(name = \"…\")]` on a function, or below `#[derive(Job, Serialize, Deserialize)]` on a type"
)]
pub trait Job: payload::Payload + Serialize + DeserializeOwned + Send + 'static {
    /// The name under which it is stored. To change it, move the old one to `ALIASES`.
    const NAME: &'static str;

    /// Its earlier names. Jobs stored under them still run, and their keys still hold.
    const ALIASES: &'static [&'static str] = &[];

    /// Its queue. A worker's concurrency is set per queue.
    const QUEUE: &'static str = "default";

    /// Among the ready jobs of a queue, a higher priority starts first, and then the oldest.
    const PRIORITY: i16 = 0;

    /// How long one attempt may take, apart from any wait for its transaction. The default is five minutes.
    const TIMEOUT: Duration = DEFAULT_TIMEOUT;

    /// How often it is tried, and how long it waits in between.
    const RETRY: Retry = Retry::DEFAULT;

    /// How many jobs of this type may run or start, over all workers.
    const LIMITS: Limits = Limits::NONE;

    /// What the limits for each key tell jobs apart by. Each tenant has its own keys.
    fn limit_key(&self) -> String {
        String::new()
    }

    /// See [`Enqueue::delay`].
    fn delay(self, delay: Duration) -> Enqueue<Self> {
        Enqueue::from(self).delay(delay)
    }

    /// See [`Enqueue::at`].
    fn at(self, time: DateTime<Utc>) -> Enqueue<Self> {
        Enqueue::from(self).at(time)
    }

    /// See [`Enqueue::priority`].
    fn priority(self, priority: i16) -> Enqueue<Self> {
        Enqueue::from(self).priority(priority)
    }

    /// See [`Enqueue::for_tenant`].
    fn for_tenant(self, tenant: Tenant) -> Enqueue<Self> {
        Enqueue::from(self).for_tenant(tenant)
    }

    /// See [`Enqueue::in_order`].
    fn in_order(self, key: impl ToString, if_parked: IfParked) -> Enqueue<Self> {
        Enqueue::from(self).in_order(key, if_parked)
    }

    /// See [`Enqueue::in_batch`].
    fn in_batch(self, batch: Ticket) -> Enqueue<Self> {
        Enqueue::from(self).in_batch(batch)
    }

    /// See [`Enqueue::once`].
    fn once(self, key: impl ToString) -> Enqueue<Self> {
        Enqueue::from(self).once(key)
    }

    /// See [`Enqueue::unique`].
    fn unique(self, key: impl ToString) -> Enqueue<Self> {
        Enqueue::from(self).unique(key)
    }

    /// See [`Enqueue::debounce`].
    fn debounce(self, key: impl ToString, quiet: Duration) -> Enqueue<Self> {
        Enqueue::from(self).debounce(key, quiet)
    }
}
