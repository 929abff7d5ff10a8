use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::marker::PhantomData;

use futures_util::future::BoxFuture;
use serde::{Deserialize, Serialize};

use super::registry::{ColumnRule, Method};
use crate::change::Key;
use crate::change::cell::Cell;
use crate::change::row::{AnyRow, Row, TableInfo};
use crate::change::{Action, Column, Derived, Field, Fields, Link, Net, Reference};
use crate::error::{Error, Result};
use crate::job::Job;
use crate::record::Unit;
use crate::rules::{Rule, Rules};
use crate::store::rows::Lock;
use crate::store::rows::links::Join;
use crate::store::{Database, Shape, Stored};

/// The rule that sets a column from a function or from SQL: when its row is created, and when
/// something that it watches changes. The row is locked first, so no concurrent change is missed.
///
/// ```
/// # use enact::prelude::*;
/// # #[derive(Clone, Record)] #[record(table = "orders")]
/// # struct Order { id: i64, weight: i64, #[record(derived)] shipping: i64, #[record(derived)] best_coupon: Option<i64> }
/// # #[derive(Clone, Record)] #[record(table = "coupons")] struct Coupon { id: i64, order_id: i64, cents: i64 }
/// use enact::derived::Computed;
///
/// # fn rules(builder: enact::Builder<sqlx::Sqlite>) -> enact::Builder<sqlx::Sqlite> {
/// let best = "SELECT MAX(cents) FROM coupons WHERE order_id = orders.id";
/// builder
///     .rule(Computed::from_row(Order::SHIPPING, |order| 500 + order.weight / 10).watch(Order::WEIGHT))
///     .rule(Computed::by_sql(Order::BEST_COUPON, best).watch_children(Coupon::ORDER_ID, Coupon::CENTS))
/// # }
/// ```
#[must_use = "pass it to `Builder::rule`"]
pub struct Computed<Db: Database, P> {
    column: usize,
    computation: Computation<Db>,
    parent: PhantomData<fn(P)>,
}

type Values = Vec<Box<dyn Cell>>;
type Function<Db> = Box<
    dyn for<'c> Fn(
            Vec<Row>,
            &'c mut <Db as sqlx::Database>::Connection,
        ) -> BoxFuture<'c, Result<Values>>
        + Send
        + Sync,
>;
type Condition = Box<dyn Fn(&dyn AnyRow) -> bool + Send + Sync>;

enum Source<Db: Database> {
    Function(Function<Db>),
    Sql(&'static str),
}

pub(super) struct Computation<Db: Database> {
    source: Source<Db>,
    own: Vec<usize>,
    /// Each child table with its foreign key and its watched columns.
    children: Vec<(Shape<Db>, usize, Vec<usize>)>,
    linked: Vec<(Join<Db>, Vec<usize>)>,
    unless: Option<Condition>,
    pub(super) deferred: bool,
}

/// An `async fn(rows, &mut Connection) -> enact::Result<T>`.
#[diagnostic::on_unimplemented(
    message = "this function cannot compute the column",
    note = "write `async fn(rows: {Rows}, conn: &mut {Connection}) -> enact::Result<{T}>`"
)]
pub trait Query<'c, Rows, Connection: 'c, T>: Send + Sync + 'static {
    fn call(&self, rows: Rows, conn: &'c mut Connection) -> BoxFuture<'c, Result<T>>;
}

impl<'c, Rows, Connection: 'c, T, F, R> Query<'c, Rows, Connection, T> for F
where
    F: Fn(Rows, &'c mut Connection) -> R + Send + Sync + 'static,
    R: Future<Output = Result<T>> + Send + 'c,
{
    fn call(&self, rows: Rows, conn: &'c mut Connection) -> BoxFuture<'c, Result<T>> {
        Box::pin(self(rows, conn))
    }
}

impl<Db: Database, P: Stored<Db>> Computed<Db, P> {
    fn new<T>(field: Field<P, T, Derived>, source: Source<Db>) -> Self {
        let computation = Computation {
            source,
            own: Vec::new(),
            children: Vec::new(),
            linked: Vec::new(),
            unless: None,
            deferred: false,
        };
        Self { column: field.index, computation, parent: PhantomData }
    }

    /// From the row's own fields, derived ones included.
    pub fn from_row<T: Column>(
        field: Field<P, T, Derived>,
        compute: impl Fn(&P) -> T + Send + Sync + 'static,
    ) -> Self {
        let function: Function<Db> = Box::new(move |rows, _| {
            Box::pin(std::future::ready(
                rows.iter().map(|row| Ok(compute(row.typed()?).stored())).collect(),
            ))
        });
        Self::new(field, Source::Function(function))
    }

    /// From a SQL expression or subquery, in which the row goes by its table's name. One statement
    /// serves many rows. Its result must have the field's type exactly.
    pub fn by_sql<T: Column>(field: Field<P, T, Derived>, expression: &'static str) -> Self {
        Self::new(field, Source::Sql(expression))
    }

    /// From an `async fn(row: P, conn: &mut Connection) -> enact::Result<T>` that only reads.
    pub fn by_query<T: Column>(
        field: Field<P, T, Derived>,
        compute: impl for<'c> Query<'c, P, Db::Connection, T>,
    ) -> Self {
        let compute = std::sync::Arc::new(compute);
        let function: Function<Db> = Box::new(move |rows, conn| {
            let compute = compute.clone();
            Box::pin(async move {
                let mut values = Vec::new();
                for row in rows {
                    values.push(compute.call(row.typed::<P>()?.clone(), conn).await?.stored());
                }
                Ok(values)
            })
        });
        Self::new(field, Source::Function(function))
    }

    /// From an `async fn(rows: Vec<P>, conn: &mut Connection) -> enact::Result<Vec<T>>` that only
    /// reads, and gives one value for each row, in order.
    pub fn by_batch<T: Column>(
        field: Field<P, T, Derived>,
        compute: impl for<'c> Query<'c, Vec<P>, Db::Connection, Vec<T>>,
    ) -> Self {
        let function: Function<Db> = Box::new(move |rows, conn| {
            let values = rows
                .iter()
                .map(|row| row.typed().cloned())
                .collect::<Result<_>>()
                .map(|rows| compute.call(rows, conn));
            Box::pin(async move { Ok(values?.await?.iter().map(Cell::stored).collect()) })
        });
        Self::new(field, Source::Function(function))
    }

    /// Runs when one of the row's own `fields` changes.
    pub fn watch(mut self, fields: impl Fields<P>) -> Self {
        self.computation.own.extend(fields.indexes());
        self
    }

    /// Runs when a child comes, goes, is soft-deleted or restored, or changes one of `fields`.
    pub fn watch_children<C: Stored<Db>>(
        mut self,
        foreign_key: Field<C, impl Reference<P::Key>>,
        fields: impl Fields<C>,
    ) -> Self {
        self.computation.children.push((Shape::of::<C>(), foreign_key.index, fields.indexes()));
        self
    }

    /// The same for the rows that it is linked to. This implies [`Dependent::unlink`](super::Dependent::unlink).
    pub fn watch_linked<C: Stored<Db>>(mut self, link: Link<P, C>, fields: impl Fields<C>) -> Self {
        self.computation.linked.push((Join::of(link), fields.indexes()));
        self
    }

    /// Leaves a row as it is while `condition` holds. Watch what it reads, to catch up when it ends.
    pub fn unless(mut self, condition: impl Fn(&P) -> bool + Send + Sync + 'static) -> Self {
        self.computation.unless = Some(Box::new(move |row| row.get().is_some_and(&condition)));
        self
    }

    /// Computes in a job on the default queue, after the commit. Every worker knows that job.
    pub fn deferred(mut self) -> Self {
        self.computation.deferred = true;
        self
    }
}

impl<Db: Database, P: Stored<Db>> Rule<Db> for Computed<Db, P> {
    fn add_to(self, rules: &mut Rules<Db>) {
        let (parent, Computation { own, children, linked, .. }) =
            (rules.uses(Shape::of::<P>()), &self.computation);
        let others = children
            .iter()
            .map(|(child, _, fields)| (*child, fields))
            .chain(linked.iter().map(|(join, fields)| (join.target, fields)));
        let mut reads = Vec::new();
        for (shape, fields) in others.chain([(parent, own)]) {
            reads.extend(fields.iter().map(|&column| (shape.info, column)));
            rules.uses(shape);
        }
        linked.iter().for_each(|(join, _)| rules.derived.add_join(*join));
        let rule = ColumnRule {
            parent,
            column: self.column,
            reads,
            method: Method::Computed(self.computation),
        };
        if rule.reads.is_empty() {
            rules.refuse(format!(
                "the rule for {} watches nothing; add `watch`, `watch_children` or `watch_linked`",
                rule.name()
            ));
        }
        rules.derived.columns.push(rule);
    }
}

impl<Db: Database, P: Stored<Db>> fmt::Debug for Computed<Db, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Computed").field(&P::INFO.column(self.column).name).finish()
    }
}

/// Whether the row came, went, or changed one of `fields`.
fn stirs(change: &Net, fields: &[usize]) -> bool {
    change
        .differing()
        .any(|column| fields.contains(&column) || Some(column) == change.table.deleted_at)
}

impl<Db: Database> Computation<Db> {
    pub(super) fn sql(&self) -> Option<&'static str> {
        match self.source {
            Source::Sql(expression) => Some(expression),
            Source::Function(_) => None,
        }
    }

    /// Whether it reads other rows of its parent's table.
    pub(super) fn watches_own_table(&self, rule: &ColumnRule<Db>) -> bool {
        let mut others = self
            .children
            .iter()
            .map(|(child, ..)| child)
            .chain(self.linked.iter().map(|(join, _)| &join.target));
        others.any(|other| other.info.is(rule.parent.info))
    }

    pub(super) fn affected(&self, parent: &TableInfo, changes: &[Net]) -> Result<BTreeSet<Key>> {
        let mut keys = BTreeSet::new();
        for change in changes {
            let mut relinked = false;
            for (join, _) in &self.linked {
                for (link, [added, removed]) in &change.links {
                    relinked |= link.is_same(&join.info);
                    if link.is_same(&join.reversed().info) {
                        keys.extend(added.iter().chain(removed).cloned());
                    }
                }
            }
            let watched = change.action() == Action::Create
                || change.differing().any(|column| self.own.contains(&column));
            if change.table.is(parent) && change.new.is_some() && (relinked || watched) {
                keys.insert(change.key.clone());
            }
            for (_, foreign_key, fields) in
                self.children.iter().filter(|(child, ..)| change.table.is(child.info))
            {
                if stirs(change, fields) || stirs(change, &[*foreign_key]) {
                    keys.extend(change.references(*foreign_key)?);
                }
            }
        }
        Ok(keys)
    }

    /// The parents that are linked to a changed row.
    pub(super) async fn affected_through_links(
        &self,
        unit: &mut Unit<'_, Db>,
        changes: &[Net],
    ) -> Result<BTreeSet<Key>> {
        let mut keys = BTreeSet::new();
        for (join, fields) in &self.linked {
            // Whoever is changing a newly linked row cannot see the link yet. This lock makes one
            // of the two transactions wait, and so see the other's work.
            let added = changes
                .iter()
                .flat_map(|change| &change.links)
                .filter(|(link, _)| link.is_same(&join.info))
                .flat_map(|(_, [added, _])| added);
            unit.load(join.target, &added.cloned().collect::<Vec<_>>(), Lock::Share).await?;

            let changed = changes
                .iter()
                .filter(|change| change.table.is(join.target.info) && stirs(change, fields));
            let changed: Vec<Key> = changed.map(|change| change.key.clone()).collect();
            keys.extend(
                join.reversed()
                    .pairs(unit.conn(), &changed)
                    .await?
                    .into_iter()
                    .map(|(_, parent)| parent),
            );
        }
        Ok(keys)
    }

    /// The value for each of the locked `rows` that is not to be skipped.
    pub(super) async fn values(
        &self,
        conn: &mut Db::Connection,
        rule: &ColumnRule<Db>,
        mut rows: Vec<Row>,
    ) -> Result<BTreeMap<Key, Box<dyn Cell>>> {
        rows.retain(|row| !self.unless.as_ref().is_some_and(|skip| skip(&**row)));
        let function = match &self.source {
            _ if rows.is_empty() => return Ok(BTreeMap::new()),
            Source::Sql(expression) => {
                return Ok(rule
                    .parent
                    .evaluate(conn, rule.column, expression, &rows)
                    .await?
                    .into_iter()
                    .collect());
            }
            Source::Function(function) => function,
        };
        let keys = rows.iter().map(|row| row.key()).collect::<Result<Vec<_>>>()?;
        let values = function(rows, conn).await?;
        if values.len() != keys.len() {
            return Err(Error::misuse(format!(
                "the function for {} gave {} values for {} rows",
                rule.name(),
                values.len(),
                keys.len()
            )));
        }
        Ok(keys.into_iter().zip(values).collect())
    }
}

/// The job that runs a deferred rule for one row.
#[derive(Serialize, Deserialize)]
pub(crate) struct Recompute {
    pub(crate) rule: String,
    pub(crate) key: Key,
}

impl Job for Recompute {
    const NAME: &'static str = "enact.recompute";
}
