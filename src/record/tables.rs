//! The tables that the application's rules name.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;

use super::locks::Position;
use crate::change::row::TableInfo;
use crate::error::{Error, Result};
use crate::store::rows::Catalog;
use crate::store::{Database, Shape};

pub(crate) struct Tables<Db: Database> {
    /// Those that rules name.
    ruled: HashMap<&'static str, Shape<Db>>,
    captured: HashSet<&'static str>,
    /// Those that rules lock, in the order in which they do.
    order: IndexMap<&'static str, Position>,
}

impl<Db: Database> Tables<Db> {
    pub(crate) fn new() -> Self {
        Self { ruled: HashMap::new(), captured: HashSet::new(), order: IndexMap::new() }
    }

    pub(crate) fn add(&mut self, shape: Shape<Db>) -> Result<()> {
        self.admit(shape.info)?;
        self.ruled.insert(shape.info.name, shape);
        Ok(())
    }

    pub(crate) fn add_captured(&mut self, shape: Shape<Db>) -> Result<()> {
        self.captured.insert(shape.info.name);
        self.add(shape)
    }

    pub(crate) fn is_captured(&self, name: &str) -> bool {
        self.captured.contains(name)
    }

    pub(crate) fn ruled(&self, name: &str) -> Option<Shape<Db>> {
        self.ruled.get(name).copied()
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &'static str> {
        self.ruled.keys().copied()
    }

    pub(crate) fn set_order(&mut self, order: IndexMap<&'static str, Position>) {
        self.order = order;
    }

    pub(crate) fn rank(&self, shape: Shape<Db>) -> usize {
        self.order.get_index_of(shape.info.name).unwrap_or(usize::MAX)
    }

    pub(super) fn at_rank(&self, rank: usize) -> Option<Shape<Db>> {
        self.ruled(self.order.get_index(rank)?.0)
    }

    /// The record in the order whose key is this column of this table, in whichever schema.
    pub(super) fn keyed_by(&self, table: &str, column: Option<&str>) -> Option<Shape<Db>> {
        let name = self.order.keys().find(|name| name.rsplit('.').next() == Some(table))?;
        self.ruled(name)
            .filter(|shape| column.is_some_and(|column| shape.info.key_names() == [column]))
    }

    /// `None` where the order of locks does not matter.
    pub(crate) fn position(&self, name: &str) -> Option<Position> {
        self.order.get(name).copied().filter(|_| !Db::DIALECT.single_writer())
    }

    /// A second record on a table that has rules would write past them.
    pub(crate) fn admit(&self, table: &TableInfo) -> Result<()> {
        let in_another_case = || {
            let mut known = self.ruled.values().filter(|_| Db::DIALECT.names_ignore_case());
            known.find(|known| known.info.name.eq_ignore_ascii_case(table.name))
        };
        match self.ruled.get(table.name).or_else(in_another_case) {
            Some(known) if !known.info.is(table) => Err(Error::misuse(format!(
                "the rules of the table {} are declared on `{}`, so it cannot be written through `{}`",
                table.name, known.info.record, table.record,
            ))),
            _ => Ok(()),
        }
    }

    /// Checks the record of each table that rules name against the database.
    pub(crate) async fn check(&self, conn: &mut Db::Connection, catalog: &Catalog) -> Result<()> {
        let mut shapes = Vec::from_iter(self.ruled.values().copied());
        shapes.sort_by_key(|shape| shape.info.name);
        for shape in shapes {
            let (facts, key) = (catalog.record(conn, shape).await?, shape.info.key_names());
            if let Some(real) = facts.primary_key().filter(|_| !facts.proves_unique(&key)) {
                tracing::warn!(
                    record = shape.info.record,
                    declared = ?key,
                    primary_key = ?real,
                    "no index makes this record's key unique; a key that names several rows will be refused",
                );
            }
        }
        Ok(())
    }
}
