//! A connection that may be in a transaction.

use sqlx_core::transaction::TransactionManager;

use super::Database;
use super::query::script;
use super::shelf::Taken;

/// Dropping it closes the connection.
pub(super) struct Open<Db: Database>(Option<Taken<Db>>);

impl<Db: Database> Open<Db> {
    pub(super) fn new(taken: Taken<Db>) -> Self {
        Self(Some(taken))
    }

    pub(super) fn conn(&mut self) -> &mut Db::Connection {
        &mut self.0.as_mut().expect("it is taken only by `give_back`").conn
    }

    /// How many transactions and savepoints sqlx takes to be open.
    pub(super) fn depth(&mut self) -> usize {
        Db::TransactionManager::get_transaction_depth(self.conn())
    }

    /// Rolls back on SQLite, and says whether no transaction is left. SQLite works through its
    /// commands in order, so after these nothing else is under way.
    pub(super) async fn reset(&mut self) -> bool {
        let ended = match script::<Db>(self.conn(), "ROLLBACK").await {
            Ok(()) => true,
            Err(error) => error.to_string().contains("no transaction is active"),
        };
        // Finding no transaction, sqlx forgets those that it counted.
        let forgotten = Db::TransactionManager::rollback(self.conn()).await.is_ok();
        ended && forgotten && self.depth() == 0
    }

    pub(super) fn give_back(mut self) {
        if let Some(taken) = self.0.take() {
            taken.pass_on();
        }
    }
}

impl<Db: Database> Drop for Open<Db> {
    fn drop(&mut self) {
        if let Some(taken) = &mut self.0 {
            taken.conn.close_on_drop();
        }
    }
}
