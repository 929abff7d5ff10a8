//! Tracked writes of many rows.
//!
//! An upsert locks the rows that it has found only after its last insert, and by their keys.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::future::BoxFuture;
use serde_json::Value;

use super::insert::{ROUNDS, taken_by_an_unseen_row, unique_cells, with_first_stamps};
use super::unit::{Unit, by_key};
use crate::change::Key;
use crate::change::cell::Cell;
use crate::change::row::Row;
use crate::error::{Error, Result};
use crate::store::rows::{Cells, Lock, cell_for, copied, keys, skipped};
use crate::store::{Database, Shape};

/// What to do with rows, and for the last two, which columns tell whether one is there already.
pub(crate) enum Batch {
    Insert,
    FindOrInsert(Vec<usize>),
    Upsert(Vec<usize>),
}

impl<Db: Database> Unit<'_, Db> {
    /// Boxed, as a debug build keeps room on the stack for each of these large futures that a caller makes.
    pub(super) fn write_rows<'a>(
        &'a mut self,
        shape: Shape<Db>,
        batch: &'a Batch,
        rows: Vec<Cells>,
    ) -> BoxFuture<'a, Result<Vec<Row>>> {
        match batch {
            Batch::Insert => Box::pin(self.insert_all(shape, rows)),
            Batch::FindOrInsert(unique) => Box::pin(self.find_or_insert_all(shape, unique, rows)),
            Batch::Upsert(unique) => Box::pin(self.upsert_all(shape, unique, rows)),
        }
    }

    async fn insert_all(&mut self, shape: Shape<Db>, rows: Vec<Cells>) -> Result<Vec<Row>> {
        let rows = all_with_first_stamps(shape, rows)?;
        for cells in &rows {
            self.check_writable(shape, cells).await?;
        }
        let order = self.in_order(shape, &rows, 0..rows.len()).await?;
        let inserted = self.try_insert(shape, &at(&rows, &order), &[]).await?;
        if inserted.len() != rows.len() {
            return Err(skipped("insert", shape.info.name));
        }
        Ok(BTreeMap::from_iter(order.into_iter().zip(inserted)).into_values().collect())
    }

    async fn find_or_insert_all(
        &mut self,
        shape: Shape<Db>,
        unique: &[usize],
        rows: Vec<Cells>,
    ) -> Result<Vec<Row>> {
        let (inserted, rest) = self.insert_those_that_repeat_nothing(shape, unique, rows).await?;
        let rest = self.find_or_insert_each(shape, unique, rest, &mut BTreeSet::new()).await?;
        Ok(merged(inserted, rest))
    }

    /// To most unique indexes a null repeats nothing, so no row that is there can stand for one that
    /// has a null. It returns those by their places, and the rows that are left.
    async fn insert_those_that_repeat_nothing(
        &mut self,
        shape: Shape<Db>,
        unique: &[usize],
        rows: Vec<Cells>,
    ) -> Result<(BTreeMap<usize, Row>, Vec<Cells>)> {
        let nulls_repeat = self.prove_unique(shape, unique).await?;
        let has_a_null = |cells: &Cells| {
            cells.iter().any(|(column, cell)| unique.contains(column) && cell.is_null())
        };
        let (new, rest): (Vec<_>, Vec<_>) =
            rows.into_iter().enumerate().partition(|(_, cells)| !nulls_repeat && has_a_null(cells));
        let (places, new): (Vec<_>, Vec<_>) = new.into_iter().unzip();
        let inserted =
            if new.is_empty() { Vec::new() } else { self.insert_all(shape, new).await? };
        Ok((
            places.into_iter().zip(inserted).collect(),
            rest.into_iter().map(|(_, cells)| cells).collect(),
        ))
    }

    /// The keys of the rows that it inserts go into `new`.
    async fn find_or_insert_each(
        &mut self,
        shape: Shape<Db>,
        unique: &[usize],
        rows: Vec<Cells>,
        new: &mut BTreeSet<Key>,
    ) -> Result<Vec<Row>> {
        let rows = all_with_first_stamps(shape, rows)?;
        let wanted: Vec<_> =
            rows.iter().map(|cells| unique_cells(cells, unique)).collect::<Result<_>>()?;
        let (firsts, mut found) = (firsts_of_equals(&wanted)?, BTreeMap::new());
        let mut missing =
            Vec::from_iter((0..rows.len()).filter(|&place| firsts.get(place) == Some(&place)));
        for _ in 0..ROUNDS {
            let sought =
                missing.iter().filter_map(|&place| Some((place, wanted.get(place)?.as_slice())));
            found.extend(shape.find_each(self.conn(), &Vec::from_iter(sought)).await?);
            missing.retain(|place| !found.contains_key(place));
            if !missing.is_empty() {
                let order = self.in_order(shape, &rows, missing.iter().copied()).await?;
                let inserted = self.insert_unless_taken(shape, &at(&rows, &order), unique).await?;
                new.extend(keys(&inserted)?);
                // With some left out, only the database can tell which row is whose.
                if inserted.len() < order.len() {
                    continue;
                }
                found.extend(order.into_iter().zip(inserted));
            }
            return firsts
                .iter()
                .map(|first| found.get(first).cloned().ok_or(Error::NotFound))
                .collect();
        }
        Err(taken_by_an_unseen_row())
    }

    pub(crate) async fn upsert_all(
        &mut self,
        shape: Shape<Db>,
        unique: &[usize],
        rows: Vec<Cells>,
    ) -> Result<Vec<Row>> {
        let (inserted, rows) = self.insert_those_that_repeat_nothing(shape, unique, rows).await?;
        let mut new = BTreeSet::new();
        let held = self.find_or_insert_and_lock(shape, unique, &rows, &mut new).await?;
        let info = shape.info;
        let stays = |column: usize| {
            unique.contains(&column)
                || info.key.contains(&column)
                || [info.created_at, info.lock_version, info.deleted_at].contains(&Some(column))
        };
        let (keys, mut edits) = (keys(&held)?, BTreeMap::<&Key, (Row, Cells)>::new());
        for ((key, row), cells) in keys.iter().zip(held).zip(rows) {
            let (_, edit) = edits.entry(key).or_insert((row, Cells::new()));
            // These values made the row, and what a trigger made of them must stay.
            if new.remove(key) {
                continue;
            }
            edit.retain(|(column, _)| cell_for(&cells, *column).is_none());
            edit.extend(cells.into_iter().filter(|(column, _)| !stays(*column)));
        }
        let stored = by_key(self.update_each(shape, edits.into_values().collect()).await?)?;
        let rest = keys.iter().map(|key| stored.get(key).cloned().ok_or(Error::NotFound));
        Ok(merged(inserted, rest.collect::<Result<_>>()?))
    }

    /// Until its lock is held, a row that was found can be deleted, or be given other unique values.
    async fn find_or_insert_and_lock(
        &mut self,
        shape: Shape<Db>,
        unique: &[usize],
        rows: &[Cells],
        new: &mut BTreeSet<Key>,
    ) -> Result<Vec<Row>> {
        for _ in 0..ROUNDS {
            let found = self
                .find_or_insert_each(shape, unique, rows.iter().map(copied).collect(), new)
                .await?;
            if Db::DIALECT.single_writer() {
                return Ok(found);
            }
            let keys = keys(&found)?;
            let locked = self.lock_in_order(shape, &keys, Lock::Write).await?;
            let still_there = |(key, seen): (&Key, &Row)| {
                let is_the_same =
                    |now: &&Row| unique.iter().all(|&column| now.at(column).same(seen.at(column)));
                locked.get(key).filter(is_the_same).filter(|now| !now.is_soft_deleted()).cloned()
            };
            if let Some(held) = keys.iter().zip(&found).map(still_there).collect() {
                return Ok(held);
            }
        }
        Err(Error::conflict(format!(
            "a row of {} could not be held for an upsert: others keep changing it, or a policy keeps this role from updating it",
            shape.info.name
        )))
    }
}

fn all_with_first_stamps<Db: Database>(shape: Shape<Db>, rows: Vec<Cells>) -> Result<Vec<Cells>> {
    rows.into_iter().map(|cells| with_first_stamps(shape, cells)).collect()
}

fn at<'a>(rows: &'a [Cells], places: &[usize]) -> Vec<&'a Cells> {
    places.iter().filter_map(|&place| rows.get(place)).collect()
}

/// `placed` at their places, and `others` in between.
fn merged(mut placed: BTreeMap<usize, Row>, others: Vec<Row>) -> Vec<Row> {
    let (all, mut others) = (placed.len() + others.len(), others.into_iter());
    (0..all).filter_map(|place| placed.remove(&place).or_else(|| others.next())).collect()
}

/// For each of `wanted`, the place of the first that has the very same values.
fn firsts_of_equals(wanted: &[Vec<(usize, &dyn Cell)>]) -> Result<Vec<usize>> {
    let mut firsts = BTreeMap::<String, Vec<usize>>::new();
    let first = |(place, cells): (usize, &Vec<(usize, &dyn Cell)>)| {
        let text =
            Value::from(cells.iter().map(|(_, cell)| cell.json()).collect::<Result<Vec<_>>>()?)
                .to_string();
        // Values whose type hides something from serde can differ under one text.
        let alike = firsts.entry(text).or_default();
        let is_the_same = |other: &Vec<(usize, &dyn Cell)>| {
            other.iter().zip(cells).all(|((_, a), (_, b))| a.same(*b))
        };
        let first = alike.iter().copied().find(|&other| wanted.get(other).is_some_and(is_the_same));
        Ok(first.unwrap_or_else(|| {
            alike.push(place);
            place
        }))
    };
    wanted.iter().enumerate().map(first).collect()
}
