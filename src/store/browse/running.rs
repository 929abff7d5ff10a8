//! The running jobs.
//!
//! No index has them, since every claim would have to write it. One that has just started is at the front
//! of its name's ready jobs, and its worker names it with the next sign of life.

use std::collections::BTreeMap;

use super::Browser;
use super::bookmark::{Bookmark, Place};
use super::jobs::{JobFilter, Part, is_in};
use super::pages::{Count, Leading, Listed};
use super::walk::Test;
use crate::error::Result;
use crate::store::jobs::stored::State;
use crate::store::jobs::upkeep::{SILENCE, ago};
use crate::store::{Database, Query};

/// So many are looked for at the fronts of the queues. Any further ones show once their workers name them.
const MOST_LEADING: usize = 100;

/// A page checks so many jobs for each that it could show.
const CHECKS_PER_ROW: usize = 4;

struct RunningJob {
    id: i64,
    queue: String,
    worker: Option<String>,
}

/// What one worker is running.
#[derive(Default, serde::Serialize)]
pub(crate) struct Workload {
    ids: Vec<i64>,
    /// How many more it held at its last sign of life.
    more: usize,
}

/// How many are running in each queue.
pub(crate) struct RunningCounts {
    jobs: Vec<RunningJob>,
    is_capped: bool,
}

impl RunningCounts {
    /// With no queue, of all.
    pub(crate) fn of(&self, queue: Option<&str>) -> Count {
        let own = self.jobs.iter().filter(|job| queue.is_none_or(|queue| job.queue == queue));
        Count { number: own.count(), is_capped: self.is_capped, earliest: None }
    }
}

impl<Db: Database> Browser<'_, Db> {
    pub(super) async fn page_of_running(
        &self,
        filter: &JobFilter,
        from: Bookmark,
        size: usize,
    ) -> Result<Listed<i64>> {
        let Leading { mut ids, merged, .. } = self.candidates(filter).await?;
        ids.retain(|id| from.after.is_none_or(|after| *id > after.id));
        let checked = Vec::from_iter(ids.iter().copied().take(size * CHECKS_PER_ROW));
        let running = self.running_among(&checked, filter).await?;
        let rows = Vec::from_iter(running.iter().take(size).map(|job| job.id));
        let last = match running.len() > size {
            true => rows.last(),
            false => checked.last().filter(|_| checked.len() < ids.len()),
        };
        let next = last.map(|&id| Bookmark { walk: 0, after: Some(Place { rank: id, id }) });
        Ok(Listed { rows, next, merged })
    }

    pub(crate) async fn count_running(
        &self,
        filter: &JobFilter,
        cap: usize,
    ) -> Result<RunningCounts> {
        let Leading { ids, has_stopped, .. } = self.candidates(filter).await?;
        let checked = Vec::from_iter(ids.iter().copied().take(cap));
        let jobs = self.running_among(&checked, filter).await?;
        Ok(RunningCounts { jobs, is_capped: has_stopped || ids.len() > cap })
    }

    /// For each of these workers, up to `most` of its jobs.
    pub(crate) async fn workloads(&self, workers: &[&str], most: usize) -> Result<Vec<Workload>> {
        let (all, held) = (JobFilter::default(), self.held_by_workers().await?);
        let held_by = |worker: &str| held.get(worker).map_or(&[][..], Vec::as_slice);
        let mut ids = self.just_started(&all).await?.ids;
        ids.extend(workers.iter().flat_map(|worker| held_by(worker).iter().take(most)));
        let running = self.running_among(&Vec::from_iter(ids), &all).await?;
        let workload = |worker: &&str| {
            let own = running.iter().filter(|job| job.worker.as_deref() == Some(worker));
            let mut ids = Vec::from_iter(own.map(|job| job.id));
            let more = ids.len().max(held_by(worker).len()).saturating_sub(most);
            ids.truncate(most);
            Workload { ids, more }
        };
        Ok(workers.iter().map(workload).collect())
    }

    async fn candidates(&self, filter: &JobFilter) -> Result<Leading> {
        let mut found = self.just_started(filter).await?;
        found.ids.extend(self.held_by_workers().await?.into_values().flatten());
        Ok(found)
    }

    async fn just_started(&self, filter: &JobFilter) -> Result<Leading> {
        let walk = self.walk_of(Part::Ready, filter).testing([is_in::<Db>(State::Running)]);
        self.leading(&walk, MOST_LEADING).await
    }

    async fn held_by_workers(&self) -> Result<BTreeMap<String, Vec<i64>>> {
        let mut query = Query::<Db>::new();
        let sql = format!(
            "SELECT id, jobs FROM enact_workers WHERE seen_at > {}",
            ago(&mut query, SILENCE)
        );
        let lists = self.store.read(query.sql(sql), |row| {
            Ok((row.text()?, serde_json::from_str(&row.text()?).unwrap_or_default()))
        });
        Ok(lists.await?.into_iter().collect())
    }

    async fn running_among(&self, ids: &[i64], filter: &JobFilter) -> Result<Vec<RunningJob>> {
        let tests = [
            Some(is_in::<Db>(State::Running)),
            self.of_the_tenant(),
            filter.queue.as_deref().map(|queue| Test::is("queue || ''", queue)),
            filter.name.as_deref().map(|name| Test::is("name || ''", name)),
        ];
        let mut query = Query::<Db>::new();
        let sql = format!(
            "SELECT id, queue, worker FROM enact_jobs WHERE id {} AND {} ORDER BY id",
            Db::DIALECT.in_unseen_ids(&query.bind(ids)),
            Test::all(&Vec::from_iter(tests.into_iter().flatten()), &mut query),
        );
        self.store
            .read(query.sql(sql), |row| {
                Ok(RunningJob { id: row.int()?, queue: row.text()?, worker: row.read(Db::text)? })
            })
            .await
    }
}
