use std::time::Duration;

use sqlx::{AssertSqlSafe, Connection};
use tokio::sync::OwnedMutexGuard;

use super::pool::script;
use super::{Database, Isolation, Query, Store};
use crate::error::{Error, Result};

/// An open transaction. Dropping it rolls it back.
pub(crate) struct Transaction<Db: Database> {
    inner: sqlx::Transaction<'static, Db>,
    _turn: Option<OwnedMutexGuard<()>>,
}

impl<Db: Database> Store<Db> {
    pub(crate) async fn begin(&self, isolation: Isolation) -> Result<Transaction<Db>> {
        let turn = self.turn_to_write().await?;
        Ok(Transaction {
            inner: self.pool.begin_with(Db::DIALECT.begin(isolation)).await?,
            _turn: turn,
        })
    }
}

impl<Db: Database> Transaction<Db> {
    pub(crate) fn conn(&mut self) -> &mut Db::Connection {
        &mut self.inner
    }

    /// Makes the server give up too: it would run an abandoned statement, and hold its locks, to the end.
    pub(crate) async fn limit_statements(&mut self, limit: Duration) -> Result<()> {
        let mut query = Query::<Db>::new();
        let limit = query.bind(&limit.as_millis().clamp(1, i32::MAX as u128).to_string());
        let Some(sql) = Db::DIALECT.statement_timeout(&limit) else { return Ok(()) };
        query.sql(sql).execute(self.conn()).await.map(drop)
    }

    /// An error that the caller ignored may have ended the transaction. SQLite would then commit
    /// each later write by itself, whereas PostgreSQL refuses them.
    pub(crate) async fn ensure_alive_before_writing(&mut self) -> Result<()> {
        if !self.inner.is_in_transaction() {
            return Err(ignored_error());
        }
        if Db::DIALECT.aborts_on_error() { Ok(()) } else { self.probe().await }
    }

    /// With no later write to refuse, PostgreSQL would answer `COMMIT` with success, and store nothing.
    pub(crate) async fn ensure_alive_without_writing(&mut self) -> Result<()> {
        if Db::DIALECT.aborts_on_error() { self.probe().await } else { Ok(()) }
    }

    async fn probe(&mut self) -> Result<()> {
        match script::<Db>(self.conn(), Db::DIALECT.probe()).await {
            Err(Error::Database(error)) if error.to_string().contains("no such savepoint") => {
                Err(ignored_error())
            }
            other => other,
        }
    }

    pub(crate) async fn savepoint(&mut self, depth: usize) -> Result<()> {
        script::<Db>(self.conn(), AssertSqlSafe(format!("SAVEPOINT enact_{depth}"))).await
    }

    pub(crate) async fn release(&mut self, depth: usize) -> Result<()> {
        script::<Db>(self.conn(), AssertSqlSafe(format!("RELEASE enact_{depth}"))).await
    }

    /// If this fails, the transaction must not commit.
    pub(crate) async fn rollback_to(&mut self, depth: usize) -> Result<()> {
        let sql = || AssertSqlSafe(format!("ROLLBACK TO enact_{depth}; RELEASE enact_{depth}"));
        if script::<Db>(self.conn(), sql()).await.is_ok() {
            return Ok(());
        }
        // The first answer may have been meant for a statement that was abandoned.
        let undone = script::<Db>(self.conn(), sql()).await;
        if undone.is_err() && !Db::DIALECT.aborts_on_error() {
            // SQLite has rolled everything back, and would commit each later write by itself.
            drop(script::<Db>(self.conn(), "BEGIN").await);
        }
        undone
    }

    pub(crate) async fn commit(self) -> Result<()> {
        self.inner.commit().await.map_err(|error| match error.into() {
            Error::Database(error) if !error.is_a_refusal() => Error::OutcomeUnknown(error),
            other => other,
        })
    }

    /// A failure here means a broken connection, which the database answers by rolling back.
    pub(crate) async fn rollback(self) {
        let _ = self.inner.rollback().await;
    }
}

fn ignored_error() -> Error {
    Error::misuse(
        "a statement failed and its error was ignored, so the database rolled the transaction back; \
         run a statement that may fail in `Tx::savepoint`",
    )
}

impl Error {
    /// Names the cause when PostgreSQL only says that the transaction is aborted.
    pub(crate) fn explained(self) -> Self {
        match self {
            Self::Database(error) if error.follows_a_failed_statement() => ignored_error(),
            other => other,
        }
    }
}
