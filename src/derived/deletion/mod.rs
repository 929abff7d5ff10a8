//! Deleting, soft-deleting and restoring a row with its dependents.
//!
//! Each first finds and locks all that it reaches, and only then writes.

mod lock;
mod reach;

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};
use serde_json::Value;

use self::reach::{Kind, Reach};
use super::dependent::{Blocker, Dependency, Fate};
use super::registry::Registry;
use crate::change::Key;
use crate::change::row::{AnyRow, Row};
use crate::error::{Error, Result};
use crate::record::{Unit, by_key, check_version, now};
use crate::store::rows::Catalog;
use crate::store::{Database, Shape};

/// If the caller has a `copy` of the row, its `lock_version` must be the stored one.
pub(crate) async fn delete<Db: Database>(
    registry: &Registry<Db>,
    unit: &mut Unit<'_, Db>,
    shape: Shape<Db>,
    key: &Key,
    copy: Option<&dyn AnyRow>,
) -> Result<()> {
    let reach = Reach::locked(registry, unit, shape, key, Kind::Delete).await?;
    copy.map_or(Ok(()), |copy| check_version(&*reach.root, copy))?;
    refuse_if_blocked(&reach, unit).await?;
    let batches = reach.children_first(unit.conn()).await?;
    for dependency in &registry.dependencies {
        move_children_away(&reach, unit, dependency).await?;
    }
    for join in &registry.joins {
        unit.unlink(join, &reach.keys(join.owner), &reach.keys(join.target)).await?;
    }
    for (shape, rows) in batches {
        unit.delete_all(shape, rows).await?;
    }
    Ok(())
}

/// What a row's `deleted_at` is to be.
#[derive(Clone, Copy)]
pub(crate) enum Marking {
    Deleted,
    /// As it was once before.
    DeletedAt(DateTime<Utc>),
    Live,
}

/// Soft-deletes or restores a row. One that is so already is left alone.
pub(crate) async fn mark<Db: Database>(
    registry: &Registry<Db>,
    unit: &mut Unit<'_, Db>,
    shape: Shape<Db>,
    key: &Key,
    marking: Marking,
) -> Result<Row> {
    if shape.info.deleted_at.is_none() {
        return Err(Error::misuse(format!(
            "`{}` has no field marked `#[record(deleted_at)]`",
            shape.info.record
        )));
    }
    if registry.counts_links_in(shape.info.name) {
        return Err(Error::misuse(format!(
            "a row of {} is a link for as long as it is there, so it cannot be soft-deleted; \
             delete it, or count these rows as children",
            shape.info.name
        )));
    }
    let (kind, time) = match marking {
        Marking::Deleted => (Kind::SoftDelete, Some(now())),
        Marking::DeletedAt(time) => (Kind::SoftDelete, Some(time)),
        Marking::Live => (Kind::Restore, None),
    };
    let reach = Reach::locked(registry, unit, shape, key, kind).await?;
    if reach.root.is_soft_deleted() == time.is_some() {
        return Ok(reach.root);
    }
    if kind == Kind::SoftDelete {
        refuse_if_blocked(&reach, unit).await?;
    }
    let digits = shared_digits(&reach, unit).await?;
    let mut time = time.map(|time| time.trunc_subsecs(digits));
    // A child that was deleted by itself, within the column's precision, must not come back with these.
    while let Some(taken) = time.filter(|time| reach.other_times.contains(time)) {
        time = Some(taken + TimeDelta::microseconds(10_i64.pow(6 - u32::from(digits.min(6)))));
    }
    let mut marked = None;
    for (table, rows) in reach.tables() {
        let Some(column) = table.info.deleted_at else { continue };
        let mark = match time {
            Some(time) => table.stamp(column, time)?,
            None => table.parse(column, Value::Null)?,
        };
        let stored = unit.update_all(table, &rows, &vec![(column, mark)]).await?;
        if table.info.is(shape.info) {
            marked = by_key(stored)?.remove(&reach.root.key()?);
        }
    }
    marked.ok_or(Error::NotFound)
}

/// A restore knows the children by their time, so all get one that the coarsest column can hold.
async fn shared_digits<Db: Database>(
    reach: &Reach<'_, Db>,
    unit: &mut Unit<'_, Db>,
) -> Result<u16> {
    let mut digits = 9;
    for (table, _) in reach.tables() {
        let Some(column) = table.info.deleted_at else { continue };
        let facts = unit.facts(table).await?;
        let own =
            facts.column(table.info.column(column).name).and_then(|column| column.time_digits);
        digits = own.map_or(digits, |own| own.min(digits));
    }
    Ok(digits)
}

pub(crate) async fn blockers<Db: Database>(
    registry: &Registry<Db>,
    catalog: &Catalog,
    conn: &mut Db::Connection,
    root: (Shape<Db>, Row),
) -> Result<Vec<Blocker>> {
    Reach::find(registry, catalog, conn, root, Kind::Delete).await?.blockers(conn).await
}

async fn refuse_if_blocked<Db: Database>(
    reach: &Reach<'_, Db>,
    unit: &mut Unit<'_, Db>,
) -> Result<()> {
    let names: Vec<String> =
        reach.blockers(unit.conn()).await?.iter().map(Blocker::to_string).collect();
    if names.is_empty() {
        return Ok(());
    }
    Err(Error::conflict(format!("it cannot be deleted while it has {}", names.join(", "))))
}

async fn move_children_away<Db: Database>(
    reach: &Reach<'_, Db>,
    unit: &mut Unit<'_, Db>,
    Dependency { relation, fate }: &Dependency<Db>,
) -> Result<()> {
    if matches!(fate, Fate::Cascade | Fate::Restrict) {
        return Ok(());
    }
    let children = reach.left_behind(unit.conn(), relation).await?;
    let new_parent = match fate {
        _ if children.is_empty() => return Ok(()),
        Fate::Reassign(column, value) => {
            let heir = reach.heir(unit.conn(), relation.parent, *column, &**value).await?;
            heir.ok_or_else(|| Error::conflict("the row that was to take its children is gone"))?
                .json()
        }
        _ => Value::Null,
    };
    let column = relation.pointer.column;
    let cells = vec![(column, relation.child.parse(column, new_parent)?)];
    unit.update_all(relation.child, &children, &cells).await.map(drop)
}
