//! The rows that are locked, as the rules have left them so far.

use std::collections::{BTreeMap, BTreeSet};

use crate::change::Key;
use crate::change::row::Row;
use crate::error::Result;
use crate::store::rows::Lock;
use crate::store::{Database, Shape};

pub(super) struct LockedRows<Db: Database>(BTreeMap<&'static str, TableRows<Db>>);

pub(super) struct TableRows<Db: Database> {
    pub(super) shape: Shape<Db>,
    /// Each key that was asked for, with its lock and, if there is such a row, the key that it has.
    asked: BTreeMap<Key, (Lock, Option<Key>)>,
    pub(super) rows: BTreeMap<Key, Row>,
    /// The rows and the columns that the database does not have yet.
    pub(super) unwritten: BTreeSet<Key>,
    pub(super) columns: BTreeSet<usize>,
}

impl<Db: Database> Default for LockedRows<Db> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<Db: Database> LockedRows<Db> {
    pub(super) fn table(&mut self, shape: Shape<Db>) -> &mut TableRows<Db> {
        self.0.entry(shape.info.name).or_insert_with(|| TableRows {
            shape,
            asked: BTreeMap::new(),
            rows: BTreeMap::new(),
            unwritten: BTreeSet::new(),
            columns: BTreeSet::new(),
        })
    }

    pub(super) fn tables(&self) -> impl Iterator<Item = &TableRows<Db>> {
        self.0.values()
    }

    pub(super) fn has(&self, shape: Shape<Db>, key: &Key, lock: Lock) -> bool {
        let asked = self.0.get(shape.info.name).and_then(|table| table.asked.get(key));
        asked.is_some_and(|(held, _)| *held >= lock)
    }

    /// The row that `key` refers to, however that spells it.
    pub(super) fn get(&self, shape: Shape<Db>, key: &Key) -> Option<&Row> {
        let table = self.0.get(shape.info.name)?;
        table.rows.get(table.asked.get(key)?.1.as_ref()?)
    }
}

impl<Db: Database> TableRows<Db> {
    pub(super) fn add(&mut self, asked: Key, lock: Lock, row: Option<Row>) -> Result<()> {
        let Some(row) = row else {
            self.asked.insert(asked, (lock, None));
            return Ok(());
        };
        let key = row.key()?;
        self.asked
            .extend([asked, key.clone()].map(|spelling| (spelling, (lock, Some(key.clone())))));
        if !self.unwritten.contains(&key) {
            self.rows.insert(key, row);
        }
        Ok(())
    }
}
