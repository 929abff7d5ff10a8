//! Paused queues, and the list of live workers.

use std::time::Duration;

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::json;

use super::witness::{QUEUES, Witness};
use crate::change::Subject;
use crate::error::Result;
use crate::store::driver::query::microseconds;
use crate::store::{Database, Isolation, Query, Store};

/// How long after its last sign of life a worker counts as gone.
pub(crate) const SILENCE: Duration = Duration::from_secs(30);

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

pub(in crate::store) fn ago<Db: Database>(query: &mut Query<Db>, time: Duration) -> String {
    Db::DIALECT.after(&query.bind(-microseconds(time)))
}

impl<Db: Database> Store<Db> {
    pub(crate) async fn set_paused(
        &self,
        queue: &str,
        paused: bool,
        witness: Option<&Witness>,
    ) -> Result<()> {
        let mut query = Query::<Db>::new();
        let sql = match (query.bind(queue), paused) {
            (queue, true) => format!(
                "INSERT INTO enact_paused_queues (queue) VALUES ({queue}) ON CONFLICT DO NOTHING"
            ),
            (queue, false) => format!("DELETE FROM enact_paused_queues WHERE queue = {queue}"),
        };
        let mut transaction = self.begin(Isolation::ReadCommitted).await?;
        let has_changed = query.sql(sql).execute(transaction.conn()).await? > 0;
        if let Some(witness) = witness.filter(|_| has_changed) {
            let (action, subject) =
                (if paused { "pause" } else { "resume" }, Subject::new(QUEUES, queue));
            witness.record::<Db>(transaction.conn(), action, None, vec![(subject, None)]).await?;
        }
        transaction.commit().await
    }

    pub(crate) async fn paused_queues(&self) -> Result<Vec<String>> {
        self.read(Query::new().sql("SELECT queue FROM enact_paused_queues"), |row| row.text()).await
    }

    pub(crate) async fn heartbeat(
        &self,
        worker: &str,
        queues: &[&str],
        jobs: &[i64],
    ) -> Result<()> {
        let mut query = Query::new();
        let (id, queues, now) =
            (query.bind(worker), query.bind(&json!(queues).to_string()), Db::DIALECT.now());
        let jobs = query.bind(&json!(jobs).to_string());
        // Each that waited behind one that was given up on would take another of the server's connections.
        let unless_held_up = Db::DIALECT.unless_held_up().unwrap_or("TRUE");
        let sql = format!(
            "INSERT INTO enact_workers (id, queues, jobs, started_at, seen_at)
             SELECT {id}, {queues}, {jobs}, {now}, {now} WHERE {unless_held_up}
             ON CONFLICT (id) DO UPDATE SET seen_at = excluded.seen_at, jobs = excluded.jobs"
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
}
