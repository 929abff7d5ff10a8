//! Tracked updates.

use super::unit::{Unit, by_key, now};
use crate::change::row::{AnyRow, Row, differing};
use crate::error::{Error, Result};
use crate::store::rows::{Cells, Lock, keys};
use crate::store::{Database, Shape};

/// What a draft changes. `lock_version` is not among it: that says which version was edited.
pub(crate) fn edits(original: &dyn AnyRow, edited: &dyn AnyRow) -> Result<Cells> {
    let info = edited.info();
    let changed =
        differing(Some(original), Some(edited)).filter(|&index| Some(index) != info.lock_version);
    let cells = changed.map(|index| {
        let why = match index {
            _ if info.key.contains(&index) => "a key cannot change",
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

/// Fails if someone has changed the row's `lock_version` since the caller got its `copy`.
pub(crate) fn check_version(stored: &dyn AnyRow, copy: &dyn AnyRow) -> Result<()> {
    match stored.info().lock_version {
        Some(version) if !stored.at(version).same(copy.at(version)) => {
            Err(Error::conflict("it was changed by someone else since it was read"))
        }
        _ => Ok(()),
    }
}

impl<Db: Database> Unit<'_, Db> {
    /// Writes those of `cells` that differ from the locked row `old`.
    pub(crate) async fn update(
        &mut self,
        shape: Shape<Db>,
        old: Row,
        mut cells: Cells,
    ) -> Result<Row> {
        cells.retain(|(column, cell)| {
            let old = old.at(*column);
            !old.same(&**cell)
                || cell.original().is_some_and(|wanted| old.original() != Some(wanted))
        });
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
        self.check_writable(shape, cells).await?;
        self.try_parents(shape, cells).await?;
        let info = shape.info;
        let mut columns: Vec<usize> = cells.iter().map(|(column, _)| *column).collect();
        let updated_at = info.updated_at.filter(|column| !columns.contains(column));
        columns.extend(updated_at.into_iter().chain(info.lock_version));
        let (now, mut changes) = (now(), Vec::with_capacity(rows.len()));
        for old in rows {
            let mut all: Cells =
                cells.iter().map(|(column, cell)| (*column, cell.copied())).collect();
            if let Some(column) = updated_at {
                all.push((column, shape.stamp(column, now)?));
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
        self.try_parents_again(shape, &new).await?;
        let (on_repeat, facts) = (self.on_repeat(shape).await?, self.facts(shape).await?);
        self.ledger.has_stray_write = true;
        let stored =
            shape.update(self.conn(), columns, &new, on_repeat, facts.skips_idle_updates).await?;
        let mut stored = by_key(stored)?;
        // A view returns what its trigger was given, whatever that did with it.
        if facts.is_view || stored.len() < new.len() {
            stored.extend(self.load(shape, &keys(&new)?, Lock::None).await?);
        }
        let mut old = by_key(old)?;
        self.note_all(stored.iter().map(|(key, new)| (old.remove(key), Some(new.clone()))))?;
        Ok(stored.into_values().collect())
    }
}
