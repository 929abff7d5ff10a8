//! Throwaway databases, for tests.

use sqlx::{AssertSqlSafe, Connection};
use tempfile::TempDir;

use super::Database;
use super::pool::script;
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
            let removal = administer::<Db>(&server, format!("DROP DATABASE {name} WITH (FORCE)"));
            if !runtime.is_ok_and(|runtime| runtime.block_on(removal).is_ok()) {
                tracing::warn!(name, "a test database was left behind");
            }
        };
        Ok(Self { url, _directory: None, remove: Some(Box::new(remove)) })
    }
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
