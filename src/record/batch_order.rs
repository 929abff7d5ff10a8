//! The order in which batches insert, since an insert waits for a rival that has inserted the same
//! unique value. There is one if they can meet in one index only, and its values can be sorted here.

use super::unit::Unit;
use crate::change::row::TableInfo;
use crate::error::Result;
use crate::store::rows::facts::Facts;
use crate::store::rows::{Cells, cell_for, columns_of};
use crate::store::{Database, Shape};

impl<Db: Database> Unit<'_, Db> {
    /// Sorts the `places` of some of the `rows` into the order in which they are to be inserted.
    pub(super) async fn in_order(
        &mut self,
        shape: Shape<Db>,
        rows: &[Cells],
        places: impl Iterator<Item = usize>,
    ) -> Result<Vec<usize>> {
        let mut places = Vec::from_iter(places);
        if !Db::DIALECT.single_writer()
            && let Some(columns) = sorted_by(&*self.facts(shape).await?, shape.info)
        {
            places.sort_by_cached_key(|&place| {
                let key = |column: &usize| cell_for(rows.get(place)?, *column)?.key().ok();
                Vec::from_iter(columns.iter().map(key))
            });
        }
        Ok(places)
    }
}

/// The columns that all batches of a table are sorted by: those of its one unique index, not counting
/// the primary key if there is another.
fn sorted_by(facts: &Facts, table: &TableInfo) -> Option<Vec<usize>> {
    // A child must not get into an earlier statement than its parent.
    if facts.refers_to_itself
        || facts.has_unseen_conflicts
        || !facts.unique.iter().all(|index| index.is_plain)
    {
        return None;
    }
    let mut others = facts.unique.iter().filter(|index| !index.is_primary);
    let index = others.next().or(facts.unique.first()).filter(|_| others.next().is_none())?;
    facts.columns_of(index).into_iter().map(|name| table.index(name)).collect()
}

pub(super) fn may_meet_a_rival(facts: &Facts, table: &TableInfo, rows: &[Cells]) -> bool {
    facts.has_unseen_conflicts
        || facts.defers_conflicts
        || contested_indexes(facts, table, &columns_of(rows)) > 0
}

pub(super) fn sorting_is_enough(facts: &Facts, table: &TableInfo, rows: &[Cells]) -> bool {
    let has_all = |columns: Vec<usize>| {
        rows.iter().all(|cells| columns.iter().all(|&column| cell_for(cells, column).is_some()))
    };
    contested_indexes(facts, table, &columns_of(rows)) == 1
        && sorted_by(facts, table).is_some_and(has_all)
}

/// In how many indexes rows with the `given` columns can meet a rival's. A key that the database makes
/// is trusted to be new.
pub(super) fn contested_indexes(facts: &Facts, table: &TableInfo, given: &[usize]) -> usize {
    let is_given = |name: &str| table.index(name).is_some_and(|column| given.contains(&column));
    let indexes = facts.unique.iter();
    indexes
        .filter(|index| !index.is_primary || facts.columns_of(index).into_iter().any(is_given))
        .count()
}
