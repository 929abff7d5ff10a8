//! The idempotency keys of requests, with what each one returned.

use std::time::Duration;

use super::{Database, Query, Store};
use crate::error::Result;

pub(crate) struct Answered {
    pub(crate) fingerprint: String,
    pub(crate) output: String,
}

pub(crate) async fn find<Db: Database>(
    conn: &mut Db::Connection,
    key: &str,
) -> Result<Option<Answered>> {
    let mut query = Query::<Db>::new();
    let (key, now) = (query.bind(key), Db::DIALECT.now());
    let sql = format!(
        "SELECT fingerprint, output FROM enact_requests WHERE key = {key} AND expires_at > {now}"
    );
    Ok(query
        .sql(sql)
        .fetch(conn, |row| Ok(Answered { fingerprint: row.text()?, output: row.text()? }))
        .await?
        .pop())
}

impl<Db: Database> Store<Db> {
    /// A commit whose wait for a synchronous standby was cut off can be read, and still be lost in a
    /// failover. A later write is confirmed only once the standby has both.
    pub(crate) async fn wait_for_standbys(&self, key: &str) -> Result<()> {
        if Db::DIALECT.single_writer() {
            return Ok(());
        }
        let mut query = Query::<Db>::new();
        let sql = format!(
            "UPDATE enact_requests SET expires_at = expires_at WHERE key = {}",
            query.bind(key)
        );
        self.write(query.sql(sql)).await.map(drop)
    }
}

/// Takes the key for this transaction, waiting for any other that has it. `false` if it is used.
pub(crate) async fn claim<Db: Database>(
    conn: &mut Db::Connection,
    key: &str,
    fingerprint: &str,
    remembered: Duration,
) -> Result<bool> {
    let mut query = Query::<Db>::new();
    let (key, fingerprint, expiry, now) =
        (query.bind(key), query.bind(fingerprint), query.after(remembered), Db::DIALECT.now());
    let sql = format!(
        "INSERT INTO enact_requests (key, fingerprint, expires_at) VALUES ({key}, {fingerprint}, {expiry})
         ON CONFLICT (key) DO UPDATE SET fingerprint = excluded.fingerprint, expires_at = excluded.expires_at
         WHERE enact_requests.expires_at <= {now}"
    );
    Ok(query.sql(sql).execute(conn).await? == 1)
}

/// Stores the output under a claimed key or, with none, frees the key.
pub(crate) async fn answer<Db: Database>(
    conn: &mut Db::Connection,
    key: &str,
    output: Option<&str>,
) -> Result<()> {
    let mut query = Query::<Db>::new();
    let key = query.bind(key);
    let sql = match output {
        Some(output) => {
            format!("UPDATE enact_requests SET output = {} WHERE key = {key}", query.bind(output))
        }
        None => format!("DELETE FROM enact_requests WHERE key = {key}"),
    };
    query.sql(sql).execute(conn).await.map(drop)
}
