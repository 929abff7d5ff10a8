//! How far jobs have come. It has a table of its own, since a job's transaction may have the job's row locked.

use serde::Serialize;

use super::life::Hold;
use crate::error::Result;
use crate::store::{Database, Isolation, Query, Store};

/// What a job last [reported](crate::Attempt::report_progress).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Progress {
    /// How much is done, in a unit of the job's own.
    pub done: u64,
    /// Out of how much, if it knows.
    pub total: Option<u64>,
}

impl<Db: Database> Store<Db> {
    /// Leaves out those whose jobs have passed on to another attempt.
    pub(crate) async fn store_progress(&self, reports: &[(Hold, Progress)]) -> Result<()> {
        let mut transaction = self.begin(Isolation::ReadCommitted).await?;
        for (hold, Progress { done, total }) in reports {
            let (mut query, stored) =
                (Query::<Db>::new(), |count: u64| i64::try_from(count).unwrap_or(i64::MAX));
            let (done, total) = (query.bind(stored(*done)), query.bind(total.map(stored)));
            let (id, token) = (query.bind(hold.id), query.bind(hold.token));
            let sql = format!(
                "INSERT INTO enact_job_progress (job_id, done, total)
                 SELECT id, {done}, {total} FROM enact_jobs WHERE id = {id} AND COALESCE(token, revoked) = {token} AND {}
                 ON CONFLICT (job_id) DO UPDATE SET done = excluded.done, total = excluded.total",
                Db::DIALECT.unless_held_up().unwrap_or("TRUE"),
            );
            query.sql(sql).execute(transaction.conn()).await?;
        }
        transaction.commit().await
    }
}
