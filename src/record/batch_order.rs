//! The one order in which all batches insert, since an insert waits for a rival that has inserted the
//! same unique value.

use super::unit::Unit;
use crate::change::Key;
use crate::change::cell::Cell;
use crate::error::Result;
use crate::store::rows::{Cells, cell_for, columns_of, rows_per_statement};
use crate::store::{Database, Shape};

impl<Db: Database> Unit<'_, Db> {
    /// The columns of the unique indexes in which the `given` ones can meet a rival's values.
    pub(super) async fn contested_columns(
        &mut self,
        shape: Shape<Db>,
        given: &[usize],
    ) -> Result<Vec<usize>> {
        let facts = self.facts(shape).await?;
        let indexed = facts.unique.iter().map(|index| facts.columns_of(index));
        let place = |name: &str| shape.info.index(name).filter(|column| given.contains(column));
        Ok(indexed.flatten().filter_map(place).collect())
    }

    /// `unique` in the order that a plain insert goes by, however the caller listed them.
    pub(super) async fn in_index_order(
        &mut self,
        shape: Shape<Db>,
        unique: &[usize],
    ) -> Result<Vec<usize>> {
        let mut columns = self.contested_columns(shape, unique).await?;
        columns.extend(unique);
        Ok(columns)
    }

    /// Sorts `places` by the values that their rows have in `columns`. Spellings that a collation may
    /// take for one come together, and where it does, the first stays first. With a single writer nobody
    /// waits, and the order stays as it was given.
    pub(super) async fn in_order(
        &mut self,
        shape: Shape<Db>,
        rows: &[Cells],
        places: impl Iterator<Item = usize>,
        columns: &[usize],
    ) -> Result<Vec<usize>> {
        let mut places = Vec::from_iter(places);
        if Db::DIALECT.single_writer() {
            return Ok(places);
        }
        let facts = self.facts(shape).await?;
        let columns_given = columns_of(rows);
        let refers_to_own_table =
            |&column: &usize| facts.refers_to(shape.info.column(column).name, shape.info.name);
        // A child must not get into an earlier statement than its parent.
        if places.len() > rows_per_statement::<Db>(columns_given.len())
            && columns_given.iter().any(refers_to_own_table)
        {
            return Ok(places);
        }
        let is_strict = |column: &&usize| !facts.is_lenient(shape.info.column(**column).name);
        let strict = Vec::from_iter(columns.iter().filter(is_strict));
        places.sort_by_cached_key(|&place| {
            let cell = |column: &usize| cell_for(rows.get(place)?, *column);
            let roughly = Vec::from_iter(columns.iter().map(|column| folded(cell(column)?)));
            (roughly, Vec::from_iter(strict.iter().map(|column| cell(column)?.key().ok())))
        });
        Ok(places)
    }
}

fn folded(cell: &dyn Cell) -> Option<Key> {
    match cell.key() {
        Ok(Some(Key::Text(text))) => Some(Key::Text(text.trim().to_lowercase())),
        Ok(key) => key,
        Err(_) => cell.json().ok().map(|json| Key::Text(json.to_string())),
    }
}
