//! Finds all that deleting, soft-deleting or restoring a row concerns. Nothing here locks or writes.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use indexmap::IndexMap;

use crate::change::Key;
use crate::change::cell::Cell;
use crate::change::row::Row;
use crate::derived::dependent::{Blocker, Dependency, Fate};
use crate::derived::graph;
use crate::derived::registry::Registry;
use crate::derived::relation::Relation;
use crate::error::Result;
use crate::store::rows::{Among, Catalog, Lock, Spellings, keys};
use crate::store::{Database, Shape};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Delete,
    SoftDelete,
    Restore,
}

pub(super) type Batch<Db> = (Shape<Db>, Vec<Row>);

/// A row, and the rows that a cascade takes with it.
pub(super) struct Reach<'a, Db: Database> {
    pub(super) registry: &'a Registry<Db>,
    catalog: &'a Catalog,
    pub(super) root: Row,
    rows: IndexMap<(&'static str, Key), (Shape<Db>, Row)>,
    pub(super) kind: Kind,
    /// When the children that it leaves out were soft-deleted.
    pub(super) other_times: Vec<DateTime<Utc>>,
}

impl<'a, Db: Database> Reach<'a, Db> {
    /// It reads a generation at a time.
    pub(super) async fn find(
        registry: &'a Registry<Db>,
        catalog: &'a Catalog,
        conn: &mut Db::Connection,
        (shape, root): (Shape<Db>, Row),
        kind: Kind,
    ) -> Result<Self> {
        let rows = IndexMap::from([((shape.info.name, root.key()?), (shape, root.clone()))]);
        let (mut reach, mut done) =
            (Self { registry, catalog, root, rows, kind, other_times: Vec::new() }, 0);
        while done < reach.rows.len() {
            let generation = by_table(reach.rows[done..].values());
            done = reach.rows.len();
            for (parent, rows) in generation {
                reach.take_children(conn, parent, &keys(&rows)?).await?;
            }
        }
        Ok(reach)
    }

    async fn take_children(
        &mut self,
        conn: &mut Db::Connection,
        parent: Shape<Db>,
        keys: &[Key],
    ) -> Result<()> {
        let deleted_at = |row: &Row| row.info().deleted_at.and_then(|column| row.at(column).time());
        for dependency in self.registry.dependencies_of(parent) {
            if !matches!(dependency.fate, Fate::Cascade) || !self.concerns(dependency) {
                continue;
            }
            let relation = &dependency.relation;
            for child in relation.children(conn, self.catalog, keys).await? {
                // A soft delete takes the live children, and a restore those that it took.
                if self.kind == Kind::Delete || deleted_at(&child) == deleted_at(&self.root) {
                    self.rows
                        .entry((relation.child.info.name, child.key()?))
                        .or_insert((relation.child, child));
                } else {
                    self.other_times.extend(deleted_at(&child));
                }
            }
        }
        Ok(())
    }

    pub(super) fn concerns(&self, dependency: &Dependency<Db>) -> bool {
        self.kind == Kind::Delete || dependency.follows_soft_delete()
    }

    pub(super) fn tables(&self) -> Vec<Batch<Db>> {
        by_table(self.rows.values())
    }

    pub(super) fn keys(&self, shape: Shape<Db>) -> Vec<Key> {
        let own = self.rows.keys().filter(|(table, _)| *table == shape.info.name);
        own.map(|(_, key)| key.clone()).collect()
    }

    /// The children under `relation` that do not go too.
    pub(super) async fn left_behind(
        &self,
        conn: &mut Db::Connection,
        relation: &Relation<Db>,
    ) -> Result<Vec<Row>> {
        let mut children =
            relation.children(conn, self.catalog, &self.keys(relation.parent)).await?;
        children.retain(|child| {
            child.key().is_ok_and(|key| !self.rows.contains_key(&(relation.child.info.name, key)))
        });
        Ok(children)
    }

    /// The key of the parent that takes the children, unless it is missing or goes too.
    pub(super) async fn heir(
        &self,
        conn: &mut Db::Connection,
        parent: Shape<Db>,
        column: usize,
        value: &dyn Cell,
    ) -> Result<Option<Key>> {
        let heir = parent.find(conn, &[(column, value)], Among::Live, Lock::None).await?;
        let heir = heir.map(|row| row.key()).transpose()?;
        Ok(heir.filter(|key| !self.rows.contains_key(&(parent.info.name, key.clone()))))
    }

    pub(super) async fn blockers(&self, conn: &mut Db::Connection) -> Result<Vec<Blocker>> {
        let mut blockers = Vec::new();
        for dependency @ Dependency { relation, fate } in &self.registry.dependencies {
            let blocks = match fate {
                _ if !self.concerns(dependency) || self.keys(relation.parent).is_empty() => false,
                Fate::Restrict => true,
                Fate::Reassign(column, value) => {
                    self.heir(conn, relation.parent, *column, &**value).await?.is_none()
                }
                Fate::Cascade | Fate::Nullify => false,
            };
            let count = if blocks { self.count_left_behind(conn, relation).await? } else { 0 };
            let (table, column) = (relation.child.info.name, relation.key().column_name());
            blockers.extend((count > 0).then_some(Blocker { table, column, count }));
        }
        Ok(blockers)
    }

    /// The database counts them, unless the application's condition has to see each.
    async fn count_left_behind(
        &self,
        conn: &mut Db::Connection,
        relation: &Relation<Db>,
    ) -> Result<u64> {
        let (family, parents) =
            (relation.key().family(conn, self.catalog).await?, self.keys(relation.parent));
        let among = if self.kind == Kind::Delete { Among::All } else { Among::Live };
        let mut all = 0;
        if relation.pointer.condition.is_none() {
            all = family.count(conn, &parents, among).await?;
        } else {
            let counts = |child: &Row| {
                relation.pointer.applies_to(&**child)
                    && (among == Among::All || !child.is_soft_deleted())
            };
            let count_page = |page: Vec<(Key, Row)>| {
                all += page.iter().filter(|(_, child)| counts(child)).count() as u64;
                Ok(())
            };
            family.for_each_page(conn, &parents, count_page).await?;
        }
        Ok(all.saturating_sub(self.edges(conn, relation).await?.len() as u64))
    }

    /// Pairs of places among the reached rows: a child, and its parent under `relation`.
    async fn edges(
        &self,
        conn: &mut Db::Connection,
        relation: &Relation<Db>,
    ) -> Result<Vec<(usize, usize)>> {
        let (mut children, mut parents) = (Vec::new(), Vec::new());
        for (place, (shape, child)) in self.rows.values().enumerate() {
            if shape.info.is(relation.child.info)
                && let Some(parent) = relation.parent_of(&**child)?
            {
                children.push(place);
                parents.push(parent);
            }
        }
        let spellings = Spellings::read(conn, relation.parent, &parents).await?;
        let place =
            |key| self.rows.get_index_of(&(relation.parent.info.name, spellings.of(key).clone()));
        Ok(children
            .into_iter()
            .zip(&parents)
            .filter_map(|(child, parent)| Some((child, place(parent)?)))
            .collect())
    }

    /// The rows in batches that foreign keys allow. Rows that refer to each other in a circle go
    /// last, and together.
    pub(super) async fn children_first(&self, conn: &mut Db::Connection) -> Result<Vec<Batch<Db>>> {
        let mut edges = Vec::new();
        for dependency in self.registry.dependencies.iter().filter(|_| self.rows.len() > 1) {
            edges.extend(self.edges(conn, &dependency.relation).await?);
        }
        let order = graph::order(self.rows.len(), &edges);
        let layers = order.layers.iter().chain([&order.stuck]);
        Ok(layers
            .flat_map(|layer| by_table(layer.iter().map(|&place| &self.rows[place])))
            .collect())
    }
}

fn by_table<'r, Db: Database>(
    rows: impl IntoIterator<Item = &'r (Shape<Db>, Row)>,
) -> Vec<Batch<Db>> {
    let mut tables = BTreeMap::new();
    for (shape, row) in rows {
        tables.entry(shape.info.name).or_insert((*shape, Vec::new())).1.push(row.clone());
    }
    tables.into_values().collect()
}
