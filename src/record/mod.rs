//! Tracked writes. Each one reads back what the database stored, and logs it.

mod links;
mod write;

use std::collections::BTreeMap;

use crate::change::cell::{Cell, Key};
use crate::change::log::{Site, Write};
use crate::change::row::Row;
use crate::change::{Column, Field, IntoColumn, Record};
use crate::error::{Error, Result};
use crate::store::rows::Lock;
use crate::store::{Database, Shape};

pub(crate) use write::{edits, now};

/// The values of a new row. Implement it with [`#[derive(Insert)]`](macro@crate::Insert).
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a new row",
    note = "insert a struct that has `#[derive(Insert)]` and `#[insert(TheRecord)]`"
)]
pub trait Insert: Send {
    /// The record that it becomes.
    type Record: Record;

    #[doc(hidden)]
    fn cells(self) -> Vec<(usize, Box<dyn Cell>)>;
}

/// One value of a new row.
pub fn assign<R: Record, T: Column>(
    field: Field<R, T>,
    value: impl IntoColumn<T>,
) -> (usize, Box<dyn Cell>) {
    (field.index, value.into_column().stored())
}

/// A transaction's connection and log, lent to the code that writes rows.
pub(crate) struct Unit<'a, Db: Database> {
    pub(crate) conn: &'a mut Db::Connection,
    pub(crate) log: &'a mut Vec<Write>,
    pub(crate) site: Site,
}

impl<Db: Database> Unit<'_, Db> {
    /// The rows that exist among `keys`, soft-deleted ones included.
    pub(crate) async fn load(
        &mut self,
        shape: Shape<Db>,
        keys: &[Key],
        lock: Lock,
    ) -> Result<BTreeMap<Key, Row>> {
        let mut keys: Vec<&Key> = keys.iter().collect();
        keys.sort();
        keys.dedup();
        let cells = shape.cells(shape.info.key, keys)?;
        by_key(shape.select(self.conn, shape.info.key, &cells, lock).await?)
    }

    /// The row as it is now, whatever the caller's copy says.
    pub(crate) async fn reload(
        &mut self,
        shape: Shape<Db>,
        copy: &dyn crate::change::row::AnyRow,
        lock: Lock,
    ) -> Result<Row> {
        let key = shape.info.key;
        shape
            .select(self.conn, key, &[copy.at(key).stored()], lock)
            .await?
            .pop()
            .ok_or(Error::NotFound)
    }

    pub(crate) fn note(&mut self, old: Option<Row>, new: Option<Row>) -> Result<()> {
        let Some(row) = new.as_ref().or(old.as_ref()) else { return Ok(()) };
        let (table, key) = (row.info(), row.key()?);
        self.log.push(Write { table, key, old, new, links: None, site: self.site });
        Ok(())
    }

    /// Logs an update by the application's own SQL, matching the two lists by key.
    pub(crate) fn report_updated(&mut self, before: Vec<Row>, after: Vec<Row>) -> Result<()> {
        let mut before = by_key(before)?;
        for new in after {
            let unlocked = || Error::conflict("the update reached a row that was not locked first");
            let old = before.remove(&new.key()?).ok_or_else(unlocked)?;
            self.note(Some(old), Some(new))?;
        }
        Ok(())
    }
}

pub(crate) fn by_key(rows: Vec<Row>) -> Result<BTreeMap<Key, Row>> {
    rows.into_iter().map(|row| Ok((row.key()?, row))).collect()
}
