//! Compares a derived column with what its rule gives.

use serde::Serialize;
use serde_json::Value;

use super::column::ColumnRule;
use crate::change::cell::Cell;
use crate::change::{Key, Subject};
use crate::error::Result;
use crate::record::{Unit, by_key};
use crate::store::Database;
use crate::store::rows::Lock;

/// One derived value that was not what its rule gives.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Drift {
    /// The row.
    pub subject: Subject,
    /// The derived column.
    pub column: &'static str,
    /// What it held; null if it is secret.
    pub stored: Value,
    /// What it should hold; null if it is secret.
    pub expected: Value,
}

/// What a check or a repair found.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DriftReport {
    /// How many values were looked at.
    pub checked: u64,
    /// How many of them were wrong.
    pub drifted: u64,
    /// The first 1,000 of those.
    pub examples: Vec<Drift>,
}

/// How far a check or a repair has come.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The column that is being checked, as `table.column`.
    pub column: String,
    /// The values looked at so far, over all columns.
    pub checked: u64,
    /// How many there were at the start.
    pub total: u64,
}

impl<Db: Database> ColumnRule<Db> {
    /// Locks the rows with `keys`, sets the right value on each, and returns those that were wrong.
    ///
    /// The lock makes this safe while others write: a transaction that has changed a child, unseen
    /// by this one, has yet to lock the parent and apply its own change.
    pub(crate) async fn recompute(
        &self,
        unit: &mut Unit<'_, Db>,
        keys: &[Key],
    ) -> Result<Vec<Drift>> {
        let rows = unit.lock_in_order(self.table, keys, Lock::Write).await?;
        let rows = by_key(rows.into_values().collect())?;
        let mut changes = Vec::new();
        for (key, value) in self.values(unit, rows.values().cloned().collect()).await? {
            if let Some(row) = rows.get(&key).filter(|row| !row.at(self.column).same(&*value)) {
                changes.push((row.clone(), row.with(&[(self.column, value)])));
            }
        }
        // Only the column can tell what it makes of a value, so the comparison is with what it stored.
        let mut drifts = Vec::new();
        for (key, new) in by_key(unit.store(self.table, &[self.column], changes).await?)? {
            let expected = new.at(self.column);
            if let Some(stored) =
                rows.get(&key).map(|old| old.at(self.column)).filter(|old| !old.same(expected))
            {
                drifts.push(self.drift(&key, stored, expected)?);
            }
        }
        Ok(drifts)
    }

    fn drift(&self, key: &Key, stored: &dyn Cell, expected: &dyn Cell) -> Result<Drift> {
        let column = self.table.info.column(self.column);
        let shown = |cell: &dyn Cell| if column.secret { Ok(Value::Null) } else { cell.json() };
        Ok(Drift {
            subject: self.table.info.subject(key),
            column: column.name,
            stored: shown(stored)?,
            expected: shown(expected)?,
        })
    }
}
