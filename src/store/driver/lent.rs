//! A pooled connection that goes back to the pool only if it is known to be outside any transaction.

use std::time::Duration;

use sqlx::pool::PoolConnection;
use sqlx_core::transaction::TransactionManager;

use super::Database;
use super::query::script;
use super::turns::Turn;

const LONGEST_RETURN: Duration = Duration::from_secs(2);

/// A pool pings each connection that comes back, and waits for ever. If the network goes silent just
/// then, the pool would be one connection short from there on.
pub(super) fn return_or_close<Db: Database>(conn: &mut PoolConnection<Db>) {
    if !Db::DIALECT.single_writer() {
        tokio::spawn(tokio::time::timeout(LONGEST_RETURN, conn.return_to_pool()));
    }
}

pub(super) struct Lent<Db: Database>(Option<Held<Db>>);

/// Dropping it closes the connection, unless that is `clean`.
struct Held<Db: Database> {
    conn: PoolConnection<Db>,
    clean: bool,
    _turn: Option<Turn>,
}

impl<Db: Database> Lent<Db> {
    pub(super) fn new(conn: PoolConnection<Db>, turn: Option<Turn>) -> Self {
        Self(Some(Held { conn, clean: false, _turn: turn }))
    }

    pub(super) fn conn(&mut self) -> &mut Db::Connection {
        &mut self.0.as_mut().expect("it is taken only by the methods that consume `self`").conn
    }

    /// How many transactions and savepoints sqlx takes to be open.
    pub(super) fn depth(&mut self) -> usize {
        Db::TransactionManager::get_transaction_depth(self.conn())
    }

    /// Gives back a connection whose transaction is known to have ended.
    pub(super) fn give_back(mut self) {
        if let Some(mut held) = self.0.take() {
            held.clean = true;
            return_or_close(&mut held.conn);
        }
    }

    /// Ends whatever is open. A connection on which that cannot be proved is closed.
    pub(super) async fn roll_back(mut self) {
        if Db::DIALECT.single_writer() {
            // It stays in `self` meanwhile, so that `drop` finishes this if it is cancelled.
            if let Some(held) = &mut self.0 {
                held.reset().await;
            }
            self.0 = None;
        } else if self.depth() == 1 && Db::TransactionManager::rollback(self.conn()).await.is_ok() {
            self.give_back();
        }
    }
}

impl<Db: Database> Drop for Lent<Db> {
    /// A server's connection may be in the middle of a statement, and is closed. SQLite's is put
    /// right instead, since a database in memory would end with it.
    fn drop(&mut self) {
        let Some(mut held) = self.0.take().filter(|_| Db::DIALECT.single_writer()) else { return };
        // After a commit that was not awaited, sqlx expects this call and would ignore a later one.
        Db::TransactionManager::start_rollback(&mut held.conn);
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(async move { held.reset().await });
        }
    }
}

impl<Db: Database> Held<Db> {
    /// SQLite works through its commands in order, so after these nothing else is under way.
    async fn reset(&mut self) {
        let ended = match script::<Db>(&mut self.conn, "ROLLBACK").await {
            Ok(()) => true,
            Err(error) => error.to_string().contains("no transaction is active"),
        };
        // Finding no transaction, sqlx forgets those that it counted.
        let forgotten = Db::TransactionManager::rollback(&mut self.conn).await.is_ok();
        self.clean =
            ended && forgotten && Db::TransactionManager::get_transaction_depth(&self.conn) == 0;
    }
}

impl<Db: Database> Drop for Held<Db> {
    fn drop(&mut self) {
        if !self.clean {
            self.conn.close_on_drop();
        }
    }
}
