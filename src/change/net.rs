//! Folds a transaction's writes into one change per row.

use std::any::Any;
use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::sync::Arc;

use indexmap::IndexMap;

use super::Key;
use super::log::Write;
use super::row::{AnyRow, Row, TableInfo, action, differing};
use super::{Action, Change, Link, LinkInfo, Record, Table};

#[derive(Clone)]
pub(crate) struct Net {
    pub(crate) table: &'static TableInfo,
    pub(crate) key: Key,
    pub(crate) old: Option<Row>,
    pub(crate) new: Option<Row>,
    /// For each relation, what was added and what was removed.
    pub(crate) links: IndexMap<LinkInfo, [BTreeSet<Key>; 2]>,
}

/// One entry for each row that `writes` touch, even if they cancel out, in order of first touch.
/// A row that was deleted and the one that then got its key are two rows.
pub(crate) fn net<'a>(writes: impl IntoIterator<Item = &'a Write>) -> Vec<Net> {
    let (mut rows, mut living) = (Vec::new(), HashMap::new());
    for write in writes {
        let row = (write.table.record, &write.key);
        let place = *living.entry(row).or_insert_with(|| {
            rows.push(Net::before(write));
            rows.len() - 1
        });
        rows[place].absorb(write);
        if write.new.is_none() {
            living.remove(&row);
        }
    }
    rows
}

impl Net {
    pub(crate) fn unchanged(key: Key, row: Row) -> Self {
        Self {
            table: row.info(),
            key,
            old: Some(row.clone()),
            new: Some(row),
            links: IndexMap::new(),
        }
    }

    fn before(write: &Write) -> Self {
        Self {
            table: write.table,
            key: write.key.clone(),
            old: write.old.clone(),
            new: None,
            links: IndexMap::new(),
        }
    }

    fn absorb(&mut self, write: &Write) {
        self.new.clone_from(&write.new);
        let Some(links) = &write.links else { return };
        let [added, removed] = self.links.entry(links.link).or_default();
        added.extend(links.added.iter().filter(|key| !removed.remove(key)).cloned());
        removed.extend(links.removed.iter().filter(|key| !added.remove(key)).cloned());
        if added.is_empty() && removed.is_empty() {
            self.links.shift_remove(&links.link);
        }
    }

    pub(crate) fn differing(&self) -> impl Iterator<Item = usize> {
        differing(self.old.as_deref(), self.new.as_deref())
    }

    /// Whether the row came, went, was soft-deleted or restored, or changed a column that `matters`.
    pub(crate) fn stirs(&self, matters: impl Fn(usize) -> bool) -> bool {
        let came_or_went = self.old.is_some() != self.new.is_some();
        came_or_went
            || self
                .differing()
                .any(|column| matters(column) || Some(column) == self.table.deleted_at)
    }

    pub(crate) fn action(&self) -> Action {
        action(self.old.as_deref(), self.new.as_deref())
    }

    fn changes_the_row(&self) -> bool {
        self.differing().any(|index| !self.table.is_stamp(index))
    }

    fn typed<R: Record>(&self) -> Option<Change<R>> {
        let typed = |row: &Option<Row>| {
            let record = row.as_ref().map(|row| row.record().unwrap_or(row).clone())?;
            (record as Arc<dyn Any + Send + Sync>).downcast().ok()
        };
        self.changes_the_row().then(|| Change { before: typed(&self.old), after: typed(&self.new) })
    }
}

/// The net changes of a transaction: one per row, from what it was before the first write to what
/// the database stored at the last.
#[derive(Clone, Default)]
pub struct Changes(Vec<Net>);

impl Changes {
    pub(crate) fn new(writes: &[Write]) -> Self {
        let mut rows = net(&*super::cancel_across_sides(writes));
        rows.retain(|row| row.changes_the_row() || !row.links.is_empty());
        Self(rows)
    }

    /// How many rows changed, or had their links changed.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether nothing changed.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The change to the row with the key of `row`, if there is one. If a row was deleted and
    /// another got its key, this is the later one's.
    pub fn of<R: Record>(&self, row: &R) -> Option<Change<R>> {
        self.find(row)?.typed()
    }

    /// The changes to rows of `table`, in the order in which they were first written.
    pub fn in_table<R: Record>(&self, _table: Table<R>) -> Vec<Change<R>> {
        self.0.iter().filter(|row| row.table.is(R::INFO)).filter_map(Net::typed).collect()
    }

    /// The links that `owner` gained and lost.
    pub fn links<Owner: Record, Target: Record>(
        &self,
        link: Link<Owner, Target>,
        owner: &Owner,
    ) -> LinkChange<Target::Key> {
        let keys =
            self.find(owner).and_then(|row| row.links.get(&link.info)).cloned().unwrap_or_default();
        let [added, removed] = keys;
        LinkChange::new(&added, &removed)
    }

    fn find<R: Record>(&self, row: &R) -> Option<&Net> {
        let key = (row as &dyn AnyRow).key().ok()?;
        self.0.iter().rfind(|row| row.key == key && row.table.is(R::INFO))
    }
}

impl fmt::Debug for Changes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list()
            .entries(
                self.0
                    .iter()
                    .map(|row| format!("{} {}", row.action(), row.table.subject(&row.key))),
            )
            .finish()
    }
}

/// The keys that a many-to-many relation gained and lost, each in ascending order.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct LinkChange<K> {
    /// Linked now, and not before.
    pub added: Vec<K>,
    /// Linked before, and not now.
    pub removed: Vec<K>,
}

impl<K: serde::de::DeserializeOwned> LinkChange<K> {
    pub(crate) fn new<'a, I: IntoIterator<Item = &'a Key>>(added: I, removed: I) -> Self {
        let typed = |keys: I| {
            keys.into_iter().filter_map(|key| serde_json::from_value(key.json()).ok()).collect()
        };
        Self { added: typed(added), removed: typed(removed) }
    }
}
