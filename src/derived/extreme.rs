use std::fmt;
use std::marker::PhantomData;

use super::column::{Closure, ColumnRule, Method, Watch, Watched};
use super::relation::Relation;
use crate::change::parent::{Condition, both, condition};
use crate::change::{Column, Derived, Field, Record, Reference};
use crate::store::rows::foreign::Ranking;
use crate::store::{Database, Shape, Stored};

/// The rule that keeps the least, the greatest or the latest value among a row's children, or
/// `None` without any. Values are ordered as their column orders them, and soft-deleted children
/// do not count. An index on the foreign key and the ordering column makes it one short read.
///
/// ```
/// # use enact::prelude::*;
/// # #[derive(Clone, Record)] #[record(table = "lots")]
/// # struct Lot { id: i64, #[record(derived)] best_bid: Option<i64>, #[record(derived)] last_bidder: Option<String> }
/// # #[derive(Clone, Record)] #[record(table = "bids")] struct Bid { id: i64, lot_id: i64, cents: i64, bidder: String, valid: bool }
/// use enact::derived::Extreme;
///
/// # fn rules(builder: enact::Builder<sqlx::Sqlite>) -> enact::Builder<sqlx::Sqlite> {
/// builder
///     .rule(Extreme::max(Lot::BEST_BID, Bid::LOT_ID, Bid::CENTS).when(|bid| bid.valid))
///     .rule(Extreme::latest(Lot::LAST_BIDDER, Bid::LOT_ID, Bid::BIDDER, Bid::ID))
/// # }
/// ```
#[must_use = "pass it to `Builder::rule`"]
pub struct Extreme<P, C> {
    column: usize,
    foreign_key: usize,
    value: usize,
    ranking: Ranking,
    condition: Option<Condition>,
    records: PhantomData<fn(P, C)>,
}

impl<P: Record, C: Record> Extreme<P, C> {
    /// `field` is the least `value` among the rows whose `foreign_key` refers to the parent.
    pub fn min<T: Column, Kind>(
        field: Field<P, Option<T>, Derived>,
        foreign_key: Field<C, impl Reference<P::Key>>,
        value: Field<C, impl Reference<T>, Kind>,
    ) -> Self {
        let ranking = Ranking { column: value.index, greatest_first: false };
        Self { ranking, ..Self::max(field, foreign_key, value) }
    }

    /// `field` is their greatest `value`.
    pub fn max<T: Column, Kind>(
        field: Field<P, Option<T>, Derived>,
        foreign_key: Field<C, impl Reference<P::Key>>,
        value: Field<C, impl Reference<T>, Kind>,
    ) -> Self {
        Self::latest(field, foreign_key, value, value)
    }

    /// `field` is the `value` of the child whose `by` is greatest, and among equals whose key is.
    pub fn latest<T: Column, Kind, ByKind>(
        field: Field<P, Option<T>, Derived>,
        foreign_key: Field<C, impl Reference<P::Key>>,
        value: Field<C, impl Reference<T>, Kind>,
        by: Field<C, impl Column, ByKind>,
    ) -> Self {
        Self {
            column: field.index,
            foreign_key: foreign_key.index,
            value: value.index,
            ranking: Ranking { column: by.index, greatest_first: true },
            condition: None,
            records: PhantomData,
        }
    }

    /// Takes only the children for which `condition` holds. It must depend on the child alone.
    pub fn when(self, condition: impl Fn(&C) -> bool + Send + Sync + 'static) -> Self {
        Self { condition: Some(both(self.condition.clone(), self::condition(condition))), ..self }
    }

    pub(crate) fn erased<Db: Database>(self) -> ColumnRule<Db>
    where
        P: Stored<Db>,
        C: Stored<Db>,
    {
        let Self { column, foreign_key, value, ranking, condition, .. } = self;
        let watch = Watch {
            closure: if condition.is_some() { Closure::Selects } else { Closure::None },
            rows: Watched::Children(Relation::new::<P, C>(foreign_key, condition)),
            fields: vec![value, ranking.column],
        };
        ColumnRule {
            watches: vec![watch],
            ..ColumnRule::new(Shape::of::<P>(), column, Method::Pick { ranking, value })
        }
    }
}

impl<P: Record, C> fmt::Debug for Extreme<P, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Extreme").field(&P::INFO.column(self.column).name).finish()
    }
}
