//! Tracked inserts.

use super::unit::{Unit, now};
use crate::change::row::Row;
use crate::error::{Error, Result};
use crate::store::rows::facts::Facts;
use crate::store::rows::{Among, Cells, Lock, skipped};
use crate::store::{Database, Shape};

impl<Db: Database> Unit<'_, Db> {
    pub(crate) async fn insert(&mut self, shape: Shape<Db>, cells: Cells) -> Result<Row> {
        let cells = with_first_stamps(shape, cells)?;
        self.check_writable(shape, &cells).await?;
        let row = self.try_insert(shape, &cells, &[]).await?;
        row.ok_or_else(|| skipped("insert", shape.info.name))
    }

    async fn try_insert(
        &mut self,
        shape: Shape<Db>,
        cells: &Cells,
        unique: &[usize],
    ) -> Result<Option<Row>> {
        self.try_parents(shape, cells).await?;
        let on_repeat = self.on_repeat(shape).await?;
        let is_watched_view =
            self.facts(shape).await?.is_view && self.tables.ruled(shape.info.name).is_some();
        if is_watched_view && unique.is_empty() {
            self.refuse_taken_key(shape, cells).await?;
        }
        self.ledger.has_stray_write = true;
        let mut row = shape.insert(self.conn(), cells, unique, on_repeat).await?;
        if let Some(returned) = &row
            && (is_watched_view || self.may_repeat_a_key(shape, cells).await?)
        {
            let stored = self.load(shape, &[returned.key()?], Lock::None).await?.pop_first();
            row = Some(stored.ok_or_else(|| skipped("insert", shape.info.name))?.1);
        }
        self.note_all([(None, row.clone())]).map(|()| row)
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
    async fn may_repeat_a_key(&mut self, shape: Shape<Db>, cells: &Cells) -> Result<bool> {
        let is_given = |key: &usize| cells.iter().any(|(column, _)| column == key);
        Ok(shape.info.key.iter().all(is_given)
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
            if let Some(row) = shape.find(self.conn(), &wanted, Among::Live, Lock::None).await? {
                return Ok(row);
            }
            self.check_writable(shape, &cells).await?;
            self.check_unique_index(shape, unique).await?;
            let inserted = self.try_insert(shape, &cells, unique).await;
            if let Some(row) = inserted.map_err(|error| without_an_index(shape, unique, error))? {
                return Ok(row);
            }
        }
        Err(Error::conflict("a deleted or hidden row has the same unique value"))
    }

    async fn check_unique_index(&mut self, shape: Shape<Db>, unique: &[usize]) -> Result<()> {
        let names: Vec<_> = unique.iter().map(|&column| shape.info.column(column).name).collect();
        let serves = |facts: &Facts| facts.is_view || facts.has_unique_index_on(&names);
        if serves(&*self.facts(shape).await?) || serves(&*self.fresh_facts(shape).await?) {
            return Ok(());
        }
        Err(needs_an_index(shape, unique))
    }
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
        "`find_or_insert` needs a unique index on {} ({}); create one that is not deferrable and covers every live row",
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
