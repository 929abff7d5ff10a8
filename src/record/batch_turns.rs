//! Batches that [sorting](super::batch_order) cannot keep from deadlocking.
//!
//! One that has to wait takes back what it wrote, and waits for the table's turn. So only the one that
//! has the turn ever waits with a part of its rows in place, or else sorted ones, which share the turn.

use super::batch_order::sorting_is_enough;
use super::batches::Batch;
use super::unit::Unit;
use crate::change::row::Row;
use crate::error::{Error, Result};
use crate::store::rows::{Cells, Lock, copied};
use crate::store::{Database, Shape};

/// Far below the second after which PostgreSQL looks for a deadlock.
const PATIENCE: &str = "10ms";

impl<Db: Database> Unit<'_, Db> {
    pub(crate) async fn write_batch(
        &mut self,
        shape: Shape<Db>,
        batch: &Batch,
        rows: Vec<Cells>,
    ) -> Result<Vec<Row>> {
        if rows.len() < 2 || Db::DIALECT.single_writer() {
            return self.write_rows(shape, batch, rows).await;
        }
        let facts = self.facts(shape).await?;
        let turn = format!("batch of {:?}.{}", facts.schema, shape.info.name);
        if facts.defers_conflicts {
            // Its waits would come at the commit, when nothing can be taken back.
            self.transaction.lock_gate(&turn, Lock::Write, true).await?;
        } else if !sorting_is_enough(&facts, shape.info, &rows) {
            let copies = rows.iter().map(copied).collect();
            if let Some(stored) = Box::pin(self.write_unless_held_up(shape, batch, copies)).await? {
                return Ok(stored);
            }
            self.transaction.lock_gate(&turn, Lock::Write, true).await?;
        } else if facts.unique.len() > 1 {
            // A rival that gives keys too can meet it in both indexes.
            self.transaction.lock_gate(&turn, Lock::Share, true).await?;
        }
        self.write_rows(shape, batch, rows).await
    }

    async fn write_unless_held_up(
        &mut self,
        shape: Shape<Db>,
        batch: &Batch,
        rows: Vec<Cells>,
    ) -> Result<Option<Vec<Row>>> {
        let trial = self.begin_trial().await?;
        let usual = self.transaction.swap_lock_timeout(PATIENCE).await?;
        let outcome = self.write_rows(shape, batch, rows).await;
        if !matches!(outcome, Err(Error::Database(_))) {
            self.transaction.swap_lock_timeout(&usual).await?;
        }
        self.end_trial(trial, outcome, |error| error.is_a_lock_timeout() || error.is_deadlock())
            .await
    }
}
