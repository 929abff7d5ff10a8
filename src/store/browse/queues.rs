//! The queues as a whole: which there are, and what has ended lately.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, Utc};

use super::Browser;
use super::jobs::Part;
use super::pages::MOST_LANES;
use crate::error::Result;
use crate::store::jobs::stored::State;
use crate::store::jobs::tallies::Tally;
use crate::store::{Database, Query};
use crate::tenant::Tenant;

impl<Db: Database> Browser<'_, Db> {
    /// Those that have jobs which are waiting, done or parked.
    pub(crate) async fn queues(&self) -> Result<BTreeSet<String>> {
        let mut queues = BTreeSet::new();
        for part in [
            Part::Ready,
            Part::Scheduled,
            Part::Blocked,
            Part::Ended(&[State::Done, State::Parked]),
        ] {
            for lane in self.lanes_of(part).0 {
                queues.extend(self.store.texts_in(&lane, "queue", MOST_LANES).await?);
            }
        }
        Ok(queues)
    }

    /// Of any tenant, or 0 if there is no job.
    pub(crate) async fn newest_job(&self) -> Result<i64> {
        let query = Query::new().sql("SELECT COALESCE(MAX(id), 0) FROM enact_jobs");
        Ok(self.store.read(query, |row| row.int()).await?.pop().unwrap_or_default())
    }

    /// For each minute from `since` on in which any attempt ended.
    pub(crate) async fn tallies(
        &self,
        queue: &str,
        since: DateTime<Utc>,
    ) -> Result<BTreeMap<DateTime<Utc>, Tally>> {
        let mut query = Query::<Db>::new();
        let sql = format!(
            "SELECT minute, done, failed FROM enact_job_tallies WHERE tenant = {} AND queue = {} AND minute >= {}",
            query.bind(Tenant::stored(self.tenant)),
            query.bind(queue),
            query.bind(since),
        );
        let rows = self.store.read(query.sql(sql), |row| {
            Ok((row.time()?, Tally { done: row.int()?, failed: row.int()? }))
        });
        Ok(rows.await?.into_iter().collect())
    }

    /// The last tick of each of these schedules that a worker has seen.
    #[cfg(feature = "cron")]
    pub(crate) async fn last_ticks(&self, ids: &[&str]) -> Result<BTreeMap<String, DateTime<Utc>>> {
        let mut query = Query::<Db>::new();
        let sql = format!(
            "SELECT id, last_tick FROM enact_schedules WHERE has_ticked = 1 AND id {}",
            query.among(ids)
        );
        let rows = self.store.read(query.sql(sql), |row| Ok((row.text()?, row.time()?)));
        Ok(rows.await?.into_iter().collect())
    }
}
