//! The rules, with their types erased.

use std::collections::{BTreeSet, HashMap};

use super::computed::Computation;
use super::counter::Counting;
use super::dependent::Relation;
use crate::change::Key;
use crate::change::Net;
use crate::change::row::TableInfo;
use crate::error::{Error, Result};
use crate::store::rows::catalog::misfit;
use crate::store::rows::links::Join;
use crate::store::{Database, Shape};

pub(crate) struct Registry<Db: Database> {
    /// In dependency order, once checked.
    pub(crate) columns: Vec<ColumnRule<Db>>,
    pub(super) relations: Vec<Relation<Db>>,
    /// The relations whose links go when a row on either side does.
    pub(super) joins: Vec<Join<Db>>,
    /// The tables that have versions, each with its foreign keys to their ancestors.
    pub(super) touched: HashMap<&'static str, Vec<(usize, Shape<Db>)>>,
}

/// The rule that sets one derived column.
pub(crate) struct ColumnRule<Db: Database> {
    pub(crate) parent: Shape<Db>,
    pub(super) column: usize,
    /// The columns that it is declared to read.
    pub(super) reads: Vec<(&'static TableInfo, usize)>,
    pub(super) method: Method<Db>,
}

pub(super) enum Method<Db: Database> {
    Counter(Counting<Db>),
    Computed(Computation<Db>),
}

impl<Db: Database> ColumnRule<Db> {
    pub(crate) fn name(&self) -> String {
        format!("{}.{}", self.parent.info.name, self.parent.info.column(self.column).name)
    }

    pub(super) fn is_deferred(&self) -> bool {
        matches!(&self.method, Method::Computed(computation) if computation.deferred)
    }

    /// The parents that `changes` affect, as far as that is known without a query.
    pub(super) fn affected(&self, changes: &[Net]) -> Result<BTreeSet<Key>> {
        match &self.method {
            Method::Counter(counting) => Ok(counting.moves(changes)?.into_keys().collect()),
            Method::Computed(computation) => computation.affected(self.parent.info, changes),
        }
    }
}

impl<Db: Database> Registry<Db> {
    pub(crate) fn is_empty(&self) -> bool {
        self.columns.is_empty() && self.relations.is_empty() && self.touched.is_empty()
    }

    pub(crate) fn new() -> Self {
        Self {
            columns: Vec::new(),
            relations: Vec::new(),
            joins: Vec::new(),
            touched: HashMap::new(),
        }
    }

    pub(crate) fn defers(&self) -> bool {
        self.columns.iter().any(ColumnRule::is_deferred)
    }

    pub(crate) fn has_versions(&self, table: &str) -> bool {
        self.touched.contains_key(table)
    }

    pub(super) fn add_join(&mut self, join: Join<Db>) {
        if self.joins.iter().all(|known| known.info != join.info) {
            self.joins.push(join);
        }
    }

    /// Puts the rules in the order in which they run. It does not depend on the order of their
    /// declaration, so that every process takes its locks alike.
    pub(crate) fn sort(&mut self) -> Result<()> {
        self.columns.sort_by_key(ColumnRule::name);
        if let Some([twice, _]) = self.columns.array_windows().find(|[a, b]| a.name() == b.name()) {
            return Err(Error::misuse(format!("{} has two rules", twice.name())));
        }
        let setter = |&(table, column): &(&TableInfo, usize)| {
            self.columns.iter().position(|rule| rule.parent.info.is(table) && rule.column == column)
        };
        let feeds = self.columns.iter().enumerate().flat_map(|(reader, rule)| {
            rule.reads.iter().filter_map(setter).map(move |setter| (setter, reader))
        });
        let order = super::graph::order(self.columns.len(), &feeds.collect::<Vec<_>>());
        if !order.cycle.is_empty() {
            let names: Vec<_> = order.cycle.iter().map(|&rule| self.columns[rule].name()).collect();
            return Err(Error::misuse(format!(
                "these rules feed one another in a cycle: {}",
                names.join(" -> ")
            )));
        }
        let mut rules: Vec<_> = self.columns.drain(..).map(Some).collect();
        self.columns
            .extend(order.layers.concat().into_iter().filter_map(|rule| rules[rule].take()));
        Ok(())
    }

    pub(crate) async fn probe(&self, conn: &mut Db::Connection) -> Result<()> {
        for join in &self.joins {
            join.probe(conn)
                .await
                .map_err(|error| misfit(join.info.table, error, "correct the link"))?;
        }
        for rule in &self.columns {
            if let Method::Computed(computation) = &rule.method
                && let Some(expression) = computation.sql()
            {
                rule.parent
                    .probe_expression(conn, expression)
                    .await
                    .map_err(|error| misfit(&rule.name(), error, "correct its SQL"))?;
            }
        }
        Ok(())
    }
}
