//! Rows that need not be read again before they are written.

use super::Tx;
use crate::change::row::{AnyRow, Row};
use crate::store::Database;

const MOST_ROWS: usize = 16;

/// They were read under a lock, and only reads have followed. Any write could have changed them,
/// through a trigger or a foreign key.
#[derive(Default)]
pub(super) struct FreshRows {
    rows: Vec<Row>,
    as_of_use: u64,
}

impl FreshRows {
    pub(super) fn add(&mut self, row: &Row) {
        if self.rows.len() == MOST_ROWS {
            self.rows.remove(0);
        }
        self.rows.push(row.clone());
    }

    /// The row that `copy` is of.
    pub(super) fn into_row(self, copy: &dyn AnyRow) -> Option<Row> {
        let key = copy.key().ok()?;
        let is_it = |row: &Row| row.info().is(copy.info()) && row.key().is_ok_and(|own| own == key);
        self.rows.into_iter().rfind(is_it)
    }
}

impl<Db: Database> Tx<Db> {
    pub(super) fn take_fresh_rows(&mut self) -> FreshRows {
        let fresh = std::mem::take(&mut self.fresh);
        if fresh.as_of_use == self.transaction.uses() { fresh } else { FreshRows::default() }
    }

    /// Puts back what was taken before a read.
    pub(super) fn keep_fresh_rows(&mut self, fresh: FreshRows) {
        self.fresh = FreshRows { as_of_use: self.transaction.uses(), ..fresh };
    }
}
