//! A pooled connection that goes back to the pool only if it is known to be outside any transaction.

use std::time::Duration;

use sqlx_core::transaction::TransactionManager;
use tokio::time::{Instant, timeout};

use super::Database;
use super::open::Open;
use super::sharing::{Member, Share, Work};
use super::turns::Turn;
use crate::error::{Error, Result};

/// After this a server's connection is closed, which ends its transaction too.
const LONGEST_ROLLBACK: Duration = Duration::from_secs(5);

pub(super) struct Lent<Db: Database>(Option<Held<Db>>);

struct Held<Db: Database> {
    open: Open<Db>,
    turn: Option<Turn>,
    share: Option<Share<Db>>,
}

impl<Db: Database> Lent<Db> {
    pub(super) fn new(open: Open<Db>, turn: Option<Turn>, share: Option<Share<Db>>) -> Self {
        Self(Some(Held { open, turn, share }))
    }

    fn open(&mut self) -> &mut Open<Db> {
        &mut self.0.as_mut().expect("it is taken only by the methods that consume `self`").open
    }

    pub(super) fn conn(&mut self) -> &mut Db::Connection {
        self.open().conn()
    }

    pub(super) fn depth(&mut self) -> usize {
        self.open().depth()
    }

    pub(super) fn may_be_shared(&self) -> bool {
        self.0.as_ref().is_some_and(|held| held.share.is_some())
    }

    /// When the work has to stop, if others are waiting to commit with it.
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.0.as_ref()?.share.as_ref()?.deadline()
    }

    fn member_if(&mut self, shares: fn(&Share<Db>) -> bool, has_lent: bool) -> Option<Member<Db>> {
        let held = self.0.take_if(|held| held.share.as_ref().is_some_and(shares))?;
        Some(Member { open: held.open, turn: held.turn?, share: held.share?, has_lent })
    }

    /// `has_lent` says whether the application has had the connection.
    pub(super) async fn commit(mut self, has_lent: bool) -> Result<()> {
        if let Some(member) = self.member_if(Share::concerns_others, has_lent) {
            return member.leave(Work::Kept).await;
        }
        let Err(error) = Db::TransactionManager::commit(self.conn()).await else {
            self.give_back();
            return Ok(());
        };
        match error.into() {
            Error::Database(error) if !error.is_a_refusal() => Err(Error::OutcomeUnknown(error)),
            refusal => self.roll_back().await.and(Err(refusal)),
        }
    }

    /// Ends whatever is open. A connection on which that cannot be proved is closed.
    ///
    /// It fails only in a shared transaction, if what the others wrote was not committed, or if its own work was.
    pub(super) async fn roll_back(mut self) -> Result<()> {
        if let Some(member) = self.member_if(Share::has_company, true) {
            return member.leave(Work::Undone).await.map_err(|error| match error {
                Error::Misuse(_) => error,
                _ => Error::lost_share(),
            });
        }
        // It stays in `self` meanwhile, so that `drop` finishes this if it is cancelled.
        let has_ended = match Db::DIALECT.single_writer() {
            true => self.open().reset().await,
            false => {
                let is_outermost = self.depth() == 1;
                let rollback =
                    timeout(LONGEST_ROLLBACK, Db::TransactionManager::rollback(self.conn()));
                is_outermost && matches!(rollback.await, Ok(Ok(())))
            }
        };
        match has_ended {
            true => self.give_back(),
            false => self.0 = None,
        }
        Ok(())
    }

    /// Gives back a connection whose transaction is known to have ended.
    fn give_back(mut self) {
        if let Some(held) = self.0.take() {
            held.open.give_back();
        }
    }
}

impl<Db: Database> Drop for Lent<Db> {
    /// A server's connection may be in the middle of a statement, and is closed. SQLite's is put
    /// right instead, since a database in memory would end with it.
    fn drop(&mut self) {
        if self.0.is_none() || !Db::DIALECT.single_writer() {
            return;
        }
        let Ok(runtime) = tokio::runtime::Handle::try_current() else { return };
        if let Some(member) = self.member_if(Share::has_company, true) {
            drop(member.leave(Work::Undone));
        } else if let Some(mut held) = self.0.take() {
            // After a commit that was not awaited, sqlx expects this call and would ignore a later one.
            Db::TransactionManager::start_rollback(held.open.conn());
            runtime.spawn(held.put_right());
        }
    }
}

impl<Db: Database> Held<Db> {
    async fn put_right(mut self) {
        if self.open.reset().await {
            self.open.give_back();
        }
    }
}
