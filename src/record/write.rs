use chrono::{SubsecRound, Utc};
use serde_json::Value;

use super::{Unit, by_key};
use crate::change::row::{AnyRow, Row, differing};
use crate::error::{Error, Result};
use crate::store::rows::{Cells, Lock};
use crate::store::{Database, Shape};

pub(crate) fn now() -> Value {
    serde_json::json!(Utc::now().trunc_subsecs(6))
}

/// What a draft changes. `lock_version` is not among it: that says which version was edited.
pub(crate) fn edits(original: &dyn AnyRow, edited: &dyn AnyRow) -> Result<Cells> {
    let info = edited.info();
    let changed =
        differing(Some(original), Some(edited)).filter(|&index| Some(index) != info.lock_version);
    let cells = changed.map(|index| {
        let why = match index {
            _ if index == info.key => "a key cannot change",
            _ if Some(index) == info.deleted_at => "use `Tx::soft_delete` and `Tx::restore`",
            _ if info.column(index).derived => "it is derived, so only its rule sets it",
            _ => return Ok((index, edited.at(index).stored())),
        };
        Err(Error::misuse(format!(
            "{}.{} cannot be edited: {why}",
            info.name,
            info.column(index).name
        )))
    });
    cells.collect()
}

impl<Db: Database> Unit<'_, Db> {
    pub(crate) async fn insert(&mut self, shape: Shape<Db>, cells: Cells) -> Result<Row> {
        let row = self.try_insert(shape, &with_first_stamps(shape, cells)?, &[]).await?;
        row.ok_or_else(|| Error::conflict("the database skipped the insert"))
    }

    async fn try_insert(
        &mut self,
        shape: Shape<Db>,
        cells: &Cells,
        unique: &[usize],
    ) -> Result<Option<Row>> {
        let row = shape.insert(self.conn, cells, unique).await?;
        self.note(None, row.clone()).map(|()| row)
    }

    pub(crate) async fn find_or_insert(
        &mut self,
        shape: Shape<Db>,
        unique: &[usize],
        cells: Cells,
    ) -> Result<Row> {
        let cells = with_first_stamps(shape, cells)?;
        let wanted = cells.iter().filter(|(column, _)| unique.contains(column));
        let wanted: Vec<_> = wanted.map(|(column, cell)| (*column, &**cell)).collect();
        if wanted.len() != unique.len() {
            return Err(Error::misuse(
                "`find_or_insert` looks for a field that the new row does not have",
            ));
        }
        // Looking first spares the usual case a burnt id. An insert that conflicts has waited for
        // its rival to commit, so the next look finds that row, unless it was deleted again.
        for _ in 0..5 {
            if let Some(row) = shape.select_one(self.conn, &wanted, true, Lock::None).await? {
                return Ok(row);
            }
            if let Some(row) = self.try_insert(shape, &cells, unique).await? {
                return Ok(row);
            }
        }
        Err(Error::conflict("a deleted row has the same unique value"))
    }

    /// Locks the row of the caller's `copy`, and checks that nobody has changed its `lock_version`.
    pub(crate) async fn lock_unchanged(
        &mut self,
        shape: Shape<Db>,
        copy: &dyn AnyRow,
        lock: Lock,
    ) -> Result<Row> {
        let stored = self.reload(shape, copy, lock).await?;
        match shape.info.lock_version {
            Some(version) if !stored.at(version).same(copy.at(version)) => {
                Err(Error::conflict("it was changed by someone else since it was read"))
            }
            _ => Ok(stored),
        }
    }

    /// Writes those of `cells` that differ from the locked row `old`.
    pub(crate) async fn update(
        &mut self,
        shape: Shape<Db>,
        old: Row,
        mut cells: Cells,
    ) -> Result<Row> {
        cells.retain(|(column, cell)| !old.at(*column).same(&**cell));
        if cells.is_empty() {
            // Logged all the same, since a comment on it can make an audit entry.
            return self.note(Some(old.clone()), Some(old.clone())).map(|()| old);
        }
        let new = self
            .update_all(shape, std::slice::from_ref(&old), &cells)
            .await?
            .pop()
            .ok_or(Error::NotFound)?;

        // The database may round a value back to what it was, and then the stamps must not move.
        let moved: Vec<usize> = differing(Some(&*old), Some(&*new)).collect();
        if moved.is_empty()
            || moved.iter().any(|&column| {
                !shape.info.is_stamp(column) || cells.iter().any(|(set, _)| *set == column)
            })
        {
            return Ok(new);
        }
        self.store(shape, &moved, vec![(new, old)]).await?.pop().ok_or(Error::NotFound)
    }

    /// Gives all of the locked `rows` the same `cells`, and moves their stamps.
    pub(crate) async fn update_all(
        &mut self,
        shape: Shape<Db>,
        rows: &[Row],
        cells: &Cells,
    ) -> Result<Vec<Row>> {
        let info = shape.info;
        let mut columns: Vec<usize> = cells.iter().map(|(column, _)| *column).collect();
        let updated_at = info.updated_at.filter(|column| !columns.contains(column));
        columns.extend(updated_at.into_iter().chain(info.lock_version));
        let (now, mut changes) = (now(), Vec::with_capacity(rows.len()));
        for old in rows {
            let mut all: Cells =
                cells.iter().map(|(column, cell)| (*column, cell.stored())).collect();
            if let Some(column) = updated_at {
                all.push((column, shape.parse(column, now.clone())?));
            }
            if let Some(column) = info.lock_version {
                let next = old.at(column).json()?.as_i64().unwrap_or_default().wrapping_add(1);
                all.push((column, shape.parse(column, next.into())?));
            }
            changes.push((old.clone(), old.with(&all)));
        }
        self.store(shape, &columns, changes).await
    }

    /// Writes `columns` for each pair of a row as last logged and the row as it is to be.
    pub(crate) async fn store(
        &mut self,
        shape: Shape<Db>,
        columns: &[usize],
        changes: Vec<(Row, Row)>,
    ) -> Result<Vec<Row>> {
        let (old, new): (Vec<Row>, Vec<Row>) = changes.into_iter().unzip();
        let (mut old, stored) =
            (by_key(old)?, by_key(shape.update(self.conn, columns, &new).await?)?);
        for (key, new) in &stored {
            self.note(old.remove(key), Some(new.clone()))?;
        }
        Ok(stored.into_values().collect())
    }

    /// Deletes the locked `rows`.
    pub(crate) async fn delete_all(&mut self, shape: Shape<Db>, rows: Vec<Row>) -> Result<()> {
        shape.delete(self.conn, &rows).await?;
        rows.into_iter().try_for_each(|row| self.note(Some(row), None))
    }
}

fn with_first_stamps<Db: Database>(shape: Shape<Db>, mut cells: Cells) -> Result<Cells> {
    let info = shape.info;
    let time = info.created_at.or(info.updated_at).map_or(Value::Null, |_| now());
    for (column, value) in
        [(info.created_at, time.clone()), (info.updated_at, time), (info.lock_version, 0.into())]
    {
        if let Some(column) = column.filter(|column| cells.iter().all(|(given, _)| given != column))
        {
            cells.push((column, shape.parse(column, value)?));
        }
    }
    Ok(cells)
}
