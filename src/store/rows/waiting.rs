//! Waiting for a row that is to be deleted, without holding up those who only write it.
//!
//! PostgreSQL queues the waiters for a row. A delete also waits for whoever has inserted a child, so a
//! writer behind it would wait for them too, out of order, and could close a circle. The delete
//! therefore stays out of the queue, and asks again and again.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::Lock;
use super::shape::Shape;
use crate::change::Key;
use crate::change::row::Row;
use crate::error::Result;
use crate::store::Database;

/// After this it joins the queue, so that it cannot be passed for ever, and a deadlock can be found.
const PATIENCE: Duration = Duration::from_secs(2);

impl<Db: Database> Shape<Db> {
    /// `None` if the row has to be waited for in the ordinary way, or is not there.
    pub(super) async fn lock_for_deleting(
        self,
        conn: &mut Db::Connection,
        key: &[Key; 1],
    ) -> Result<Option<BTreeMap<Key, Row>>> {
        let (started, locking) =
            (Instant::now(), Db::DIALECT.lock_rows(Lock::Delete, "own", false));
        while started.elapsed() < PATIENCE {
            let row = self.load_with(conn, key, &locking).await?;
            if !row.is_empty() {
                return Ok(Some(row));
            }
            if self.load_with(conn, key, "").await?.is_empty() {
                break;
            }
            tokio::time::sleep(started.elapsed().min(Duration::from_millis(40)) / 4).await;
        }
        Ok(None)
    }
}
