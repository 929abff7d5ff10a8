//! Pages of jobs and of audit entries, each of which reads little more than it gives.
//!
//! A list is a few [walks](walk::Walk) along indexes. What no index can answer is tested on the way. A page
//! that has passed over its share of rows then ends early, with a bookmark from which the next goes on.

mod bookmark;
mod entries;
mod jobs;
mod merge;
mod pages;
mod queues;
mod running;
mod runs;
mod search;
mod shapes;
mod walk;

pub(crate) use bookmark::Bookmark;
pub(crate) use jobs::{Among, JobFilter};
pub(crate) use pages::{Count, Listed, too_varied_in};
pub(crate) use search::EntrySearch;

use chrono::{DateTime, Utc};

use super::{Database, Query, Store};
use crate::error::Result;
use crate::tenant::Tenant;

/// Reads for one page, as of one time.
pub(crate) struct Browser<'a, Db: Database> {
    store: &'a Store<Db>,
    /// With none, it sees what every tenant has.
    tenant: Option<&'a Tenant>,
    /// By the database's clock.
    pub(crate) now: DateTime<Utc>,
}

impl<Db: Database> Store<Db> {
    pub(crate) async fn now(&self) -> Result<DateTime<Utc>> {
        let query = Query::new().sql(format!("SELECT {}", Db::DIALECT.now()));
        Ok(self.read(query, |row| row.time()).await?.pop().unwrap_or_else(Utc::now))
    }

    pub(crate) fn browser<'a>(
        &'a self,
        tenant: Option<&'a Tenant>,
        now: DateTime<Utc>,
    ) -> Browser<'a, Db> {
        Browser { store: self, tenant, now }
    }
}
