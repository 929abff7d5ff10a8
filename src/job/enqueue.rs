use std::fmt;
use std::time::Duration;

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde::de::DeserializeOwned;
use uuid::Uuid;

use super::{Job, Ticket, stored_key};
use crate::error::{Error, Result, json_fault};
use crate::store::digest::digest_for;
use crate::store::jobs::keys::JobKey;
use crate::store::jobs::new_job::{NewJob, Repeat, Start, Ties};
use crate::tenant::Tenant;

pub(crate) struct Settings {
    pub(crate) payload_bytes: usize,
    pub(crate) keys_remembered: Duration,
    pub(crate) keep_finished: Duration,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            payload_bytes: 1024 * 1024,
            keys_remembered: Duration::from_secs(7 * 24 * 60 * 60),
            keep_finished: Duration::from_secs(24 * 60 * 60),
        }
    }
}

impl Settings {
    /// A payload, a result or a cursor as it is stored. The error goes on from a name for it.
    pub(crate) fn to_json<T: Serialize + DeserializeOwned>(
        &self,
        value: &T,
    ) -> Result<String, String> {
        let json = serde_json::to_string(value)
            .map_err(|error| format!("cannot be serialized: {}", json_fault(&error)))?;
        if json.len() > self.payload_bytes {
            return Err(format!(
                "of {} bytes is over the limit of {}; store the data in a table, and pass its id",
                json.len(),
                self.payload_bytes,
            ));
        }
        // serde_json writes NaN as `null` without complaint, and the worker could not read that.
        if json.contains("null")
            && let Err(error) = serde_json::from_str::<T>(&json)
        {
            return Err(format!("cannot be read back: {}", json_fault(&error)));
        }
        Ok(json)
    }
}

/// A job with options for one enqueueing.
///
/// Keys are compared among jobs of the same tenant and name, and its [`ALIASES`](Job::ALIASES). Of [`once`](Self::once), [`unique`](Self::unique)
/// and [`debounce`](Self::debounce), the last one called applies.
#[derive(Debug, Clone)]
#[must_use = "pass it to `Tx::enqueue`"]
pub struct Enqueue<J> {
    job: J,
    priority: i16,
    start: Start,
    key: Key,
    tenant: Option<Tenant>,
    order: Option<(String, IfParked)>,
    batch: Option<Ticket>,
    opens_a_batch: bool,
}

/// What the jobs behind one that is [in order](Enqueue::in_order) do while it is parked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum IfParked {
    /// They wait until it is retried and ends, or is cancelled.
    Wait,
    /// They go on without it.
    GoOn,
}

#[derive(Debug, Clone)]
enum Key {
    None,
    Once(String),
    Unique(String),
    Debounce(String),
}

impl<J: Job> From<J> for Enqueue<J> {
    fn from(job: J) -> Self {
        Self {
            job,
            priority: J::PRIORITY,
            start: Start::Now,
            key: Key::None,
            tenant: None,
            order: None,
            batch: None,
            opens_a_batch: false,
        }
    }
}

impl<J: Job> Enqueue<J> {
    /// Starts no sooner than `delay` after the commit, by the database's clock.
    pub fn delay(self, delay: Duration) -> Self {
        Self { start: if delay.is_zero() { Start::Now } else { Start::After(delay) }, ..self }
    }

    /// Starts no sooner than `time`.
    pub fn at(self, time: DateTime<Utc>) -> Self {
        Self { start: Start::At(time), ..self }
    }

    /// Replaces [`Job::PRIORITY`].
    pub fn priority(self, priority: i16) -> Self {
        Self { priority, ..self }
    }

    /// Makes it a job of `tenant`, and not of the context that enqueues it.
    pub fn for_tenant(self, tenant: Tenant) -> Self {
        Self { tenant: Some(tenant), ..self }
    }

    /// An idempotency key: enqueueing it again does nothing, whatever became of the first job, for
    /// seven days or the time set by [`Builder::remember_job_keys`](crate::Builder::remember_job_keys).
    pub fn once(self, key: impl ToString) -> Self {
        Self { key: Key::Once(key.to_string()), ..self }
    }

    /// Adds nothing while a job with this key waits for its first attempt. Once it has started,
    /// this adds one follow-up, which starts when that job has ended, after any retries.
    pub fn unique(self, key: impl ToString) -> Self {
        Self { key: Key::Unique(key.to_string()), ..self }
    }

    /// As [`unique`](Self::unique), but the waiting job takes this payload, and starts once the key
    /// has not been enqueued for `quiet`.
    pub fn debounce(self, key: impl ToString, quiet: Duration) -> Self {
        Self { key: Key::Debounce(key.to_string()), ..self }.delay(quiet)
    }

    /// Runs it after all jobs with this key that were committed before it, and never beside one, whatever
    /// their types. It cannot also be `unique` or debounced, which would move it to its twin's place.
    pub fn in_order(self, key: impl ToString, if_parked: IfParked) -> Self {
        Self { order: Some((key.to_string(), if_parked)), ..self }
    }

    /// Makes it a member of a [batch](crate::Tx::open_batch). If that has ended by the commit, the
    /// transaction fails with [`Error::Conflict`]. A member cannot be `unique` or debounced.
    pub fn in_batch(self, batch: Ticket) -> Self {
        Self { batch: Some(batch), ..self }
    }

    pub(crate) fn opening_a_batch(self) -> Self {
        Self { opens_a_batch: true, ..self }
    }

    fn ties(&self, tenant: Option<&Tenant>) -> Result<Ties, &'static str> {
        let merges = matches!(self.key, Key::Unique(_) | Key::Debounce(_));
        if merges && (self.order.is_some() || self.batch.is_some()) {
            return Err(
                "a job that is `in_order` or `in_batch` cannot merge into another, as `unique` and `debounce` make it",
            );
        }
        if self.opens_a_batch && (self.order.is_some() || !matches!(self.key, Key::None)) {
            return Err(
                "a completion job cannot have a key or be `in_order`; give that to a job that opens the batch",
            );
        }
        Ok(Ties {
            limit_key: stored_key(&self.job, tenant),
            batch: self.batch.map(|Ticket(batch)| batch),
            opens_a_batch: self.opens_a_batch,
            order_key: self.order.as_ref().map(|(key, _)| digest_for(tenant, &[key])),
            lets_pass: matches!(self.order, Some((_, IfParked::GoOn))),
        })
    }

    pub(crate) fn encode(self, settings: &Settings, tenant: Option<&Tenant>) -> Result<NewJob> {
        let refuse =
            |why: String| Error::misuse(format!("the job `{}` cannot be enqueued: {why}", J::NAME));
        let payload =
            settings.to_json(&self.job).map_err(|why| refuse(format!("its payload {why}")))?;
        let tenant = self.tenant.as_ref().or(tenant);
        let scoped = |key: &str| JobKey {
            present: digest_for(tenant, &[J::NAME, key]),
            former: J::ALIASES.iter().map(|name| digest_for(tenant, &[name, key])).collect(),
        };
        let repeat = match &self.key {
            Key::None => Repeat::Allowed,
            Key::Once(key) => {
                Repeat::Once { key: scoped(key), remembered: settings.keys_remembered }
            }
            Key::Unique(key) => Repeat::Merged { key: scoped(key), replace: false },
            Key::Debounce(key) => Repeat::Merged { key: scoped(key), replace: true },
        };
        Ok(NewJob {
            ties: self.ties(tenant).map_err(|why| refuse(why.to_owned()))?,
            uid: Uuid::new_v4(),
            has_ticket: false,
            tenant: tenant.cloned(),
            name: J::NAME,
            queue: J::QUEUE,
            priority: self.priority,
            payload,
            start: self.start,
            repeat,
        })
    }
}

/// A job that a dry run would have enqueued.
#[derive(Clone)]
pub struct Enqueued(pub(crate) NewJob);

impl Enqueued {
    /// Its [`Job::NAME`].
    pub fn name(&self) -> &'static str {
        self.0.name
    }

    /// Its payload, if it is a `J`.
    pub fn payload<J: Job>(&self) -> Option<J> {
        serde_json::from_str(&self.0.payload).ok().filter(|_| self.0.name == J::NAME)
    }
}

impl fmt::Debug for Enqueued {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Enqueued").field("name", &self.0.name).finish_non_exhaustive()
    }
}
