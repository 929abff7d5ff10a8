//! Waiting for a row that is to be deleted, without holding up those who only write it.
//!
//! PostgreSQL queues the waiters for a row. A delete also waits for whoever has inserted a child, so a
//! writer behind it waits for them too, out of order, and can close a circle. The delete therefore
//! leaves the queue now and then, well before a deadlock would be declared.

use std::collections::BTreeMap;

use super::Lock;
use super::shape::Shape;
use crate::change::Key;
use crate::change::row::Row;
use crate::error::{Error, Result};
use crate::store::driver::query::script;
use crate::store::{Database, Query};

/// About five seconds. After that it keeps its place, so that it cannot be passed for ever.
const MOST_WAITS: usize = 25;

impl<Db: Database> Shape<Db> {
    /// `None` if the row has to be waited for in the ordinary way.
    pub(super) async fn lock_for_deleting(
        self,
        conn: &mut Db::Connection,
        key: &[Key; 1],
    ) -> Result<Option<BTreeMap<Key, Row>>> {
        let Some(waits) = Db::DIALECT.brief_waits() else { return Ok(None) };
        let row = self.load_unless_locked(conn, key, Lock::Delete).await?;
        if !row.is_empty() {
            return Ok(Some(row));
        }
        if Query::<Db>::new().sql(waits.count_own_limits).count(conn).await? > 0 {
            return Ok(None);
        }
        let locking = Db::DIALECT.lock_rows(Lock::Delete, "own", true);
        for _ in 0..MOST_WAITS {
            script::<Db>(conn, waits.begin).await?;
            match self.load_with(conn, key, &locking).await {
                Err(Error::Database(error)) if error.is_a_lock_timeout() => {
                    script::<Db>(conn, waits.give_up).await?
                }
                Err(error) => return Err(error),
                Ok(row) => return script::<Db>(conn, waits.end).await.map(|()| Some(row)),
            }
        }
        Ok(None)
    }
}
