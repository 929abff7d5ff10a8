//! Tracked inserts.

use super::batch_order::contested_indexes;
use super::unit::{Unit, now};
use crate::change::cell::Cell;
use crate::change::row::Row;
use crate::error::{DatabaseError, Error, Result};
use crate::store::rows::facts::Facts;
use crate::store::rows::{Among, Cells, Insertion, Lock, cell_for, columns_of, keys, skipped};
use crate::store::{Database, Shape};

/// How often a row is looked for again, when rivals keep deleting it.
pub(super) const ROUNDS: usize = 5;

impl<Db: Database> Unit<'_, Db> {
    pub(crate) async fn insert(&mut self, shape: Shape<Db>, cells: Cells) -> Result<Row> {
        let cells = with_first_stamps(shape, cells)?;
        self.check_writable(shape, &cells).await?;
        let row = self.try_insert(shape, &[&cells], &[]).await?.pop();
        row.ok_or_else(|| skipped("insert", shape.info.name))
    }

    /// Returns the rows that were inserted, in order. If `unique` columns are given, it leaves out
    /// those whose values another row has.
    pub(super) async fn try_insert(
        &mut self,
        shape: Shape<Db>,
        rows: &[&Cells],
        unique: &[usize],
    ) -> Result<Vec<Row>> {
        self.try_parents(shape, rows).await?;
        let (on_repeat, mut facts) = (self.on_repeat(shape).await?, self.facts(shape).await?);
        let is_watched_view = facts.is_view && self.tables.ruled(shape.info.name).is_some();
        for cells in rows.iter().filter(|_| is_watched_view && unique.is_empty()) {
            self.refuse_taken_key(shape, cells).await?;
        }
        let columns = columns_of(rows.iter().copied());
        if rows.iter().any(|cells| cells.len() < columns.len()) {
            facts = self.fresh_facts(shape).await?;
        }
        self.ledger.has_stray_write = true;
        let mut inserted = shape
            .insert(
                self.conn(),
                Insertion { columns: &columns, unique, on_repeat, facts: &facts },
                rows,
            )
            .await?;
        if is_watched_view || self.may_repeat_a_key(shape, &columns).await? {
            let keys = keys(&inserted)?;
            let stored = self.load(shape, &keys, Lock::None).await?;
            let stored: Option<_> = keys.iter().map(|key| stored.get(key).cloned()).collect();
            inserted = stored.ok_or_else(|| skipped("insert", shape.info.name))?;
        }
        self.note_all(inserted.iter().map(|row| (None, Some(row.clone()))))?;
        Ok(inserted)
    }

    /// A view returns what its trigger was given, also if that kept the row that had the key.
    async fn refuse_taken_key(&mut self, shape: Shape<Db>, cells: &Cells) -> Result<()> {
        let key = cells.iter().filter(|(column, _)| shape.info.key.contains(column));
        let key = Vec::from_iter(key.map(|(column, cell)| (*column, &**cell)));
        if key.len() == shape.info.key.len()
            && shape.find(self.conn(), &key, Among::All, Lock::None).await?.is_some()
        {
            return Err(Error::conflict(format!(
                "{} has a row with that key already",
                shape.info.name
            )));
        }
        Ok(())
    }

    /// Rules go by keys, so they would take two rows with one key for one. A key that the database
    /// makes is trusted to be new.
    async fn may_repeat_a_key(&mut self, shape: Shape<Db>, given: &[usize]) -> Result<bool> {
        Ok(shape.info.key.iter().all(|key| given.contains(key))
            && self.tables.ruled(shape.info.name).is_some()
            && !self.facts(shape).await?.proves_unique(&shape.info.key_names()))
    }

    pub(crate) async fn find_or_insert(
        &mut self,
        shape: Shape<Db>,
        unique: &[usize],
        cells: Cells,
    ) -> Result<Row> {
        let cells = with_first_stamps(shape, cells)?;
        let wanted = unique_cells(&cells, unique)?;
        // Looking first spares the usual case a burnt id. An insert that conflicts has waited for
        // its rival to commit, so the next look finds that row, unless it was deleted again.
        for _ in 0..ROUNDS {
            if let Some(row) = shape.find(self.conn(), &wanted, Among::Live, Lock::None).await? {
                return Ok(row);
            }
            if let Some(row) = self.insert_unless_taken(shape, &[&cells], unique).await?.pop() {
                return Ok(row);
            }
        }
        Err(taken_by_an_unseen_row())
    }

    pub(super) async fn insert_unless_taken(
        &mut self,
        shape: Shape<Db>,
        rows: &[&Cells],
        unique: &[usize],
    ) -> Result<Vec<Row>> {
        for cells in rows {
            self.check_writable(shape, cells).await?;
        }
        self.check_unique_index(shape, unique).await?;
        let (facts, given) = (self.facts(shape).await?, columns_of(rows.iter().copied()));
        let has_other_indexes = contested_indexes(&facts, shape.info, &given) > 1;
        let inserted = match has_other_indexes && !Db::DIALECT.single_writer() {
            true => Box::pin(self.insert_beside_other_indexes(shape, rows, unique)).await,
            false => self.try_insert(shape, rows, unique).await,
        };
        inserted.map_err(|error| without_an_index(shape, unique, error))
    }

    /// A rival that inserts the same row at the same moment can be met in another index first, where
    /// that is a violation. By then it has committed, so a second try leaves its row out.
    async fn insert_beside_other_indexes(
        &mut self,
        shape: Shape<Db>,
        rows: &[&Cells],
        unique: &[usize],
    ) -> Result<Vec<Row>> {
        let trial = self.begin_trial().await?;
        let outcome = self.try_insert(shape, rows, unique).await;
        match self.end_trial(trial, outcome, DatabaseError::is_a_unique_violation).await? {
            Some(inserted) => Ok(inserted),
            None => self.try_insert(shape, rows, unique).await,
        }
    }

    /// Fails unless the `unique` columns tell every live row from the others, which only an insert would
    /// otherwise find out. It returns whether a null repeats another there.
    pub(super) async fn prove_unique(
        &mut self,
        shape: Shape<Db>,
        unique: &[usize],
    ) -> Result<bool> {
        self.check_unique_index(shape, unique).await?;
        let names: Vec<_> = unique.iter().map(|&column| shape.info.column(column).name).collect();
        let facts = self.facts(shape).await?;
        if facts.unique_indexes_on(&names).all(|index| index.is_partial) {
            let tried = shape.insert_nothing(self.conn(), unique).await;
            self.ledger.has_stray_write |= tried.is_err();
            tried.map_err(|error| without_an_index(shape, unique, error))?;
        }
        Ok(facts.unique_indexes_on(&names).any(|index| index.nulls_repeat))
    }

    async fn check_unique_index(&mut self, shape: Shape<Db>, unique: &[usize]) -> Result<()> {
        let names: Vec<_> = unique.iter().map(|&column| shape.info.column(column).name).collect();
        let serves =
            |facts: &Facts| facts.is_view || facts.unique_indexes_on(&names).next().is_some();
        if serves(&*self.facts(shape).await?) || serves(&*self.fresh_facts(shape).await?) {
            return Ok(());
        }
        Err(needs_an_index(shape, unique))
    }
}

/// Those of `cells` that are for the `unique` columns, in the order of these.
pub(super) fn unique_cells<'a>(
    cells: &'a Cells,
    unique: &[usize],
) -> Result<Vec<(usize, &'a dyn Cell)>> {
    let given = |&column: &usize| Some((column, cell_for(cells, column)?));
    let wanted: Option<_> = unique.iter().map(given).collect();
    wanted.ok_or_else(|| {
        Error::misuse(
            "`find_or_insert` or `upsert` looks for a field that the new row does not have",
        )
    })
}

pub(super) fn taken_by_an_unseen_row() -> Error {
    Error::conflict("a deleted or hidden row has the same unique value")
}

fn without_an_index<Db: Database>(shape: Shape<Db>, unique: &[usize], error: Error) -> Error {
    match error {
        Error::Database(error) if error.lacks_an_arbiter() => needs_an_index(shape, unique),
        other => other,
    }
}

fn needs_an_index<Db: Database>(shape: Shape<Db>, unique: &[usize]) -> Error {
    let names = Vec::from_iter(unique.iter().map(|&column| shape.info.column(column).name));
    Error::misuse(format!(
        "`find_or_insert` or `upsert` needs a unique index on {} ({}); create one that is not deferrable and covers every live row",
        shape.info.name,
        names.join(", "),
    ))
}

pub(super) fn with_first_stamps<Db: Database>(shape: Shape<Db>, mut cells: Cells) -> Result<Cells> {
    let (info, now) = (shape.info, now());
    for column in [info.created_at, info.updated_at, info.lock_version].into_iter().flatten() {
        if cells.iter().any(|(given, _)| *given == column) {
            continue;
        }
        let first = match info.lock_version == Some(column) {
            true => shape.parse(column, 0.into()),
            false => shape.stamp(column, now),
        };
        cells.push((column, first?));
    }
    Ok(cells)
}
