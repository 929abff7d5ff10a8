//! A connection for statements that need no transaction.

use std::time::{Duration, Instant};

use super::query::script;
use super::shelf::Taken;
use super::{Database, Transaction};
use crate::error::Result;

pub(crate) enum Session<Db: Database> {
    Plain(Borrowed<Db>),
    Wrapped(Transaction<Db>),
}

pub(crate) struct Borrowed<Db: Database> {
    taken: Option<Taken<Db>>,
    /// Set for one of the library's own connections to a server.
    own_since: Option<Instant>,
}

impl<Db: Database> Borrowed<Db> {
    pub(super) fn new(taken: Taken<Db>, is_own: bool) -> Self {
        Self { taken: Some(taken), own_since: is_own.then(Instant::now) }
    }

    fn taken(&mut self) -> &mut Taken<Db> {
        self.taken.as_mut().expect("it is taken only by the methods that consume `self`")
    }

    /// PostgreSQL keeps a plan that it made for a small table until the table is analyzed again, so
    /// after a burst every claim would read the whole queue. Slow statements are now and then replanned.
    async fn end(mut self, give_back: fn(Taken<Db>)) {
        let slow = self.own_since.is_some_and(|since| since.elapsed() > Duration::from_millis(5));
        if let Some(replan) = Db::DIALECT.replan().filter(|_| slow && fastrand::u8(..16) == 0)
            && script::<Db>(&mut self.taken().conn, replan).await.is_err()
        {
            return;
        }
        if let Some(taken) = self.taken.take() {
            give_back(taken);
        }
    }
}

impl<Db: Database> Drop for Borrowed<Db> {
    /// A pool waits for a dropped connection to answer, which one that was cut silently never does.
    fn drop(&mut self) {
        let Some(mut taken) = self.taken.take() else { return };
        if self.own_since.is_some() {
            taken.conn.close_on_drop();
        } else if tokio::runtime::Handle::try_current().is_ok() {
            taken.return_to_pool();
        }
    }
}

impl<Db: Database> Session<Db> {
    pub(crate) fn conn(&mut self) -> &mut Db::Connection {
        match self {
            Self::Plain(borrowed) => &mut borrowed.taken().conn,
            Self::Wrapped(transaction) => transaction.conn(),
        }
    }

    /// Closes the connection, and with it the statements that it has prepared.
    pub(crate) fn discard(self) {
        // A transaction does so by being dropped.
        if let Self::Plain(mut borrowed) = self {
            borrowed.taken().conn.close_on_drop();
        }
    }

    pub(crate) async fn finish(self) -> Result<()> {
        self.end(Taken::return_to_pool).await
    }

    /// As [`finish`](Self::finish), if only the library has used it, and all went well.
    pub(super) async fn pass_on(self) -> Result<()> {
        self.end(Taken::pass_on).await
    }

    async fn end(self, give_back: fn(Taken<Db>)) -> Result<()> {
        match self {
            Self::Plain(borrowed) => {
                borrowed.end(give_back).await;
                Ok(())
            }
            Self::Wrapped(transaction) => transaction.commit().await,
        }
    }
}
