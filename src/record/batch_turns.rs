//! Keeps batches from deadlocking where [sorting](super::batch_order) is not enough. Each table has a *turn*.
//!
//! A sorted batch shares the turn. Any other that has to wait takes back what it wrote, and goes on when it
//! has the turn to itself. So two batches never wait with their rows in different orders. A later batch of a
//! transaction waits only if that has the turns of all its batches to itself.
//!
//! Whoever has a turn may be waiting for any row, so a turn is waited for only at the start of a
//! transaction. One that cannot get a turn later [gives way](super::locks).

use super::batch_order::{may_meet_a_rival, sorting_is_enough};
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
        if Db::DIALECT.single_writer() {
            return self.write_rows(shape, batch, rows).await;
        }
        let facts = self.facts(shape).await?;
        if !may_meet_a_rival(&facts, shape.info, &rows) {
            return self.write_rows(shape, batch, rows).await;
        }
        let turn = format!("batch of {:?}.{}", facts.schema, shape.info.name);
        let locks = &mut self.ledger.locks;
        let must_not_wait = locks.turns.note_batch(&turn) && locks.may_give_way;
        if facts.defers_conflicts {
            // Its waits would come at the commit, when nothing can be taken back.
            self.take_turn(&turn, Lock::Write).await?;
        }
        if self.ledger.locks.turns.has_all_to_itself() || (!must_not_wait && rows.len() == 1) {
            return self.write_rows(shape, batch, rows).await;
        }
        if !must_not_wait && sorting_is_enough(&facts, shape.info, &rows) {
            self.take_turn(&turn, Lock::Share).await?;
            return self.write_rows(shape, batch, rows).await;
        }
        let copies = rows.iter().map(copied).collect();
        if let Some(stored) = self.write_unless_held_up(shape, batch, copies).await? {
            return Ok(stored);
        }
        if must_not_wait {
            return Err(self.ledger.locks.give_way_for_turns(Lock::Write));
        }
        self.take_turn(&turn, Lock::Write).await?;
        self.write_rows(shape, batch, rows).await
    }

    /// Comes before anything else in the transaction.
    pub(crate) async fn wait_for_learnt_turns(&mut self) -> Result<()> {
        for (turn, lock) in self.ledger.locks.learnt_turns() {
            self.transaction.lock_gate(&turn, lock, true).await?;
            self.ledger.locks.turns.note_held(&turn, lock);
        }
        Ok(())
    }

    async fn take_turn(&mut self, turn: &str, lock: Lock) -> Result<()> {
        let locks = &mut self.ledger.locks;
        if !locks.turns.holds(turn, lock)
            && !self.transaction.lock_gate(turn, lock, !locks.may_give_way).await?
        {
            return Err(locks.give_way_for_turns(lock));
        }
        locks.turns.note_held(turn, lock);
        Ok(())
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
