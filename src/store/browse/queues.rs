//! The queues as a whole: which there are, what is running, and what has ended lately.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, Utc};

use super::Browser;
use super::bookmark::{Bookmark, Place};
use super::jobs::{JobFilter, Part, is_in};
use super::pages::{Listed, MOST_LANES};
use super::walk::Test;
use crate::error::Result;
use crate::store::jobs::stored::State;
use crate::store::jobs::tallies::Tally;
use crate::store::jobs::upkeep::{SILENCE, ago};
use crate::store::{Database, Query};
use crate::tenant::Tenant;

pub(crate) struct RunningJob {
    pub(crate) id: i64,
    pub(crate) queue: String,
    pub(crate) worker: Option<String>,
}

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

    /// No index has the running jobs, since every claim would have to write it. One that has just started is
    /// at the front of its name's ready jobs, and its worker names it with the next sign of life.
    pub(crate) async fn running(&self, filter: &JobFilter) -> Result<Vec<RunningJob>> {
        let walk = self.walk_of(Part::Ready, filter).testing([is_in::<Db>(State::Running)]);
        let mut ids = self.leading(&walk).await?;
        ids.extend(self.held_by_workers().await?);

        let tests = [
            Some(is_in::<Db>(State::Running)),
            self.of_the_tenant(),
            filter.queue.as_deref().map(|queue| Test::is("queue || ''", queue)),
            filter.name.as_deref().map(|name| Test::is("name || ''", name)),
        ];
        let mut query = Query::<Db>::new();
        let sql = format!(
            "SELECT id, queue, worker FROM enact_jobs WHERE id {} AND {} ORDER BY id",
            Db::DIALECT.in_unseen_ids(&query.bind(&*Vec::from_iter(ids))),
            Test::all(&Vec::from_iter(tests.into_iter().flatten()), &mut query),
        );
        self.store
            .read(query.sql(sql), |row| {
                Ok(RunningJob { id: row.int()?, queue: row.text()?, worker: row.read(Db::text)? })
            })
            .await
    }

    async fn held_by_workers(&self) -> Result<Vec<i64>> {
        let mut query = Query::<Db>::new();
        let sql =
            format!("SELECT jobs FROM enact_workers WHERE seen_at > {}", ago(&mut query, SILENCE));
        let lists = self.store.read(query.sql(sql), |row| {
            Ok(serde_json::from_str::<Vec<i64>>(&row.text()?).unwrap_or_default())
        });
        Ok(lists.await?.concat())
    }

    pub(super) async fn page_of_running(
        &self,
        filter: &JobFilter,
        from: Bookmark,
        size: usize,
    ) -> Result<Listed<i64>> {
        let ids = self.running(filter).await?.into_iter().map(|job| job.id);
        let mut rows =
            Vec::from_iter(ids.filter(|id| from.after.is_none_or(|after| *id > after.id)));
        let last = rows.get(size - 1).filter(|_| rows.len() > size);
        let next = last.map(|&id| Bookmark { walk: 0, after: Some(Place { rank: id, id }) });
        rows.truncate(size);
        Ok(Listed { rows, next })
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
