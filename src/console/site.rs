//! What all requests share.

use std::collections::BTreeSet;

use axum::http::request::Parts;

use super::Permit;
use crate::context::Enact;
use crate::error::Result;
use crate::store::Database;
use crate::worker::Worker;

type Decide = dyn Fn(&Parts) -> Result<Permit> + Send + Sync;

pub(super) struct Site<Db: Database> {
    pub(super) enact: Enact<Db>,
    pub(super) known: Known,
    pub(super) is_read_only: bool,
    pub(super) permit: Box<Decide>,
}

/// What the program declares, and the database may not have yet.
pub(super) struct Known {
    pub(super) queues: BTreeSet<String>,
    pub(super) names: BTreeSet<&'static str>,
    #[cfg(feature = "cron")]
    pub(super) schedules: Vec<crate::worker::Declared>,
}

impl Known {
    pub(super) fn by<Db: Database, S: Send + Sync + 'static>(worker: &Worker<Db, S>) -> Self {
        Self {
            queues: worker.queue_names(),
            names: worker.registry.names().into_iter().collect(),
            #[cfg(feature = "cron")]
            schedules: worker.schedules(),
        }
    }
}
