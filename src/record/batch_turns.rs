//! Keeps batches from deadlocking where [sorting](super::batch_order) is not enough. Each table has a *turn*.
//!
//! A sorted batch shares the turn. Any other that has to wait takes back what it wrote, and waits to
//! have the turn to itself. So two batches never wait with their rows in different orders.
//!
//! A later batch of a transaction does not wait, as a rival may be waiting for the earlier ones. The
//! transaction [gives way](super::locks), and its next attempt starts by taking the turns of all those tables.

use super::batch_order::{may_meet_a_rival, sorting_is_enough};
use super::batches::Batch;
use super::unit::Unit;
use crate::change::row::Row;
use crate::error::{Error, Result};
use crate::store::rows::facts::Facts;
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
        if Db::DIALECT.single_writer() {
            return self.write_rows(shape, batch, rows).await;
        }
        let facts = self.facts(shape).await?;
        if !may_meet_a_rival(&facts, shape.info, &rows) {
            return self.write_rows(shape, batch, rows).await;
        }
        for turn in self.ledger.locks.turns_to_take() {
            self.take_turn(turn, Lock::Write).await?;
        }
        let turn = format!("batch of {:?}.{}", facts.schema, shape.info.name);
        if self.ledger.locks.has_all_turns_with(&turn) {
            self.write_rows(shape, batch, rows).await
        } else if self.ledger.locks.must_not_wait_in_a_batch() {
            Box::pin(self.write_or_give_way(shape, &facts, turn, batch, rows)).await
        } else {
            Box::pin(self.write_in_turn(shape, &facts, turn, batch, rows)).await
        }
    }

    async fn take_turn(&mut self, turn: String, lock: Lock) -> Result<()> {
        self.transaction.lock_gate(&turn, lock, true).await?;
        self.ledger.locks.note_turn(turn, lock);
        Ok(())
    }

    async fn write_in_turn(
        &mut self,
        shape: Shape<Db>,
        facts: &Facts,
        turn: String,
        batch: &Batch,
        rows: Vec<Cells>,
    ) -> Result<Vec<Row>> {
        self.ledger.locks.note_turn(turn.clone(), Lock::None);
        if rows.len() == 1 {
            return self.write_rows(shape, batch, rows).await;
        }
        if facts.defers_conflicts {
            // Its waits would come at the commit, when nothing can be taken back.
            self.take_turn(turn, Lock::Write).await?;
        } else if sorting_is_enough(facts, shape.info, &rows) {
            self.take_turn(turn, Lock::Share).await?;
        } else {
            let copies = rows.iter().map(copied).collect();
            if let Some(stored) = self.write_unless_held_up(shape, batch, copies).await? {
                return Ok(stored);
            }
            self.take_turn(turn, Lock::Write).await?;
        }
        self.write_rows(shape, batch, rows).await
    }

    async fn write_or_give_way(
        &mut self,
        shape: Shape<Db>,
        facts: &Facts,
        turn: String,
        batch: &Batch,
        rows: Vec<Cells>,
    ) -> Result<Vec<Row>> {
        let is_free = !facts.defers_conflicts
            || self.transaction.lock_gate(&turn, Lock::Write, false).await?;
        if is_free && let Some(stored) = self.write_unless_held_up(shape, batch, rows).await? {
            self.ledger.locks.note_turn(turn, Lock::None);
            return Ok(stored);
        }
        Err(self.ledger.locks.give_way_for_turn(turn))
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
