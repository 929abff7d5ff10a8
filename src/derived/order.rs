//! The order in which rules run, and the one in which their tables are locked. Both follow from
//! what depends on what. Names only break ties, so that every process comes to the same order
//! however it declares its rules.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;

use super::column::{ColumnRule, Watched};
use super::graph;
use super::registry::Registry;
use crate::error::{Error, Result};
use crate::record::Position;
use crate::store::Database;

/// Why one table should be locked before another. Where reasons form a circle, the first ones win.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reason {
    /// The application writes a child, and the rules then go to its parent.
    ChildToParent,
    ParentToChild,
    TargetToOwner,
}

type Edge = (Reason, &'static str, &'static str);

impl<Db: Database> Registry<Db> {
    /// Puts each column's rule after those that feed it.
    pub(crate) fn sort(&mut self) -> Result<()> {
        self.columns.sort_by_key(ColumnRule::name);
        let order = graph::order(self.columns.len(), &self.feeds());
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

    /// Pairs of a rule and one that reads its column. A value that passes down a tree goes from
    /// row to row, so it is no cycle.
    fn feeds(&self) -> Vec<(usize, usize)> {
        let mut feeds = Vec::new();
        for (reader, rule) in self.columns.iter().enumerate() {
            for watch in &rule.watches {
                if matches!(watch.rows, Watched::Parent(_)) && rule.spreads_by(watch) {
                    continue;
                }
                let table = rule.watched(watch).info;
                let sets = |other: &ColumnRule<Db>| {
                    other.table.info.is(table) && watch.fields.contains(&other.column)
                };
                let setters = self.columns.iter().enumerate().filter(|(_, other)| sets(other));
                feeds.extend(setters.map(|(setter, _)| (setter, reader)));
            }
        }
        feeds
    }

    /// The tables in the order in which they are locked.
    pub(crate) fn lock_order(&self) -> IndexMap<&'static str, Position> {
        let names =
            Vec::from_iter(BTreeSet::from_iter(self.shapes.iter().map(|shape| shape.info.name)));
        let places = BTreeMap::from_iter(names.iter().copied().zip(0..));
        let (reasons, mut edges) = (self.reasons(), Vec::new());
        for (_, first, then) in &reasons {
            edges.push((places[first], places[then]));
            if !graph::order(names.len(), &edges).cycle.is_empty() {
                edges.pop();
            }
        }
        let order = graph::order(names.len(), &edges).layers.concat();
        let position = |rank, table| Position {
            rank,
            descending: reasons.contains(&(Reason::ChildToParent, table, table)),
            is_leaf: self.is_leaf(table),
        };
        order
            .into_iter()
            .enumerate()
            .map(|(rank, place)| (names[place], position(rank, names[place])))
            .collect()
    }

    fn reasons(&self) -> BTreeSet<Edge> {
        let of_dependents = self.dependencies.iter().map(|dependency| {
            (
                Reason::ChildToParent,
                dependency.relation.child.info.name,
                dependency.relation.parent.info.name,
            )
        });
        let of_links = self
            .joins
            .iter()
            .map(|join| (Reason::TargetToOwner, join.target.info.name, join.owner.info.name));
        let of_columns = self.watches().filter_map(|watch| match &watch.rows {
            Watched::Children(relation) => {
                Some((Reason::ChildToParent, relation.child.info.name, relation.parent.info.name))
            }
            Watched::Parent(relation) => {
                Some((Reason::ParentToChild, relation.parent.info.name, relation.child.info.name))
            }
            Watched::Own | Watched::Linked(_) => None,
        });
        of_dependents.chain(of_links).chain(of_columns).collect()
    }

    fn is_leaf(&self, table: &str) -> bool {
        let of_dependents = self.dependencies.iter().map(|dependency| dependency.relation.parent);
        let of_links = self.joins.iter().flat_map(|join| [join.owner, join.target]);
        let of_columns = self.watches().flat_map(|watch| match &watch.rows {
            Watched::Children(relation) => vec![relation.parent],
            Watched::Parent(relation) => vec![relation.parent, relation.child],
            Watched::Own | Watched::Linked(_) => Vec::new(),
        });
        of_dependents.chain(of_links).chain(of_columns).all(|shape| shape.info.name != table)
    }
}
