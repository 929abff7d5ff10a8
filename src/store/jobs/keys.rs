//! The keys by which a job's repeats are known.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use crate::error::Result;
use crate::store::{Database, Query};

/// One key, as it is stored under each name that its job has had.
#[derive(Debug, Clone)]
pub(crate) struct JobKey {
    pub(crate) present: String,
    pub(crate) former: Vec<String>,
}

impl JobKey {
    pub(super) fn all(&self) -> Vec<&str> {
        self.former.iter().chain([&self.present]).map(String::as_str).collect()
    }

    /// The one that an unfinished job has, or else the present one.
    pub(super) async fn in_use<Db: Database>(&self, conn: &mut Db::Connection) -> Result<String> {
        if self.former.is_empty() {
            return Ok(self.present.clone());
        }
        let mut query = Query::<Db>::new();
        let all = query.among(&*self.all());
        let sql = format!(
            "SELECT waiting_key FROM enact_jobs WHERE waiting_key {all}
             UNION ALL SELECT running_key FROM enact_jobs WHERE running_key {all} LIMIT 1"
        );
        let found = query.sql(sql).fetch(conn, |row| row.text()).await?.pop();
        Ok(found.unwrap_or_else(|| self.present.clone()))
    }

    /// The newest job that was enqueued `once` under this key, unless it has been pruned.
    pub(super) async fn first_job<Db: Database>(
        &self,
        conn: &mut Db::Connection,
    ) -> Result<Option<i64>> {
        let mut query = Query::<Db>::new();
        let sql = format!("SELECT id FROM enact_jobs WHERE once_key {}", query.among(&*self.all()));
        Ok(query.sql(sql).fetch(conn, |row| row.int()).await?.into_iter().max())
    }
}

/// Remembers each key for its time, and returns those that were not remembered already. They are in
/// order, so that two transactions cannot wait for each other's.
pub(crate) async fn remember<Db: Database>(
    conn: &mut Db::Connection,
    keys: BTreeMap<&str, Duration>,
) -> Result<HashSet<String>> {
    let mut fresh = HashSet::new();
    let statements = Query::<Db>::for_values(
        &Vec::from_iter(keys),
        |query, (key, time)| format!("({}, {})", query.bind(*key), query.after(*time)),
        |rows| {
            format!(
                "INSERT INTO enact_job_keys (key, expires_at) VALUES {rows}
                 ON CONFLICT (key) DO UPDATE SET expires_at = excluded.expires_at
                 WHERE enact_job_keys.expires_at <= {} RETURNING key",
                Db::DIALECT.now()
            )
        },
    );
    for statement in statements {
        fresh.extend(statement.fetch(conn, |row| row.text()).await?);
    }
    Ok(fresh)
}

pub(super) async fn forget<Db: Database>(conn: &mut Db::Connection, keys: &[&str]) -> Result<()> {
    if keys.is_empty() {
        return Ok(());
    }
    let mut query = Query::<Db>::new();
    let sql = format!("DELETE FROM enact_job_keys WHERE key {}", query.among(keys));
    query.sql(sql).execute(conn).await.map(drop)
}
