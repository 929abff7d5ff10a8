use std::fmt;
use std::marker::PhantomData;

use futures_util::future::BoxFuture;

use super::column::{ColumnRule, Method, QueryFunction, Watch, Watched};
use super::relation::Relation;
use crate::change::cell::Cell;
use crate::change::parent::condition;
use crate::change::{Column, Derived, Field, Fields, Link, Reference};
use crate::error::Result;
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
    pub(crate) rule: ColumnRule<Db>,
    record: PhantomData<fn(P)>,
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
    fn new<T>(field: Field<P, T, Derived>, method: Method<Db>) -> Self {
        Self { rule: ColumnRule::new(Shape::of::<P>(), field.index, method), record: PhantomData }
    }

    fn watching(mut self, rows: Watched<Db>, fields: Vec<usize>) -> Self {
        self.rule.watches.push(Watch::new(rows, fields));
        self
    }

    /// From the row's own fields, derived ones included.
    pub fn from_row<T: Column>(
        field: Field<P, T, Derived>,
        compute: impl Fn(&P) -> T + Send + Sync + 'static,
    ) -> Self {
        Self::new(field, Method::FromRow(Box::new(move |row| Ok(compute(row.typed()?).stored()))))
    }

    /// From a SQL expression or subquery, in which the row goes by its table's name. One statement
    /// serves many rows. Its result is converted to the column's type. Where it is NULL and the field
    /// is not optional, the value is the column's default, or else zero.
    pub fn by_sql<T: Column>(field: Field<P, T, Derived>, expression: &'static str) -> Self {
        Self::new(field, Method::Sql(expression))
    }

    /// From an `async fn(row: P, conn: &mut Connection) -> enact::Result<T>` that only reads.
    pub fn by_query<T: Column>(
        field: Field<P, T, Derived>,
        compute: impl for<'c> Query<'c, P, Db::Connection, T>,
    ) -> Self {
        let compute = std::sync::Arc::new(compute);
        let function: QueryFunction<Db> = Box::new(move |rows, conn| {
            let compute = compute.clone();
            Box::pin(async move {
                let mut values = Vec::new();
                for row in rows {
                    values.push(compute.call(row.typed::<P>()?.clone(), conn).await?.stored());
                }
                Ok(values)
            })
        });
        Self::new(field, Method::Query(function))
    }

    /// From an `async fn(rows: Vec<P>, conn: &mut Connection) -> enact::Result<Vec<T>>` that only
    /// reads, and gives one value for each row, in order.
    pub fn by_batch<T: Column>(
        field: Field<P, T, Derived>,
        compute: impl for<'c> Query<'c, Vec<P>, Db::Connection, Vec<T>>,
    ) -> Self {
        let function: QueryFunction<Db> = Box::new(move |rows, conn| {
            let values = rows
                .iter()
                .map(|row| row.typed().cloned())
                .collect::<Result<_>>()
                .map(|rows| compute.call(rows, conn));
            Box::pin(async move { Ok(values?.await?.iter().map(Cell::stored).collect()) })
        });
        Self::new(field, Method::Query(function))
    }

    /// Runs when one of the row's own `fields` changes.
    pub fn watch(self, fields: impl Fields<P>) -> Self {
        self.watching(Watched::Own, fields.indexes())
    }

    /// Runs when a child comes, goes, is soft-deleted or restored, or changes one of `fields`.
    pub fn watch_children<C: Stored<Db>>(
        self,
        foreign_key: Field<C, impl Reference<P::Key>>,
        fields: impl Fields<C>,
    ) -> Self {
        let relation = Relation::new::<P, C>(foreign_key.index, None);
        self.watching(Watched::Children(relation), fields.indexes())
    }

    /// The same for the rows that it is linked to. This implies [`Dependent::unlink`](super::Dependent::unlink).
    pub fn watch_linked<C: Stored<Db>>(self, link: Link<P, C>, fields: impl Fields<C>) -> Self {
        self.watching(Watched::Linked(Join::of(link)), fields.indexes())
    }

    /// Runs when the row gets another parent, or its parent comes, goes, is soft-deleted or restored,
    /// or changes one of `fields`. In a tree, those may include this very column.
    ///
    /// ```
    /// # use enact::{derived::Computed, prelude::*};
    /// # #[derive(Clone, Record)] #[record(table = "folders")]
    /// # struct Folder { id: i64, parent_id: Option<i64>, #[record(derived)] depth: i64 }
    /// let depth = "SELECT above.depth + 1 FROM folders above WHERE above.id = folders.parent_id";
    /// let rule = Computed::by_sql(Folder::DEPTH, depth).watch_parent(Folder::PARENT_ID, Folder::DEPTH);
    /// # let _: Computed<sqlx::Sqlite, _> = rule;
    /// ```
    pub fn watch_parent<Parent: Stored<Db>>(
        self,
        foreign_key: Field<P, impl Reference<Parent::Key>>,
        fields: impl Fields<Parent>,
    ) -> Self {
        let relation = Relation::new::<Parent, P>(foreign_key.index, None);
        self.watching(Watched::Parent(relation), fields.indexes())
    }

    /// Leaves a row as it is while `condition` holds. Watch what it reads, to catch up when it ends.
    pub fn unless(mut self, condition: impl Fn(&P) -> bool + Send + Sync + 'static) -> Self {
        self.rule.unless = Some(self::condition(condition));
        self
    }

    /// Computes in a job on the default queue, after the commit. Every worker knows that job.
    pub fn deferred(mut self) -> Self {
        self.rule.is_deferred = true;
        self
    }
}

impl<Db: Database, P: Stored<Db>> fmt::Debug for Computed<Db, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Computed").field(&P::INFO.column(self.rule.column).name).finish()
    }
}
