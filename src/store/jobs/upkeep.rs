//! Paused queues, the list of live workers, and pruning.

use std::time::Duration;

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::json;
use tokio::time::Instant;

use super::batches;
use super::claims::unlocked;
use crate::error::Result;
use crate::store::driver::query::microseconds;
use crate::store::{Database, Isolation, Query, Store};

/// How long after its last sign of life a worker counts as gone.
pub(crate) const SILENCE: Duration = Duration::from_secs(30);

const PRUNE_BATCH: u64 = 1000;

const ABOUT_JOBS: &[&str] =
    &["enact_job_tickets", "enact_job_slots", "enact_job_steps", "enact_job_progress"];

/// A worker that has been heard from in the last 30 seconds.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct LiveWorker {
    /// `HOSTNAME` if that is set, the process id, and a random part.
    pub id: String,
    /// The queues that it serves.
    pub queues: Vec<String>,
    /// When it started.
    pub started_at: DateTime<Utc>,
    /// Its last sign of life.
    pub seen_at: DateTime<Utc>,
}

/// What pruning removed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Pruned {
    /// Done, discarded and cancelled jobs.
    pub jobs: u64,
    /// Expired idempotency keys, of jobs and of requests.
    pub keys: u64,
}

fn ago<Db: Database>(query: &mut Query<Db>, time: Duration) -> String {
    Db::DIALECT.after(&query.bind(-microseconds(time)))
}

impl<Db: Database> Store<Db> {
    pub(crate) async fn set_paused(&self, queue: &str, paused: bool) -> Result<()> {
        let mut query = Query::new();
        let sql = match (query.bind(queue), paused) {
            (queue, true) => format!(
                "INSERT INTO enact_paused_queues (queue) VALUES ({queue}) ON CONFLICT DO NOTHING"
            ),
            (queue, false) => format!("DELETE FROM enact_paused_queues WHERE queue = {queue}"),
        };
        self.write(query.sql(sql)).await.map(drop)
    }

    pub(crate) async fn paused_queues(&self) -> Result<Vec<String>> {
        self.read(Query::new().sql("SELECT queue FROM enact_paused_queues"), |row| row.text()).await
    }

    pub(crate) async fn heartbeat(&self, worker: &str, queues: &[&str]) -> Result<()> {
        let mut query = Query::new();
        let (id, queues, now) =
            (query.bind(worker), query.bind(&json!(queues).to_string()), Db::DIALECT.now());
        let sql = format!(
            "INSERT INTO enact_workers (id, queues, started_at, seen_at) VALUES ({id}, {queues}, {now}, {now})
             ON CONFLICT (id) DO UPDATE SET seen_at = excluded.seen_at"
        );
        self.write(query.sql(sql)).await.map(drop)
    }

    pub(crate) async fn sign_off(&self, worker: &str) -> Result<()> {
        let mut query = Query::new();
        let id = query.bind(worker);
        self.write(query.sql(format!("DELETE FROM enact_workers WHERE id = {id}"))).await.map(drop)
    }

    pub(crate) async fn live_workers(&self) -> Result<Vec<LiveWorker>> {
        let mut query = Query::new();
        let sql = format!(
            "SELECT id, queues, started_at, seen_at FROM enact_workers WHERE seen_at > {} ORDER BY id",
            ago(&mut query, SILENCE)
        );
        self.read(query.sql(sql), |row| {
            let (id, queues) =
                (row.text()?, serde_json::from_str(&row.text()?).unwrap_or_default());
            Ok(LiveWorker { id, queues, started_at: row.time()?, seen_at: row.time()? })
        })
        .await
    }

    /// Parked jobs are never pruned, nor a cancelled one that is still being stopped, or whose batch is open.
    pub(crate) async fn prune(&self, keep_jobs: Duration) -> Result<Pruned> {
        self.follow_forgotten().await?;
        let mut pruned = Pruned::default();
        for state in ["done", "discarded", "cancelled"] {
            pruned.jobs += self
                .prune_table(
                    "enact_jobs",
                    &format!(
                        "state = '{state}' AND NOT COALESCE(lease_until >= {}, FALSE)
                         AND NOT COALESCE(outcomes = '', FALSE) AND",
                        Db::DIALECT.now()
                    ),
                    "finished_at",
                    keep_jobs,
                )
                .await?;
        }
        for table in ["enact_job_keys", "enact_requests"] {
            pruned.keys += self.prune_table(table, "", "expires_at", Duration::ZERO).await?;
        }
        self.prune_table("enact_job_starts", "", "expires_at", Duration::ZERO).await?;
        self.prune_table("enact_workers", "", "seen_at", SILENCE * 10).await.map(|_| pruned)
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

    async fn prune_table(&self, table: &str, only: &str, time: &str, age: Duration) -> Result<u64> {
        let mut total = 0;
        loop {
            let (mut query, started) = (Query::new(), Instant::now());
            let old = unlocked::<Db>(&format!(
                "FROM {table} WHERE {only} {time} <= {} ORDER BY {time} LIMIT {PRUNE_BATCH}",
                ago(&mut query, age)
            ));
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
