//! The job queue's tables. [`life`] has every change of a job's state.

pub(crate) mod aftermath;
pub(crate) mod batch_counts;
mod batches;
pub(crate) mod claims;
pub(crate) mod given_up;
pub(crate) mod holds;
pub(crate) mod keys;
pub(crate) mod life;
pub(crate) mod limits;
pub(crate) mod new_job;
pub(crate) mod orders;
pub(crate) mod origin;
pub(crate) mod outbox;
pub(crate) mod progress;
pub(crate) mod pruning;
pub(crate) mod recovery;
#[cfg(feature = "cron")]
pub(crate) mod schedules;
mod steering;
pub(crate) mod steps;
pub(crate) mod stored;
pub(crate) mod tallies;
pub(crate) mod ticket;
#[cfg(feature = "opentelemetry")]
mod trace;
pub(crate) mod upkeep;
pub(crate) mod wake;
pub(crate) mod witness;
