//! A job that is yet to be stored.

use std::time::Duration;

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::keys::JobKey;
use crate::tenant::Tenant;

#[derive(Debug, Clone)]
pub(crate) struct NewJob {
    pub(crate) uid: Uuid,
    /// Whether it can be looked up by its `uid`.
    pub(crate) has_ticket: bool,
    pub(crate) tenant: Option<Tenant>,
    pub(crate) name: &'static str,
    pub(crate) queue: &'static str,
    pub(crate) priority: i16,
    pub(crate) payload: String,
    pub(crate) start: Start,
    pub(crate) repeat: Repeat,
    pub(crate) ties: Ties,
}

/// How a job depends on others.
#[derive(Debug, Clone, Default)]
pub(crate) struct Ties {
    pub(crate) order_key: Option<String>,
    /// Whether those behind it go on while it is parked.
    pub(crate) lets_pass: bool,
    /// The batch that it joins.
    pub(crate) batch: Option<Uuid>,
    /// Whether it is the completion job of a new one.
    pub(crate) opens_a_batch: bool,
    pub(crate) limit_key: Option<String>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Start {
    Now,
    After(Duration),
    At(DateTime<Utc>),
}

/// What becomes of a second job with the same key.
#[derive(Debug, Clone)]
pub(crate) enum Repeat {
    Allowed,
    /// It is dropped while the key is remembered.
    Once {
        key: JobKey,
        remembered: Duration,
    },
    /// It merges into the waiting one, and with `replace` brings its payload and start.
    Merged {
        key: JobKey,
        replace: bool,
    },
}
