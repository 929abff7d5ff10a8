//! A run's connection, shared by a handle and by the savepoints that were begun on it.

use sea_orm::DbErr;
use sqlx::Connection;
use sqlx_core::transaction::TransactionManager;
use tokio::sync::{Mutex, MutexGuard};

use crate::Backend;
use crate::error::{failure, misuse};

/// Names a savepoint. The run's own transaction has `None`.
pub(crate) type Level = Option<u64>;

/// It has no `Drop` of its own, so that its borrow of the `Tx` ends with its last use.
pub(crate) struct Loan<'t, Db: Backend> {
    line: Mutex<Line<'t, Db>>,
    /// The savepoints that still have a handle, outermost first. One can be dropped while `line` is in use.
    wanted: parking_lot::Mutex<Vec<u64>>,
}

pub(crate) struct Line<'t, Db: Backend> {
    pub(crate) conn: &'t mut Db::Connection,
    /// How many transactions were open before the first savepoint.
    base: Option<usize>,
    open: usize,
    begun: u64,
    health: Health,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Health {
    Sound,
    /// A statement failed or was cancelled. SQLite may have ended the transaction, and would commit the next one by itself.
    Failed,
    /// A rollback is on its way, and may find that the transaction is gone.
    RolledBack,
}

impl<'t, Db: Backend> Loan<'t, Db> {
    pub(crate) fn new(conn: &'t mut Db::Connection) -> Self {
        let line = Line { conn, base: None, open: 0, begun: 0, health: Health::Sound };
        Self { line: Mutex::new(line), wanted: parking_lot::Mutex::default() }
    }

    /// The connection, for one statement at `level`. Until [`Line::finish`], that counts as failed.
    pub(crate) async fn start(&self, level: Level) -> Result<MutexGuard<'_, Line<'t, Db>>, DbErr> {
        let mut line = self.line.lock().await;
        self.undo_the_unwanted(&mut line);
        if self.wanted.lock().last().copied() != level {
            return Err(misuse(
                "a run has one connection, so only the innermost open SeaORM transaction can be used",
            ));
        }
        if line.health == Health::RolledBack {
            line.conn.ping().await.map_err(failure)?;
            let is_intact = line.base.map(|base| base + line.open) == Some(line.depth());
            line.health = if is_intact { Health::Sound } else { Health::Failed };
        }
        match std::mem::replace(&mut line.health, Health::Failed) {
            Health::Sound => Ok(line),
            _ => Err(misuse(
                "an earlier SeaORM statement failed or was cancelled; run what may fail in `begin()` or `Tx::savepoint`",
            )),
        }
    }

    pub(crate) async fn begin(&self, within: Level) -> Result<u64, DbErr> {
        let mut line = self.start(within).await?;
        let outcome = Db::TransactionManager::begin(line.conn, None).await;
        line.finish(outcome)?;
        (line.open, line.begun) = (line.open + 1, line.begun + 1);
        line.base = line.base.or(line.depth().checked_sub(line.open));
        self.wanted.lock().push(line.begun);
        Ok(line.begun)
    }

    pub(crate) async fn release(&self, level: Level) -> Result<(), DbErr> {
        let mut line = self.start(level).await?;
        let outcome = Db::TransactionManager::commit(line.conn).await;
        line.finish(outcome)?;
        line.open -= 1;
        self.wanted.lock().retain(|open| Some(*open) != level);
        Ok(())
    }

    /// Undoes a savepoint and those inside it, ahead of the next statement. If the connection is in use and no
    /// statement follows, they stay open, and the run refuses to commit.
    pub(crate) fn abandon(&self, level: Level) {
        {
            let mut wanted = self.wanted.lock();
            let Some(place) = wanted.iter().position(|open| Some(*open) == level) else { return };
            wanted.truncate(place);
        }
        if let Ok(mut line) = self.line.try_lock() {
            self.undo_the_unwanted(&mut line);
        }
    }

    pub(crate) async fn roll_back(&self, level: Level) -> Result<(), DbErr> {
        self.abandon(level);
        let mut line = self.line.lock().await;
        self.undo_the_unwanted(&mut line);
        line.conn.ping().await.map_err(failure)
    }

    fn undo_the_unwanted(&self, line: &mut Line<'t, Db>) {
        while line.open > self.wanted.lock().len() {
            Db::TransactionManager::start_rollback(line.conn);
            (line.open, line.health) = (line.open - 1, Health::RolledBack);
        }
    }
}

impl<Db: Backend> Line<'_, Db> {
    pub(crate) fn finish<T>(&mut self, outcome: sqlx::Result<T>) -> Result<T, DbErr> {
        outcome.inspect(|_| self.health = Health::Sound).map_err(failure)
    }

    fn depth(&self) -> usize {
        Db::TransactionManager::get_transaction_depth(self.conn)
    }
}
