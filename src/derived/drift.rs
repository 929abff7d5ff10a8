//! Works a derived column out afresh, and compares it with what is stored.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;

use super::counter::{Counting, Moves};
use super::registry::{ColumnRule, Method};
use crate::change::Key;
use crate::change::Subject;
use crate::change::cell::Cell;
use crate::change::row::Row;
use crate::error::Result;
use crate::record::Unit;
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
    /// Sets the right value on each of the locked `rows`, and returns those that were wrong.
    ///
    /// The lock makes this safe while others write: a transaction that has changed a child, unseen
    /// by this one, has yet to lock the parent and apply its own change.
    pub(crate) async fn recompute(
        &self,
        unit: &mut Unit<'_, Db>,
        rows: &[Row],
    ) -> Result<Vec<Drift>> {
        let mut values = match &self.method {
            Method::Counter(counting) => recount(counting, unit.conn(), rows).await?,
            Method::Computed(computation) => {
                computation.values(unit.conn(), self, rows.to_vec()).await?
            }
        };
        let (column, mut drifts, mut changes) =
            (self.parent.info.column(self.column), Vec::new(), Vec::new());
        for row in rows {
            let (key, stored) = (row.key()?, row.at(self.column));
            if let Some(value) = values.remove(&key).filter(|value| !stored.same(&**value)) {
                let shown =
                    |cell: &dyn Cell| if column.secret { Ok(Value::Null) } else { cell.json() };
                drifts.push(Drift {
                    subject: self.parent.info.subject(&key),
                    column: column.name,
                    stored: shown(stored)?,
                    expected: shown(&*value)?,
                });
                changes.push((row.clone(), row.with(&[(self.column, value)])));
            }
        }
        unit.store(self.parent, &[self.column], changes).await.map(|_| drifts)
    }
}

async fn recount<Db: Database>(
    counting: &Counting<Db>,
    conn: &mut Db::Connection,
    parents: &[Row],
) -> Result<BTreeMap<Key, Box<dyn Cell>>> {
    let zero = |parent: &Row| Ok((parent.key()?, counting.tally.adjust(None, &Moves::default())?));
    let mut totals = parents.iter().map(zero).collect::<Result<BTreeMap<_, _>>>()?;
    let keys = counting.child.cells(counting.foreign_key, totals.keys())?;
    let mut moves = BTreeMap::<Key, Moves>::new();
    for child in &counting.child.select(conn, counting.foreign_key, &keys, Lock::None).await? {
        if let Some((parent, share)) = counting.contribution(Some(child))? {
            moves.entry(parent).or_default().joined.push(share);
        }
    }
    for (parent, moves) in moves {
        totals.insert(parent, counting.tally.adjust(None, &moves)?);
    }
    Ok(totals)
}

impl<Db: Database> super::Registry<Db> {
    /// Sets the counters of a row that is back under its old key, as children may have outlived it.
    pub(crate) async fn count_survivors(
        &self,
        unit: &mut Unit<'_, Db>,
        mut row: Row,
    ) -> Result<Row> {
        for rule in &self.columns {
            if rule.parent.info.is(row.info()) && matches!(rule.method, Method::Counter(_)) {
                rule.recompute(unit, std::slice::from_ref(&row)).await?;
                row = unit.reload(rule.parent, &*row, crate::store::rows::Lock::None).await?;
            }
        }
        Ok(row)
    }
}
