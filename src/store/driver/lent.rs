//! A pooled connection that goes back to the pool only if it is known to be outside any transaction.

use sqlx_core::transaction::TransactionManager;

use super::Database;
use super::open::Open;
use super::shelf::Taken;
use super::turns::Turn;

pub(super) struct Lent<Db: Database>(Option<Held<Db>>);

struct Held<Db: Database> {
    open: Open<Db>,
    _turn: Option<Turn>,
}

impl<Db: Database> Lent<Db> {
    pub(super) fn new(taken: Taken<Db>, turn: Option<Turn>) -> Self {
        Self(Some(Held { open: Open::new(taken), _turn: turn }))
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

    /// Gives back a connection whose transaction is known to have ended.
    pub(super) fn give_back(mut self) {
        if let Some(held) = self.0.take() {
            held.open.give_back();
        }
    }

    /// Ends whatever is open. A connection on which that cannot be proved is closed.
    pub(super) async fn roll_back(mut self) {
        // It stays in `self` meanwhile, so that `drop` finishes this if it is cancelled.
        let has_ended = match Db::DIALECT.single_writer() {
            true => self.open().reset().await,
            false => {
                self.depth() == 1 && Db::TransactionManager::rollback(self.conn()).await.is_ok()
            }
        };
        match has_ended {
            true => self.give_back(),
            false => self.0 = None,
        }
    }
}

impl<Db: Database> Drop for Lent<Db> {
    /// A server's connection may be in the middle of a statement, and is closed. SQLite's is put
    /// right instead, since a database in memory would end with it.
    fn drop(&mut self) {
        let Some(mut held) = self.0.take().filter(|_| Db::DIALECT.single_writer()) else { return };
        // After a commit that was not awaited, sqlx expects this call and would ignore a later one.
        Db::TransactionManager::start_rollback(held.open.conn());
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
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
