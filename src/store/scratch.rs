//! What only the test helpers do to a database.

use std::collections::BTreeMap;

use sqlx::{AssertSqlSafe, Connection};
use tempfile::TempDir;

use super::driver::query::script;
use super::jobs::life::Step;
use super::rows::names::quoted;
use super::{Database, Query, Store};
use crate::error::{Error, Result};

/// An empty database that is removed when this is dropped.
pub(crate) struct Scratch {
    pub(crate) url: String,
    _directory: Option<TempDir>,
    remove: Option<Box<dyn FnOnce() + Send + Sync>>,
}

impl Scratch {
    pub(crate) async fn create<Db: Database>() -> Result<Self> {
        if Db::URL_SCHEMES.contains(&"sqlite") {
            let directory = tempfile::tempdir().map_err(Error::internal)?;
            let url = format!("sqlite://{}", directory.path().join("test.db").display());
            return Ok(Self { url, _directory: Some(directory), remove: None });
        }
        let server = std::env::var("DATABASE_URL").map_err(|_| {
            Error::misuse(
                "set DATABASE_URL to a PostgreSQL server on which tests may create databases",
            )
        })?;
        let name = format!("enact_test_{}", uuid::Uuid::new_v4().simple());
        administer::<Db>(&server, format!("CREATE DATABASE {name}")).await?;
        let url = format!("{server}{}dbname={name}", if server.contains('?') { '&' } else { '?' });
        // The test's own runtime may be ending, or be blocked by the drop.
        let remove = move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
            let removal = drop_database::<Db>(&server, &name);
            if !runtime.is_ok_and(|runtime| runtime.block_on(removal).is_ok()) {
                tracing::warn!(name, "a test database was left behind");
            }
        };
        Ok(Self { url, _directory: None, remove: Some(Box::new(remove)) })
    }
}

/// `WITH (FORCE)` came with PostgreSQL 13.
async fn drop_database<Db: Database>(server: &str, name: &str) -> Result<()> {
    if administer::<Db>(server, format!("DROP DATABASE {name} WITH (FORCE)")).await.is_ok() {
        return Ok(());
    }
    let sessions = format!("pg_stat_activity WHERE datname = '{name}'");
    administer::<Db>(server, format!("SELECT pg_terminate_backend(pid) FROM {sessions}")).await?;
    administer::<Db>(server, format!("DROP DATABASE {name}")).await
}

async fn administer<Db: Database>(server: &str, sql: String) -> Result<()> {
    let mut conn = Db::Connection::connect(server).await?;
    script::<Db>(&mut conn, AssertSqlSafe(sql)).await?;
    Ok(conn.close().await?)
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let Some(remove) = self.remove.take() else { return };
        let (done, removed) = std::sync::mpsc::channel();
        std::thread::spawn(move || {
            remove();
            done.send(())
        });
        // The server waits for connections that are half way through logging in, and those cannot
        // go on while this blocks their runtime. The removal continues after the wait ends.
        let _ = removed.recv_timeout(std::time::Duration::from_millis(700));
    }
}

impl<Db: Database> Store<Db> {
    /// Makes the scheduled job that is due first ready, as if its time had come.
    pub(crate) async fn hasten(&self, names: &[&str]) -> Result<bool> {
        let mut query = Query::new();
        let first = format!(
            "SELECT id FROM enact_jobs WHERE state = 'scheduled' AND name {} ORDER BY run_at LIMIT 1",
            query.among(names)
        );
        Ok(self.write(Step::Promote.statement(query, &format!("id = ({first})"), "")).await? > 0)
    }

    /// Makes a job ready again, as if its ending had been lost.
    pub(crate) async fn redeliver(&self, id: i64) -> Result<()> {
        let mut query = Query::new();
        let id = query.bind(id);
        self.write(query.sql(format!("UPDATE enact_jobs SET state = 'ready', attempts = 0, finished_at = NULL WHERE id = {id}"))).await.map(drop)
    }

    /// Each row of the application's tables, each job and each audit entry, as a line of text.
    pub(crate) async fn snapshot(&self) -> Result<Vec<String>> {
        let mut columns = BTreeMap::<String, Vec<String>>::new();
        for (table, column) in self
            .read(Query::new().sql(Db::DIALECT.list_columns()), |row| {
                Ok((row.text()?, row.text()?))
            })
            .await?
        {
            let compared = match &*table {
                "enact_jobs" => ["name", "payload"].contains(&&*column),
                "enact_audit" => {
                    ["subject_kind", "subject_id", "action", "changes"].contains(&&*column)
                }
                _ => !table.starts_with("enact_"),
            };
            if compared {
                columns
                    .entry(table)
                    .or_default()
                    .push(Db::DIALECT.as_literal(&quoted::<Db>(&column)));
            }
        }
        let mut lines = Vec::new();
        for (table, columns) in columns {
            let query = Query::new().sql(format!(
                "SELECT {} FROM {}",
                columns.join(" || ', ' || "),
                quoted::<Db>(&table)
            ));
            lines.extend(self.read(query, |row| Ok(format!("{table} ({})", row.text()?))).await?);
        }
        lines.sort();
        Ok(lines)
    }
}
