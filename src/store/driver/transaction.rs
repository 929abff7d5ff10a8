//! An open transaction, and knowing that it is still the one that was begun.
//!
//! The application's code gets the bare connection, on which it can end the transaction or cut it
//! back: by a statement that fails, by SQL of its own, or by cancelling a `begin()`, which makes
//! sqlx roll back one level too many. So after each loan the state is *unsure* until it is verified.

use std::time::Duration;

use sqlx::{AssertSqlSafe, Connection, SqlSafeStr};
use sqlx_core::transaction::TransactionManager;
use tokio::time::Instant;

use super::dialect::{Label, Lock};
use super::lent::Lent;
use super::query::script;
use super::{Database, Query};
use crate::error::{DatabaseError, Error, Result};

/// Dropping it rolls it back.
pub(crate) struct Transaction<Db: Database> {
    lent: Lent<Db>,
    certainty: Certainty,
    /// What the last verification left in the database. Any rollback to before it takes it away,
    /// along with the tracked writes that followed.
    mark: Option<String>,
    /// The last probe, if that is left to the statement that takes captured changes.
    owed_probe: Option<&'static str>,
    /// The savepoint that is released along with the making of the next.
    owed_release: Option<usize>,
    uses: u64,
}

pub(crate) struct Savepoint {
    number: usize,
    mark: Option<String>,
}

/// What was known before some statements of the library's own.
#[must_use]
pub(crate) struct Before(Certainty);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Certainty {
    /// Only the library has used the connection.
    Untouched,
    Verified,
    Unsure,
}

impl<Db: Database> Transaction<Db> {
    pub(super) async fn begin(
        mut lent: Lent<Db>,
        begin: &'static str,
        label: Option<Label>,
    ) -> Result<Self> {
        let begin = match label.and_then(|label| Db::DIALECT.label(label)) {
            Some(label) => AssertSqlSafe(format!("{begin}; {label}")).into_sql_str(),
            None => begin.into_sql_str(),
        };
        Db::TransactionManager::begin(lent.conn(), Some(begin)).await?;
        Ok(Self::begun(lent))
    }

    pub(super) fn begun(lent: Lent<Db>) -> Self {
        Self {
            lent,
            certainty: Certainty::Untouched,
            mark: None,
            owed_probe: None,
            owed_release: None,
            uses: 0,
        }
    }

    /// The connection, for statements whose failure ends the transaction.
    pub(crate) fn conn(&mut self) -> &mut Db::Connection {
        self.uses += 1;
        self.lent.conn()
    }

    /// Stays the same for as long as nothing can have been sent.
    pub(crate) fn uses(&self) -> u64 {
        self.uses
    }

    /// The connection, for code that may do anything with it.
    pub(crate) fn lend(&mut self) -> &mut Db::Connection {
        let _ = self.enter();
        self.conn()
    }

    /// Precedes statements whose failure or cancellation the application could ignore.
    pub(crate) fn enter(&mut self) -> Before {
        if self.is_unsure() {
            Db::begin_if_ended(self.conn());
        }
        Before(std::mem::replace(&mut self.certainty, Certainty::Unsure))
    }

    /// Follows them, if they ended well.
    pub(crate) fn leave(&mut self, Before(certainty): Before) {
        self.certainty = certainty;
    }

    fn is_unsure(&self) -> bool {
        self.certainty == Certainty::Unsure
    }

    /// Fails unless the transaction is open and has all that the library wrote in it.
    pub(crate) async fn verify(&mut self) -> Result<()> {
        if !self.is_unsure() {
            return Ok(());
        }
        self.require_open().await?;
        self.move_mark().await?;
        self.certainty = Certainty::Verified;
        Ok(())
    }

    async fn require_open(&mut self) -> Result<()> {
        let open = Db::seems_open(self.conn()).await?;
        if open && self.lent.depth() == 1 { Ok(()) } else { Err(interrupted()) }
    }

    /// As [`verify`](Self::verify) and then [`enter`](Self::enter), for statements that start by taking captured changes.
    pub(crate) async fn enter_to_take_changes(&mut self) -> Result<Before> {
        if !Db::DIALECT.taking_swaps_the_mark() {
            self.verify().await?;
            return Ok(self.enter());
        }
        self.require_open().await?;
        self.certainty = Certainty::Unsure;
        Ok(Before(Certainty::Verified))
    }

    /// The same, after the application's code has had the connection amid statements of the library's own.
    pub(crate) async fn verify_after_a_loan(&mut self) -> Result<()> {
        let during = std::mem::replace(&mut self.certainty, Certainty::Unsure);
        self.verify().await?;
        self.certainty = during;
        Ok(())
    }

    async fn move_mark(&mut self) -> Result<()> {
        let (mut query, next) = (Query::<Db>::new(), new_mark());
        let sql = Db::DIALECT.swap_mark(&query.bind(&next));
        let found = query.sql(sql).fetch(self.conn(), |row| row.read(Db::text)).await;
        self.note_swap(found.map_err(Error::explained)?.pop().flatten(), next)
    }

    /// Follows a statement that has `found` one mark, and left the `next`.
    pub(crate) fn note_swap(&mut self, found: Option<String>, next: String) -> Result<()> {
        let found = found.ok_or_else(interrupted)?;
        if self.mark.as_ref().is_some_and(|mark| *mark != found) {
            return Err(interrupted());
        }
        self.mark = Some(next);
        Ok(())
    }

    /// As [`verify`](Self::verify), for the last time before the commit.
    pub(crate) async fn verify_last(&mut self) -> Result<()> {
        if Db::DIALECT.last_probe().is_none() {
            return self.verify().await;
        }
        self.verify_last_but_for_the_probe().await?;
        let Some(probe) = self.owed_probe.take() else { return Ok(()) };
        script::<Db>(self.conn(), probe).await.map_err(Error::explained)
    }

    /// The same, but it leaves what it can to the statement that takes captured changes, which must follow.
    pub(crate) async fn verify_last_but_for_the_probe(&mut self) -> Result<()> {
        let Some(probe) = Db::DIALECT.last_probe() else { return Ok(()) };
        if self.certainty == Certainty::Untouched {
            return Ok(());
        }
        if self.is_unsure() && self.mark.is_some() {
            self.verify().await?;
        }
        (self.owed_probe, self.certainty) = (Some(probe), Certainty::Verified);
        self.require_the_outermost_level().await
    }

    /// SQLite's thread counts the levels, and may not have got to the rollback of one that was dropped.
    async fn require_the_outermost_level(&mut self) -> Result<()> {
        if self.lent.depth() != 1 {
            self.conn().ping().await?;
        }
        if self.lent.depth() == 1 { Ok(()) } else { Err(interrupted()) }
    }

    /// It must be sent before the next statement, which then runs only if it succeeds.
    pub(crate) fn take_the_owed_probe(&mut self) -> Option<&'static str> {
        self.owed_probe.take()
    }

    /// If the one statement that is left can verify the state in passing, which saves a round trip,
    /// this gives it the condition that it must meet.
    pub(crate) fn condition(&mut self) -> Option<&'static str> {
        let possible = self.is_unsure() && self.mark.is_none() && self.lent.depth() == 1;
        Db::DIALECT.is_unmarked().filter(|_| possible)
    }

    pub(super) async fn is_read_only(&mut self) -> Result<bool> {
        let Some(sql) = Db::DIALECT.find_whether_read_only() else { return Ok(false) };
        Ok(Query::<Db>::new().sql(sql).count(self.conn()).await? > 0)
    }

    /// Makes the server give up too: it would run an abandoned statement, and hold its locks, to the end.
    pub(crate) async fn limit_statements(&mut self, limit: Duration) -> Result<()> {
        let mut query = Query::<Db>::new();
        let limit = query.bind(&limit.as_millis().clamp(1, i32::MAX as u128).to_string());
        let Some(sql) = Db::DIALECT.statement_timeout(&limit) else { return Ok(()) };
        query.sql(sql).execute(self.conn()).await.map(drop)
    }

    /// Sets how long each later statement may wait for a lock, and returns how long that was.
    pub(crate) async fn swap_lock_timeout(&mut self, next: &str) -> Result<String> {
        let mut query = Query::<Db>::new();
        let Some(sql) = Db::DIALECT.swap_lock_timeout(&query.bind(next)) else {
            return Ok(String::new());
        };
        Ok(query.sql(sql).fetch(self.conn(), |row| row.text()).await?.pop().unwrap_or_default())
    }

    /// Waits until no other transaction has the turn called `name`, and keeps it to the end.
    pub(crate) async fn wait_for_turn(&mut self, name: &str) -> Result<()> {
        let mut query = Query::<Db>::new();
        let Some(sql) = Db::DIALECT.take_turn(&query.bind(name)) else { return Ok(()) };
        query.sql(sql).execute(self.conn()).await.map(drop)
    }

    /// Locks the gate called `name`, for sharing unless `lock` is for writing. `false` if that
    /// would take a wait, and none is wanted.
    pub(crate) async fn lock_gate(&mut self, name: &str, lock: Lock, waits: bool) -> Result<bool> {
        let mut query = Query::<Db>::new();
        let Some(sql) = Db::DIALECT.lock_gate(&query.bind(name), lock, waits) else {
            return Ok(true);
        };
        Ok(query.sql(sql).count(self.conn()).await? == 1)
    }

    pub(crate) async fn savepoint(&mut self, number: usize) -> Result<Savepoint> {
        let release = self.owed_release.take().map(|last| format!("RELEASE enact_{last}; "));
        self.control(format!("{}SAVEPOINT enact_{number}", release.unwrap_or_default())).await?;
        Ok(Savepoint { number, mark: self.mark.clone() })
    }

    pub(crate) async fn release(&mut self, savepoint: &Savepoint) -> Result<()> {
        self.control(format!("RELEASE enact_{}", savepoint.number)).await
    }

    /// The same for one that is inside no other. Unless the answer could show an interruption, it saves the round trip.
    pub(crate) async fn release_soon(&mut self, savepoint: &Savepoint) -> Result<()> {
        if self.is_unsure() {
            return self.release(savepoint).await;
        }
        self.owed_release = Some(savepoint.number);
        Ok(())
    }

    /// If this fails, the transaction must not commit.
    pub(crate) async fn rollback_to(
        &mut self,
        Savepoint { number, mark }: Savepoint,
    ) -> Result<()> {
        let sql = format!("ROLLBACK TO enact_{number}; RELEASE enact_{number}");
        if self.control(sql.clone()).await.is_err() {
            // That answer may have been meant for a statement that was abandoned.
            self.control(sql).await?;
        }
        self.mark = mark;
        Ok(())
    }

    async fn control(&mut self, sql: String) -> Result<()> {
        let before = self.enter();
        script::<Db>(self.conn(), AssertSqlSafe(sql)).await.map_err(Error::explained)?;
        self.leave(before);
        Ok(())
    }

    pub(crate) fn may_be_shared(&self) -> bool {
        self.lent.may_be_shared()
    }

    /// When its work has to stop, if others are waiting to commit with it.
    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.lent.deadline()
    }

    pub(crate) async fn commit(self) -> Result<()> {
        self.lent.commit(self.certainty != Certainty::Untouched).await
    }

    pub(crate) async fn commit_within(self, patience: Duration) -> Result<()> {
        let answer = tokio::time::timeout(patience, self.commit()).await;
        answer.map_err(|_| {
            let silence = std::io::Error::from(std::io::ErrorKind::TimedOut);
            Error::OutcomeUnknown(DatabaseError::new(silence.into()))
        })?
    }

    /// It fails if what was read in it was the work of others, and has been lost.
    pub(crate) async fn rollback(self) -> Result<()> {
        self.lent.roll_back().await
    }
}

pub(crate) fn new_mark() -> String {
    crate::store::random().to_string()
}

fn interrupted() -> Error {
    Error::misuse(
        "the transaction was interrupted on `Tx::conn`, so the run cannot commit: a statement failed \
         and its error was ignored, a `begin()` was cancelled or left open, or SQL of the \
         application's own ended or rolled back the transaction; run what may fail in `Tx::savepoint`",
    )
}

impl Error {
    /// Names the cause when the database only says that the transaction is not as expected.
    pub(crate) fn explained(self) -> Self {
        match self {
            Self::Database(error) if error.follows_an_interruption() => interrupted(),
            other => other,
        }
    }
}
