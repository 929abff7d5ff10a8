//! Statements of a tracked write that are taken back if they fail in a way that was foreseen.

use super::ledger::LedgerMark;
use super::unit::Unit;
use crate::error::{DatabaseError, Error, Result};
use crate::store::Database;
use crate::store::driver::Savepoint;

/// No savepoint of the application's can be begun inside a trial, and a name means the latest that has it.
const NUMBER: usize = usize::MAX;

pub(super) struct Trial(LedgerMark, Savepoint);

impl<Db: Database> Unit<'_, Db> {
    pub(super) async fn begin_trial(&mut self) -> Result<Trial> {
        Ok(Trial(self.ledger.mark(), self.transaction.savepoint(NUMBER).await?))
    }

    /// `None` if it was taken back.
    pub(super) async fn end_trial<T>(
        &mut self,
        Trial(mark, savepoint): Trial,
        outcome: Result<T>,
        is_foreseen: fn(&DatabaseError) -> bool,
    ) -> Result<Option<T>> {
        let Err(Error::Database(error)) = &outcome else {
            self.transaction.release(&savepoint).await?;
            return outcome.map(Some);
        };
        // This also clears the way for a trial around this one.
        self.transaction.rollback_to(savepoint).await?;
        self.ledger.rewind(mark);
        if is_foreseen(error) { Ok(None) } else { outcome.map(Some) }
    }
}
