//! The rule that sets one derived column, with its types erased.

use futures_util::future::BoxFuture;

use super::relation::Relation;
use crate::change::cell::Cell;
use crate::change::parent::Condition;
use crate::change::row::{AnyRow, Row, TableInfo};
use crate::error::Result;
use crate::store::rows::foreign::Ranking;
use crate::store::rows::links::Join;
use crate::store::{Database, Shape};

pub(crate) struct ColumnRule<Db: Database> {
    pub(crate) table: Shape<Db>,
    pub(crate) column: usize,
    pub(super) watches: Vec<Watch<Db>>,
    pub(super) method: Method<Db>,
    /// The rows that are left as they are.
    pub(super) unless: Option<Condition>,
    pub(super) is_deferred: bool,
}

/// Rows whose changes concern a rule.
pub(super) struct Watch<Db: Database> {
    pub(super) rows: Watched<Db>,
    /// The columns that the rule is declared to read.
    pub(super) fields: Vec<usize>,
    pub(super) closure: Closure,
}

pub(super) enum Watched<Db: Database> {
    Own,
    Children(Relation<Db>),
    Parent(Relation<Db>),
    /// The targets, for their owner.
    Linked(Join<Db>),
}

/// What the application's function does with a watched row. It may read any column.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Closure {
    None,
    Selects,
    Measures,
}

pub(super) enum Method<Db: Database> {
    /// Adds each transaction's difference. It has one watch.
    Count(Box<dyn Tally>),
    /// Takes the column `value` of the first child. It has one watch.
    Pick {
        ranking: Ranking,
        value: usize,
    },
    Sql(&'static str),
    FromRow(RowFunction),
    Query(QueryFunction<Db>),
}

type RowFunction = Box<dyn Fn(&dyn AnyRow) -> Result<Box<dyn Cell>> + Send + Sync>;

pub(super) type QueryFunction<Db> = Box<
    dyn for<'c> Fn(
            Vec<Row>,
            &'c mut <Db as sqlx::Database>::Connection,
        ) -> BoxFuture<'c, Result<Vec<Box<dyn Cell>>>>
        + Send
        + Sync,
>;

/// A counter's arithmetic.
pub(super) trait Tally: Send + Sync {
    /// What `row` adds, unless that is nothing.
    fn share(&self, row: &dyn AnyRow) -> Option<Box<dyn Cell>>;

    /// `total`, or zero, after `moves`.
    fn adjust(&self, total: Option<&dyn Cell>, moves: &Moves) -> Result<Box<dyn Cell>>;

    /// Whether rounding could make a step from `old` to `new` differ from a recount.
    fn may_round_otherwise(&self, old: &dyn Cell, new: &dyn Cell) -> bool;
}

/// The shares that one total lost and gained.
#[derive(Default)]
pub(super) struct Moves {
    pub(super) left: Vec<Box<dyn Cell>>,
    pub(super) joined: Vec<Box<dyn Cell>>,
}

impl<Db: Database> ColumnRule<Db> {
    pub(super) fn new(table: Shape<Db>, column: usize, method: Method<Db>) -> Self {
        Self { table, column, watches: Vec::new(), method, unless: None, is_deferred: false }
    }

    pub(crate) fn name(&self) -> String {
        format!("{}.{}", self.table.info.name, self.table.info.column(self.column).name)
    }

    pub(super) fn tally(&self) -> Option<&dyn Tally> {
        match &self.method {
            Method::Count(tally) => Some(&**tally),
            _ => None,
        }
    }

    /// A counter's value for a row with no children.
    pub(crate) fn zero(&self) -> Result<Option<Box<dyn Cell>>> {
        self.tally().map(|tally| tally.adjust(None, &Moves::default())).transpose()
    }

    /// The table of the rows that `watch` is on.
    pub(super) fn watched(&self, watch: &Watch<Db>) -> Shape<Db> {
        match &watch.rows {
            Watched::Own => self.table,
            Watched::Children(relation) => relation.child,
            Watched::Parent(relation) => relation.parent,
            Watched::Linked(join) => join.target,
        }
    }

    /// Whether working a value out afresh reads this column from the database.
    pub(super) fn reads_stored(&self, table: &TableInfo, column: usize) -> bool {
        self.watches.iter().any(|watch| {
            // A function is handed its own row.
            let is_handed =
                matches!(watch.rows, Watched::Own) && !matches!(self.method, Method::Sql(_));
            !is_handed && self.watched(watch).info.is(table) && watch.reads(column)
        })
    }

    /// Whether a change of this column, seen through `watch`, goes on from row to row of one table.
    pub(super) fn spreads_by(&self, watch: &Watch<Db>) -> bool {
        let is_derived = |&column: &usize| self.table.info.column(column).derived;
        watch.relation().is_some_and(|relation| relation.key().is_within_one_table())
            && (watch.closure == Closure::Measures || watch.fields.iter().any(is_derived))
    }
}

impl<Db: Database> Watch<Db> {
    pub(super) fn new(rows: Watched<Db>, fields: Vec<usize>) -> Self {
        Self { rows, fields, closure: Closure::None }
    }

    pub(super) fn reads(&self, column: usize) -> bool {
        self.closure != Closure::None || self.fields.contains(&column)
    }

    pub(super) fn relation(&self) -> Option<&Relation<Db>> {
        match &self.rows {
            Watched::Children(relation) | Watched::Parent(relation) => Some(relation),
            Watched::Own | Watched::Linked(_) => None,
        }
    }

    pub(super) fn join(&self) -> Option<&Join<Db>> {
        match &self.rows {
            Watched::Linked(join) => Some(join),
            _ => None,
        }
    }
}
