//! What a job's steps have stored.

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::Value;

use super::life::Hold;
use super::stored::json_or_text;
use crate::error::Result;
use crate::store::{Database, Query, Store};

/// A [step](crate::Attempt::step) that has finished, or a loop that has begun.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct StoredStep {
    /// Its name.
    pub name: String,
    /// Its result, or the loop's cursor.
    pub value: Value,
    /// How many times it has committed. Only a loop does so more than once.
    pub rounds: i64,
    /// Whether later attempts skip it.
    pub is_done: bool,
    /// When it last committed.
    pub saved_at: DateTime<Utc>,
}

/// Where a step stands. The default is before its first commit.
#[derive(Clone, Default)]
pub(crate) struct Checkpoint {
    pub(crate) json: Option<String>,
    pub(crate) rounds: i64,
    pub(crate) is_done: bool,
}

impl<Db: Database> Store<Db> {
    /// `None` if the hold has passed on.
    pub(crate) async fn checkpoint(&self, hold: Hold, step: &str) -> Result<Option<Checkpoint>> {
        let mut query = Query::<Db>::new();
        let sql = format!(
            "SELECT value, rounds, is_done FROM enact_jobs job
             LEFT JOIN enact_job_steps step ON job_id = id AND step.name = {}
             WHERE id = {} AND token = {} AND lease_until IS NOT NULL",
            query.bind(step),
            query.bind(hold.id),
            query.bind(hold.token),
        );
        let read = self.read(query.sql(sql), |row| {
            Ok(Checkpoint {
                json: row.read(Db::text)?,
                rounds: row.read(Db::int)?.unwrap_or_default(),
                is_done: row.read(Db::int)? == Some(1),
            })
        });
        Ok(read.await?.pop())
    }

    /// The first `most` by name, oldest first.
    pub(crate) async fn steps(&self, id: i64, most: usize) -> Result<Vec<StoredStep>> {
        let mut query = Query::<Db>::new();
        // With the limit in sight, a planner that expects few steps would read them all and sort them.
        let sql = format!(
            "SELECT * FROM (
                 SELECT name, value, rounds, is_done, saved_at FROM enact_job_steps WHERE job_id = {} ORDER BY name LIMIT (SELECT {})
             ) steps ORDER BY saved_at, name",
            query.bind(id),
            query.bind(most),
        );
        self.read(query.sql(sql), |row| {
            Ok(StoredStep {
                name: row.text()?,
                value: json_or_text(row.text()?),
                rounds: row.int()?,
                is_done: row.int()? != 0,
                saved_at: row.time()?,
            })
        })
        .await
    }
}

/// Returns `false` if the round before `next` is not the last that was stored, as after a commit whose answer was lost.
pub(crate) async fn save<Db: Database>(
    conn: &mut Db::Connection,
    id: i64,
    step: &str,
    next: &Checkpoint,
) -> Result<bool> {
    let mut query = Query::<Db>::new();
    let sql = format!(
        "INSERT INTO enact_job_steps AS step (job_id, name, value, rounds, is_done, saved_at) VALUES ({}, {}, {}, {}, {}, {})
         ON CONFLICT (job_id, name) DO UPDATE
         SET value = excluded.value, rounds = excluded.rounds, is_done = excluded.is_done, saved_at = excluded.saved_at
         WHERE step.rounds = excluded.rounds - 1",
        query.bind(id),
        query.bind(step),
        query.bind(next.json.as_deref()),
        query.bind(next.rounds),
        query.bind(i64::from(next.is_done)),
        Db::DIALECT.now(),
    );
    Ok(query.sql(sql).execute(conn).await? == 1)
}
