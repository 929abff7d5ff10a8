//! Removing what is no longer needed.

use std::time::Duration;

use serde::Serialize;
use tokio::time::Instant;

use super::claims::unlocked;
use super::upkeep::{SILENCE, ago};
use super::{batches, tallies};
use crate::error::Result;
use crate::store::lanes::Lane;
use crate::store::{Database, Isolation, Query, Store};

const PRUNE_BATCH: u64 = 1000;

const ABOUT_JOBS: &[&str] =
    &["enact_job_tickets", "enact_job_slots", "enact_job_steps", "enact_job_progress"];

/// What pruning removed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Pruned {
    /// Done, discarded and cancelled jobs.
    pub jobs: u64,
    /// Expired idempotency keys, of jobs and of requests.
    pub keys: u64,
}

impl<Db: Database> Store<Db> {
    /// Parked jobs are never pruned, nor a cancelled one that is still being stopped, or whose batch is open.
    pub(crate) async fn prune(&self, keep_jobs: Duration) -> Result<Pruned> {
        self.follow_forgotten().await?;
        let mut pruned = Pruned::default();
        for state in ["done", "discarded", "cancelled"] {
            let finished = Lane::of_finished_jobs(state);
            for queue in self.texts_in(&finished, "queue", usize::MAX).await? {
                let of_queue = finished.at("queue", &*queue);
                for name in self.texts_in(&of_queue, "name", usize::MAX).await? {
                    pruned.jobs += self.prune_jobs(&of_queue.at("name", &*name), keep_jobs).await?;
                }
            }
        }
        for table in ["enact_job_keys", "enact_requests"] {
            pruned.keys += self.prune_table(table, "expires_at", Duration::ZERO).await?;
        }
        self.prune_table("enact_job_starts", "expires_at", Duration::ZERO).await?;
        self.prune_table("enact_job_tallies", "minute", tallies::KEPT).await?;
        self.prune_table("enact_workers", "seen_at", SILENCE * 10).await?;
        Ok(pruned)
    }

    async fn prune_jobs(&self, lane: &Lane, age: Duration) -> Result<u64> {
        let old = |query: &mut Query<Db>| {
            format!(
                "FROM enact_jobs WHERE {} AND finished_at <= {} AND NOT COALESCE(lease_until >= {}, FALSE)
                 AND NOT COALESCE(outcomes = '', FALSE) ORDER BY {}",
                lane.condition(query),
                ago(query, age),
                Db::DIALECT.now(),
                lane.order(&["finished_at"], "ASC"),
            )
        };
        // Most names have nothing to prune, and a look takes no turn from SQLite's writers.
        let mut look = Query::new();
        let sql = format!("SELECT id {} LIMIT 1", old(&mut look));
        if self.read(look.sql(sql), |row| row.int()).await?.is_empty() {
            return Ok(0);
        }
        self.prune_rows("enact_jobs", old).await
    }

    async fn prune_table(&self, table: &str, time: &str, age: Duration) -> Result<u64> {
        self.prune_rows(table, |query| {
            format!("FROM {table} WHERE {time} <= {} ORDER BY {time}", ago(query, age))
        })
        .await
    }

    /// Also deletes what other tables have about those jobs.
    async fn delete_jobs(&self, delete: Query<Db>) -> Result<u64> {
        let mut transaction = self.begin(Isolation::ReadCommitted).await?;
        let jobs = delete
            .returning("id, CASE WHEN outcomes IS NOT NULL THEN uid END")
            .fetch(transaction.conn(), |row| Ok((row.int()?, row.read(Db::uuid)?)))
            .await?;
        let ids = Vec::from_iter(jobs.iter().map(|(id, _)| *id));
        for table in if ids.is_empty() { &[] } else { ABOUT_JOBS } {
            let mut query = Query::<Db>::new();
            let sql = format!("DELETE FROM {table} WHERE job_id {}", query.among(&*ids));
            query.sql(sql).execute(transaction.conn()).await?;
        }
        for batch in jobs.into_iter().filter_map(|(_, batch)| batch) {
            batches::forget::<Db>(transaction.conn(), batch).await?;
        }
        transaction.commit().await?;
        Ok(ids.len() as u64)
    }

    async fn prune_rows(&self, table: &str, old: impl Fn(&mut Query<Db>) -> String) -> Result<u64> {
        let mut total = 0;
        loop {
            let (mut query, started) = (Query::new(), Instant::now());
            let old = unlocked::<Db>(&format!("{} LIMIT {PRUNE_BATCH}", old(&mut query)));
            let delete = format!("DELETE FROM {table} WHERE {old}");
            let removed = match table {
                "enact_jobs" => self.delete_jobs(query.sql(delete)).await?,
                _ => self.write(query.sql(delete)).await?,
            };
            total += removed;
            if removed < PRUNE_BATCH {
                return Ok(total);
            }
            self.let_others_write(started.elapsed()).await;
        }
    }
}
