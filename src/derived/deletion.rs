//! Deleting, soft-deleting and restoring a row with its dependents.
//!
//! Each first finds and locks all that it reaches, a generation per statement, and only then writes.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use serde_json::Value;

use super::dependent::{Fate, Relation};
use super::{Blocker, Registry};
use crate::change::Key;
use crate::change::cell::Cell;
use crate::change::row::Row;
use crate::error::{Error, Result};
use crate::record::{Unit, now};
use crate::store::rows::{Among, Lock};
use crate::store::{Database, Shape};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Delete,
    SoftDelete,
    Restore,
}

/// A row, and the rows that a cascade takes with it.
pub(crate) struct Reach<'a, Db: Database> {
    registry: &'a Registry<Db>,
    rows: IndexMap<(&'static str, Key), (Shape<Db>, Row)>,
    kind: Kind,
    lock: Lock,
}

pub(crate) async fn delete<Db: Database>(
    registry: &Registry<Db>,
    unit: &mut Unit<'_, Db>,
    shape: Shape<Db>,
    row: Row,
) -> Result<()> {
    let reach = Reach::find(registry, unit.conn(), shape, row, Kind::Delete, Lock::Delete).await?;
    reach.refuse_if_blocked(unit.conn()).await?;
    reach.move_children_away(unit).await?;
    for join in &registry.joins {
        unit.unlink(join, &reach.keys(join.owner), &reach.keys(join.target)).await?;
    }
    for (shape, rows) in reach.children_first()? {
        unit.delete_all(shape, rows).await?;
    }
    Ok(())
}

/// Sets `deleted_at` if `deleted`, and else clears it. A row that is so already is left alone.
pub(crate) async fn mark<Db: Database>(
    registry: &Registry<Db>,
    unit: &mut Unit<'_, Db>,
    shape: Shape<Db>,
    row: Row,
    deleted: bool,
) -> Result<Row> {
    if shape.info.deleted_at.is_none() {
        return Err(Error::misuse(format!(
            "`{}` has no field marked `#[record(deleted_at)]`",
            shape.info.record
        )));
    }
    if row.is_soft_deleted() == deleted {
        return Ok(row);
    }
    let (kind, time) =
        if deleted { (Kind::SoftDelete, Some(now())) } else { (Kind::Restore, None) };
    let reach = Reach::find(registry, unit.conn(), shape, row.clone(), kind, Lock::Delete).await?;
    if deleted {
        reach.refuse_if_blocked(unit.conn()).await?;
    }
    let (key, mut marked) = (row.key()?, None);
    for (table, rows) in by_table(reach.rows.values()) {
        let Some(column) = table.info.deleted_at else { continue };
        for stored in unit
            .update_all(
                table,
                &rows,
                &vec![(
                    column,
                    time.map_or_else(
                        || table.parse(column, Value::Null),
                        |time| table.stamp(column, time),
                    )?,
                )],
            )
            .await?
        {
            if table.info.is(shape.info) && stored.key()? == key {
                marked = Some(stored);
            }
        }
    }
    marked.ok_or(Error::NotFound)
}

pub(crate) async fn blockers<Db: Database>(
    registry: &Registry<Db>,
    conn: &mut Db::Connection,
    shape: Shape<Db>,
    row: Row,
) -> Result<Vec<Blocker>> {
    Reach::find(registry, conn, shape, row, Kind::Delete, Lock::None).await?.blockers(conn).await
}

fn by_table<'r, Db: Database>(
    rows: impl IntoIterator<Item = &'r (Shape<Db>, Row)>,
) -> Vec<(Shape<Db>, Vec<Row>)> {
    let mut tables = BTreeMap::new();
    for (shape, row) in rows {
        tables.entry(shape.info.name).or_insert((*shape, Vec::new())).1.push(row.clone());
    }
    tables.into_values().collect()
}

impl<'a, Db: Database> Reach<'a, Db> {
    async fn find(
        registry: &'a Registry<Db>,
        conn: &mut Db::Connection,
        shape: Shape<Db>,
        root: Row,
        kind: Kind,
        lock: Lock,
    ) -> Result<Self> {
        let deleted_at = |row: &Row| row.info().deleted_at.map(|column| row.at(column).stored());
        let when = deleted_at(&root);
        let mut reach = Self {
            registry,
            rows: IndexMap::from([((shape.info.name, root.key()?), (shape, root))]),
            kind,
            lock,
        };
        let mut done = 0;
        while done < reach.rows.len() {
            let generation = by_table(reach.rows[done..].values());
            done = reach.rows.len();
            for (parent, rows) in generation {
                let keys = rows.iter().map(|row| row.key()).collect::<Result<Vec<_>>>()?;
                let cascades = |relation: &&Relation<Db>| {
                    matches!(relation.fate, Fate::Cascade)
                        && (kind == Kind::Delete || relation.follows_soft_delete())
                };
                for relation in registry
                    .relations
                    .iter()
                    .filter(|relation| relation.parent.info.is(parent.info))
                    .filter(cascades)
                {
                    for child in reach.children(conn, relation, &keys).await? {
                        // A soft delete takes the live children, and a restore those that it took.
                        if kind == Kind::Delete
                            || deleted_at(&child)
                                .zip(when.as_ref())
                                .is_some_and(|(own, root)| own.time() == root.time())
                        {
                            reach
                                .rows
                                .entry((relation.child.info.name, child.key()?))
                                .or_insert((relation.child, child));
                        }
                    }
                }
            }
        }
        Ok(reach)
    }

    async fn children(
        &self,
        conn: &mut Db::Connection,
        relation: &Relation<Db>,
        parents: &[Key],
    ) -> Result<Vec<Row>> {
        relation
            .child
            .select(
                conn,
                relation.foreign_key,
                &relation.child.cells(relation.foreign_key, parents)?,
                self.lock,
            )
            .await
    }

    fn keys(&self, shape: Shape<Db>) -> Vec<Key> {
        self.rows
            .keys()
            .filter(|(table, _)| *table == shape.info.name)
            .map(|(_, key)| key.clone())
            .collect()
    }

    /// Pairs of places among the reached rows: a child, and its parent under `relation`.
    fn edges(&self, relation: &Relation<Db>) -> Result<Vec<(usize, usize)>> {
        let mut edges = Vec::new();
        for (place, (_, child)) in self
            .rows
            .values()
            .enumerate()
            .filter(|(_, (shape, _))| shape.info.is(relation.child.info))
        {
            let parent = child
                .at(relation.foreign_key)
                .key()?
                .and_then(|key| self.rows.get_index_of(&(relation.parent.info.name, key)));
            edges.extend(parent.map(|parent| (place, parent)));
        }
        Ok(edges)
    }

    /// The key of the parent that takes the children, unless it is missing or goes too.
    async fn heir(
        &self,
        conn: &mut Db::Connection,
        parent: Shape<Db>,
        column: usize,
        value: &dyn Cell,
    ) -> Result<Option<Key>> {
        let heir = parent
            .find(conn, &[(column, value)], Among::Live, Lock::None)
            .await?
            .map(|row| row.key())
            .transpose()?;
        Ok(heir.filter(|key| !self.rows.contains_key(&(parent.info.name, key.clone()))))
    }

    async fn blockers(&self, conn: &mut Db::Connection) -> Result<Vec<Blocker>> {
        let mut blockers = Vec::new();
        for relation in &self.registry.relations {
            let (child, foreign_key, keys) =
                (relation.child, relation.foreign_key, self.keys(relation.parent));
            let blocks = match &relation.fate {
                _ if keys.is_empty() => false,
                Fate::Restrict => true,
                Fate::Reassign(column, value) if self.kind == Kind::Delete => {
                    self.heir(conn, relation.parent, *column, &**value).await?.is_none()
                }
                _ => false,
            };
            if blocks {
                let all = child
                    .count(
                        conn,
                        (foreign_key, &child.cells(foreign_key, &keys)?),
                        if self.kind == Kind::Delete { Among::All } else { Among::Live },
                    )
                    .await?;
                let count = all.saturating_sub(self.edges(relation)?.len() as u64);
                blockers.extend((count > 0).then_some(Blocker {
                    table: child.info.name,
                    column: child.info.column(foreign_key).name,
                    count,
                }));
            }
        }
        Ok(blockers)
    }

    async fn refuse_if_blocked(&self, conn: &mut Db::Connection) -> Result<()> {
        let names: Vec<String> =
            self.blockers(conn).await?.iter().map(Blocker::to_string).collect();
        if names.is_empty() {
            Ok(())
        } else {
            Err(Error::conflict(format!("it cannot be deleted while it has {}", names.join(", "))))
        }
    }

    async fn move_children_away(&self, unit: &mut Unit<'_, Db>) -> Result<()> {
        for relation in self
            .registry
            .relations
            .iter()
            .filter(|relation| matches!(relation.fate, Fate::Nullify | Fate::Reassign(..)))
        {
            let mut children =
                self.children(unit.conn(), relation, &self.keys(relation.parent)).await?;
            children.retain(|child| {
                child
                    .key()
                    .is_ok_and(|key| !self.rows.contains_key(&(relation.child.info.name, key)))
            });
            let new_parent = match &relation.fate {
                _ if children.is_empty() => continue,
                Fate::Reassign(column, value) => {
                    let heir = self.heir(unit.conn(), relation.parent, *column, &**value).await?;
                    heir.ok_or_else(|| {
                        Error::conflict("the row that was to take its children is gone")
                    })?
                    .json()
                }
                _ => Value::Null,
            };
            let cells = vec![(
                relation.foreign_key,
                relation.child.parse(relation.foreign_key, new_parent)?,
            )];
            unit.update_all(relation.child, &children, &cells).await?;
        }
        Ok(())
    }

    /// The rows in batches that foreign keys allow. Rows that refer to each other in a circle go
    /// last, and together.
    fn children_first(&self) -> Result<Vec<(Shape<Db>, Vec<Row>)>> {
        let edges = self
            .registry
            .relations
            .iter()
            .map(|relation| self.edges(relation))
            .collect::<Result<Vec<_>>>()?;
        let order = super::graph::order(self.rows.len(), &edges.concat());
        let layers = order.layers.iter().chain([&order.stuck]);
        Ok(layers
            .flat_map(|layer| by_table(layer.iter().map(|&place| &self.rows[place])))
            .collect())
    }
}
