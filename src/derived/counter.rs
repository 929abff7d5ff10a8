use std::fmt;
use std::sync::Arc;

use num_traits::{CheckedAdd, CheckedSub, One, Zero};

use super::column::{Closure, ColumnRule, Method, Moves, Tally, Watch, Watched};
use super::relation::Relation;
use crate::change::cell::Cell;
use crate::change::row::AnyRow;
use crate::change::{Column, Derived, Field, Link, LinkInfo, Record, Reference};
use crate::error::{Error, Result};
use crate::store::rows::links::Join;
use crate::store::{Database, Shape, Stored};

/// A type that sums exactly: an integer or a decimal. A float would drift.
#[diagnostic::on_unimplemented(
    message = "a counter cannot be a `{Self}`",
    note = "use an integer or a decimal that is not optional; for a float, use `Computed`"
)]
pub trait Amount: Column + CheckedAdd + CheckedSub + Zero + One {}

impl<T: Column + CheckedAdd + CheckedSub + Zero + One> Amount for T {}

/// The rule that keeps a count or a sum of a row's children, or of the rows that it is linked to, by
/// adding each transaction's difference. Soft-deleted ones do not count. Give the column a default of zero.
#[must_use = "pass it to `Builder::rule`"]
pub struct Counter<P, C, T> {
    total: Field<P, T, Derived>,
    via: Via,
    summed: Option<usize>,
    closure: Closure,
    amount: Share<C, T>,
}

enum Via {
    ForeignKey(usize),
    Link(LinkInfo),
}

/// What a child adds to the total, if it counts.
type Share<C, T> = Arc<dyn Fn(&C) -> Option<T> + Send + Sync>;

impl<P: Record, C: Record, T: Amount> Counter<P, C, T> {
    /// `total` is the number of rows whose `foreign_key` refers to the parent.
    pub fn count(
        total: Field<P, T, Derived>,
        foreign_key: Field<C, impl Reference<P::Key>>,
    ) -> Self {
        Self::counting(total, Via::ForeignKey(foreign_key.index))
    }

    /// `total` is the sum of their `field`. If that is derived too, this makes a second level.
    pub fn sum<Kind>(
        total: Field<P, T, Derived>,
        foreign_key: Field<C, impl Reference<P::Key>>,
        field: Field<C, T, Kind>,
    ) -> Self {
        Self::count(total, foreign_key).summing(field.index)
    }

    /// `total` is the sum of what `amount` gives for each. It must depend on the child alone. If
    /// the column rounds, it holds the exact sum, rounded once.
    pub fn sum_by(
        total: Field<P, T, Derived>,
        foreign_key: Field<C, impl Reference<P::Key>>,
        amount: impl Fn(&C) -> T + Send + Sync + 'static,
    ) -> Self {
        Self {
            closure: Closure::Measures,
            amount: Arc::new(move |child| Some(amount(child))),
            ..Self::count(total, foreign_key)
        }
    }

    /// `total` is the number of rows that `link` leads to, from whichever side the links are changed.
    /// This implies [`Dependent::unlink`](super::Dependent::unlink).
    pub fn count_linked(total: Field<P, T, Derived>, link: Link<P, C>) -> Self {
        Self::counting(total, Via::Link(link.info))
    }

    /// `total` is the sum of their `field`.
    pub fn sum_linked<Kind>(
        total: Field<P, T, Derived>,
        link: Link<P, C>,
        field: Field<C, T, Kind>,
    ) -> Self {
        Self::count_linked(total, link).summing(field.index)
    }

    /// Counts only the children for which `condition` holds. It must depend on the child alone.
    pub fn when(self, condition: impl Fn(&C) -> bool + Send + Sync + 'static) -> Self {
        let amount = self.amount;
        Self {
            closure: self.closure.max(Closure::Selects),
            amount: Arc::new(move |child| condition(child).then(|| amount(child)).flatten()),
            ..self
        }
    }

    fn counting(total: Field<P, T, Derived>, via: Via) -> Self {
        Self {
            total,
            via,
            summed: None,
            closure: Closure::None,
            amount: Arc::new(|_| Some(T::one())),
        }
    }

    fn summing(self, column: usize) -> Self {
        Self {
            summed: Some(column),
            amount: Arc::new(move |child| child.cell(column).get().cloned()),
            ..self
        }
    }

    pub(crate) fn erased<Db: Database>(self) -> ColumnRule<Db>
    where
        P: Stored<Db>,
        C: Stored<Db>,
    {
        let rows = match self.via {
            Via::ForeignKey(column) => Watched::Children(Relation::new::<P, C>(column, None)),
            Via::Link(info) => {
                Watched::Linked(Join { info, owner: Shape::of::<P>(), target: Shape::of::<C>() })
            }
        };
        let watch = Watch { rows, fields: Vec::from_iter(self.summed), closure: self.closure };
        let column = self.total.index;
        ColumnRule {
            watches: vec![watch],
            ..ColumnRule::new(Shape::of::<P>(), column, Method::Count(Box::new(self)))
        }
    }
}

impl<P: Record, C, T> fmt::Debug for Counter<P, C, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Counter").field(&self.total).finish()
    }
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

    /// A half is rounded away from zero, so what was rounded up on one side is not on the other.
    fn may_round_otherwise(&self, old: &dyn Cell, new: &dyn Cell) -> bool {
        let (Some(old), Some(new)) = (old.get::<T>(), new.get::<T>()) else { return false };
        let is_integer = old.json().is_ok_and(|json| json.is_i64() || json.is_u64());
        let is_negative = |total: &T| {
            total.json().is_ok_and(|json| json.to_string().trim_matches('"').starts_with('-'))
        };
        !is_integer && !old.is_zero() && (new.is_zero() || is_negative(old) != is_negative(new))
    }
}
