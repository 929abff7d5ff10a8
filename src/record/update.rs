//! Tracked updates.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};

use super::unit::{Unit, by_key, now};
use crate::change::Key;
use crate::change::cell::Cell;
use crate::change::row::{AnyRow, Row, differing};
use crate::error::{Error, Result};
use crate::store::rows::{Addition, Cells, Lock, cell_for, columns_of, copied, keys};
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
    pub(crate) async fn update(&mut self, shape: Shape<Db>, old: Row, cells: Cells) -> Result<Row> {
        self.update_each(shape, vec![(old, cells)]).await?.pop().ok_or(Error::NotFound)
    }

    /// The same for several rows, each with cells of its own. They are returned in no particular order.
    pub(super) async fn update_each(
        &mut self,
        shape: Shape<Db>,
        edits: Vec<(Row, Cells)>,
    ) -> Result<Vec<Row>> {
        let (mut rows, mut changed) = (Vec::new(), BTreeMap::new());
        for (old, mut cells) in edits {
            cells.retain(|(column, cell)| differs(old.at(*column), &**cell));
            if cells.is_empty() {
                // Logged all the same, since a comment on it can make an audit entry.
                self.note(Some(old.clone()), Some(old.clone()))?;
                rows.push(old);
            } else {
                changed.insert(old.key()?, (old, cells));
            }
        }
        let edits = Vec::from_iter(changed.values().map(|(old, cells)| (old, cells)));
        let mut rounded_back = Vec::new();
        for new in self.store_with_stamps(shape, &edits).await? {
            match changed
                .get(&new.key()?)
                .filter(|(old, cells)| only_stamps_moved(old, &new, cells))
            {
                Some((old, _)) => rounded_back.push((new, old.clone())),
                None => rows.push(new),
            }
        }
        if !rounded_back.is_empty() {
            let stamps = Vec::from_iter(
                [shape.info.updated_at, shape.info.lock_version].into_iter().flatten(),
            );
            rows.extend(self.store(shape, &stamps, rounded_back).await?);
        }
        Ok(rows)
    }

    /// Gives all of the locked `rows` the same `cells`, and moves their stamps.
    pub(crate) async fn update_all(
        &mut self,
        shape: Shape<Db>,
        rows: &[Row],
        cells: &Cells,
    ) -> Result<Vec<Row>> {
        self.store_with_stamps(shape, &Vec::from_iter(rows.iter().map(|row| (row, cells)))).await
    }

    /// Adds to a column of a row that it need not read first, and locks the row by that. It gives `None`, and
    /// has done nothing, wherever the row has to be locked, read and written in turn.
    pub(crate) async fn add_in_place(
        &mut self,
        shape: Shape<Db>,
        key: &Key,
        addition: Addition,
    ) -> Result<Option<Row>> {
        let (facts, table) = (self.facts(shape).await?, shape.info);
        let is_plain = facts.is_inert()
            && !facts.replaces_rows
            && !self.tables.is_captured(table.name)
            && !table.key_names().iter().any(|name| facts.is_lenient(name));
        // A second update has its foreign keys checked again, which takes locks.
        let row = (table.name, key.clone());
        if !is_plain || self.ledger.updated.contains(&row) || !self.may_wait_for(shape, key) {
            return Ok(None);
        }
        self.ledger.has_stray_write = true;
        let Some(new) = shape.add(self.conn(), key, addition).await? else {
            return self.note_all([]).map(|()| None);
        };
        let total = new.at(addition.column).json()?.as_i64();
        let before = total.and_then(|total| total.checked_sub(addition.amount));
        let old = new.with(&[(addition.column, shape.parse(addition.column, before.into())?)]);
        self.ledger.updated.insert(row);
        self.note_held(std::slice::from_ref(&new), Lock::Write)?;
        self.note_all([(Some(old), Some(new.clone()))]).map(|()| Some(new))
    }

    /// Moves the stamps of the row that `copy` is of, and nothing else.
    pub(crate) async fn touch(&mut self, shape: Shape<Db>, copy: &dyn AnyRow) -> Result<Row> {
        if shape.info.updated_at.or(shape.info.lock_version).is_none() {
            return Err(Error::misuse(format!(
                "`{}` has nothing to touch; mark a field `#[record(updated_at)]` or `#[record(lock_version)]`",
                shape.info.record
            )));
        }
        let old = self.hold(shape, copy, Lock::Write).await?;
        self.update_all(shape, &[old], &Cells::new()).await?.pop().ok_or(Error::NotFound)
    }

    async fn store_with_stamps(
        &mut self,
        shape: Shape<Db>,
        edits: &[(&Row, &Cells)],
    ) -> Result<Vec<Row>> {
        if edits.is_empty() {
            return Ok(Vec::new());
        }
        let given = Vec::from_iter(edits.iter().map(|(_, cells)| *cells));
        for cells in &given {
            self.check_writable(shape, cells).await?;
        }
        self.try_parents(shape, &given).await?;
        let now = now();
        let stamped: Vec<_> = edits
            .iter()
            .map(|(old, cells)| with_next_stamps(shape, old, cells, now))
            .collect::<Result<_>>()?;
        let changes =
            edits.iter().zip(&stamped).map(|((old, _), cells)| (Row::clone(old), old.with(cells)));
        self.store(shape, &columns_of(&stamped), changes.collect()).await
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
        let (may_skip, is_captured) =
            (facts.skips_idle_updates, self.tables.is_captured(shape.info.name));
        let stored =
            shape.update(self.conn(), columns, &new, on_repeat, may_skip, is_captured).await?;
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

fn differs(old: &dyn Cell, new: &dyn Cell) -> bool {
    !old.same(new) || new.original().is_some_and(|wanted| old.original() != Some(wanted))
}

/// The database may round a value back to what it was, and then the stamps must not move.
fn only_stamps_moved(old: &Row, new: &Row, cells: &Cells) -> bool {
    let mut moved = differing(Some(&**old), Some(&**new)).peekable();
    moved.peek().is_some()
        && moved.all(|column| old.info().is_stamp(column) && cell_for(cells, column).is_none())
}

fn with_next_stamps<Db: Database>(
    shape: Shape<Db>,
    old: &Row,
    cells: &Cells,
    now: DateTime<Utc>,
) -> Result<Cells> {
    let mut all = copied(cells);
    if let Some(column) = shape.info.updated_at.filter(|&column| cell_for(cells, column).is_none())
    {
        all.push((column, shape.stamp(column, now)?));
    }
    if let Some(column) = shape.info.lock_version {
        let next = old.at(column).json()?.as_i64().unwrap_or_default().wrapping_add(1);
        all.push((column, shape.parse(column, next.into())?));
    }
    Ok(all)
}
