use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use num_traits::{CheckedAdd, CheckedSub, One, Zero};

use super::registry::{ColumnRule, Method};
use crate::change::Key;
use crate::change::cell::Cell;
use crate::change::row::{AnyRow, Row};
use crate::change::{Column, Derived, Field, Net, Record, Reference};
use crate::error::{Error, Result};
use crate::rules::{Rule, Rules};
use crate::store::{Database, Shape, Stored};

/// A type that sums exactly: an integer or a decimal. A float would drift.
#[diagnostic::on_unimplemented(
    message = "a counter cannot be a `{Self}`",
    note = "use an integer or a decimal that is not optional; for a float, use `Computed`"
)]
pub trait Amount: Column + CheckedAdd + CheckedSub + Zero + One {}

impl<T: Column + CheckedAdd + CheckedSub + Zero + One> Amount for T {}

/// The rule that keeps a count or a sum of a parent's children, by adding each transaction's
/// difference. Soft-deleted children do not count. Give the column a default of zero.
#[must_use = "pass it to `Builder::rule`"]
pub struct Counter<P, C, T> {
    total: Field<P, T, Derived>,
    foreign_key: usize,
    summed: Option<usize>,
    amount: Share<C, T>,
}

/// What a child adds to the total, if it counts.
type Share<C, T> = Arc<dyn Fn(&C) -> Option<T> + Send + Sync>;

impl<P: Record, C: Record, T: Amount> Counter<P, C, T> {
    /// `total` is the number of rows whose `foreign_key` refers to the parent.
    pub fn count(
        total: Field<P, T, Derived>,
        foreign_key: Field<C, impl Reference<P::Key>>,
    ) -> Self {
        Self::sum_by(total, foreign_key, |_| T::one())
    }

    /// `total` is the sum of their `field`. If that is derived too, this makes a second level.
    pub fn sum<Kind>(
        total: Field<P, T, Derived>,
        foreign_key: Field<C, impl Reference<P::Key>>,
        field: Field<C, T, Kind>,
    ) -> Self {
        let index = field.index;
        Self {
            total,
            foreign_key: foreign_key.index,
            summed: Some(index),
            amount: Arc::new(move |child| child.cell(index).get().cloned()),
        }
    }

    /// `total` is the sum of what `amount` gives for each. It must depend on the child alone.
    pub fn sum_by(
        total: Field<P, T, Derived>,
        foreign_key: Field<C, impl Reference<P::Key>>,
        amount: impl Fn(&C) -> T + Send + Sync + 'static,
    ) -> Self {
        Self {
            total,
            foreign_key: foreign_key.index,
            summed: None,
            amount: Arc::new(move |child| Some(amount(child))),
        }
    }

    /// Counts only the children for which `condition` holds. It must depend on the child alone.
    pub fn when(self, condition: impl Fn(&C) -> bool + Send + Sync + 'static) -> Self {
        let amount = self.amount;
        Self {
            amount: Arc::new(move |child| condition(child).then(|| amount(child)).flatten()),
            ..self
        }
    }
}

impl<Db: Database, P: Stored<Db>, C: Stored<Db>, T: Amount> Rule<Db> for Counter<P, C, T> {
    fn add_to(self, rules: &mut Rules<Db>) {
        let (parent, child) = (rules.uses(Shape::of::<P>()), rules.uses(Shape::of::<C>()));
        let (column, reads) =
            (self.total.index, self.summed.map(|column| (C::INFO, column)).into_iter().collect());
        let method = Method::Counter(Counting {
            child,
            foreign_key: self.foreign_key,
            tally: Box::new(self),
        });
        rules.derived.columns.push(ColumnRule { parent, column, reads, method });
    }
}

impl<P: Record, C, T> fmt::Debug for Counter<P, C, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Counter").field(&self.total).finish()
    }
}

pub(super) trait Tally: Send + Sync {
    /// What `child` adds, unless that is nothing.
    fn share(&self, child: &dyn AnyRow) -> Option<Box<dyn Cell>>;

    /// `total`, or zero, after `moves`.
    fn adjust(&self, total: Option<&dyn Cell>, moves: &Moves) -> Result<Box<dyn Cell>>;
}

impl<P: Record, C: Record, T: Amount> Tally for Counter<P, C, T> {
    fn share(&self, child: &dyn AnyRow) -> Option<Box<dyn Cell>> {
        let amount = (self.amount)(child.get().filter(|_| !child.is_soft_deleted())?)?;
        (!amount.is_zero()).then(|| Box::new(amount) as _)
    }

    fn adjust(&self, total: Option<&dyn Cell>, moves: &Moves) -> Result<Box<dyn Cell>> {
        let total = total.and_then(|total| total.get().cloned()).unwrap_or_else(T::zero);
        let less =
            moves.left.iter().try_fold(total, |total, share| total.checked_sub(share.get()?));
        let total = less.and_then(|total| {
            moves.joined.iter().try_fold(total, |total, share| total.checked_add(share.get()?))
        });
        total.map(|total| Box::new(total) as _).ok_or_else(|| {
            Error::conflict(format!("{}.{} would overflow", P::INFO.name, self.total.name()))
        })
    }
}

/// The shares that one parent lost and gained.
#[derive(Default)]
pub(super) struct Moves {
    left: Vec<Box<dyn Cell>>,
    pub(super) joined: Vec<Box<dyn Cell>>,
}

pub(super) struct Counting<Db: Database> {
    pub(super) child: Shape<Db>,
    pub(super) foreign_key: usize,
    pub(super) tally: Box<dyn Tally>,
}

impl<Db: Database> Counting<Db> {
    /// The parent that `child` counts for, and its share.
    pub(super) fn contribution(&self, child: Option<&Row>) -> Result<Option<(Key, Box<dyn Cell>)>> {
        let Some(child) = child else { return Ok(None) };
        Ok(child.at(self.foreign_key).key()?.zip(self.tally.share(&**child)))
    }

    pub(super) fn moves(&self, changes: &[Net]) -> Result<BTreeMap<Key, Moves>> {
        let mut moves = BTreeMap::<Key, Moves>::new();
        for change in changes.iter().filter(|change| change.table.is(self.child.info)) {
            let (old, new) =
                (self.contribution(change.old.as_ref())?, self.contribution(change.new.as_ref())?);
            if matches!((&old, &new), (Some((from, was)), Some((to, is))) if from == to && was.same(&**is))
            {
                continue;
            }
            if let Some((parent, share)) = old {
                moves.entry(parent).or_default().left.push(share);
            }
            if let Some((parent, share)) = new {
                moves.entry(parent).or_default().joined.push(share);
            }
        }
        Ok(moves)
    }
}
