//! The rule `range`, on validator's numbers and on any other type that has an order.
//!
//! The derive calls `value.within_bound(…)`. The compiler takes [`ByValidator`] if the type has it,
//! and else [`ByOrder`], which needs one reference more.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use validator::ValidateRange;

use super::FieldError;
use super::rules::bounded;
use crate::change::json::{from_json, to_json};

/// Which end of a range a bound is.
#[derive(Clone, Copy)]
pub enum Side {
    /// `min`.
    Min,
    /// `exclusive_min`.
    Above,
    /// `max`.
    Max,
    /// `exclusive_max`.
    Below,
}

/// A bound, and whether a value is within it.
pub struct Judged<B> {
    side: Side,
    bound: B,
    holds: bool,
}

/// A [`Judged`] of any type.
pub trait Verdict {
    /// Whether the value is within the bound.
    fn holds(&self) -> bool;
    /// The bound, for an error.
    fn shown(&self) -> (Side, Value);
}

impl<B: Serialize> Verdict for Judged<B> {
    fn holds(&self) -> bool {
        self.holds
    }

    fn shown(&self) -> (Side, Value) {
        (self.side, serde_json::to_value(&self.bound).unwrap_or_default())
    }
}

/// The error, unless all of `verdicts` hold.
#[inline]
pub fn check(verdicts: &[&dyn Verdict]) -> Option<FieldError> {
    let holds = verdicts.iter().all(|verdict| verdict.holds());
    (!holds).then(|| out_of_range(verdicts.iter().map(|verdict| verdict.shown())))
}

#[cold]
pub(super) fn out_of_range(bounds: impl IntoIterator<Item = (Side, Value)>) -> FieldError {
    let worded = bounds.into_iter().map(|(side, bound)| match side {
        Side::Min => ("min", "at least", bound),
        Side::Above => ("exclusive_min", "greater than", bound),
        Side::Max => ("max", "at most", bound),
        Side::Below => ("exclusive_max", "less than", bound),
    });
    bounded("range", "must be", worded.collect(), "")
}

/// For the types that validator's `range` takes.
pub trait ByValidator<B> {
    /// Judges the value by one bound.
    fn within_bound(&self, side: Side, bound: B) -> Judged<B>;
}

impl<T: ValidateRange<B>, B: Clone> ByValidator<B> for T {
    #[inline]
    fn within_bound(&self, side: Side, bound: B) -> Judged<B> {
        let given = Some(bound.clone());
        let holds = match side {
            Side::Min => self.validate_range(given, None, None, None),
            Side::Max => self.validate_range(None, given, None, None),
            Side::Above => self.validate_range(None, None, given, None),
            Side::Below => self.validate_range(None, None, None, given),
        };
        Judged { side, bound, holds }
    }
}

/// For decimals, dates and the like.
pub trait ByOrder<T> {
    /// Judges the value by one bound. No value is within one that its type cannot read.
    fn within_bound<How>(&self, side: Side, bound: impl Bound<T, How>) -> Judged<Value>;
}

impl<T: PartialOrd> ByOrder<T> for &T {
    fn within_bound<How>(&self, side: Side, bound: impl Bound<T, How>) -> Judged<Value> {
        let (shown, bound) = bound.read();
        let holds = bound.is_some_and(|bound| match side {
            Side::Min => **self >= bound,
            Side::Above => **self > bound,
            Side::Max => **self <= bound,
            Side::Below => **self < bound,
        });
        Judged { side, bound: shown, holds }
    }
}

/// A bound for a `T`. `How` only keeps the two kinds apart.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a bound for a `{T}`",
    note = "write a `{T}`, a number, or a date or time as text, such as \"2020-01-31\""
)]
pub trait Bound<T, How> {
    /// As an error shows it, and as a `T`.
    fn read(self) -> (Value, Option<T>);
}

/// A bound of the field's own type.
pub enum Typed {}

/// A bound that is written as a number or a text.
pub enum Literal {}

impl<T: Serialize + 'static> Bound<T, Typed> for T {
    fn read(self) -> (Value, Option<T>) {
        (to_json(&self).unwrap_or_default(), Some(self))
    }
}

macro_rules! literals {
    ($($literal:ty)*) => {$(
        impl<T: DeserializeOwned + 'static> Bound<T, Literal> for $literal {
            fn read(self) -> (Value, Option<T>) {
                let read = from_json(self.to_string().into()).or_else(|_| from_json(self.into()));
                (self.into(), read.ok())
            }
        }
    )*};
}

literals!(i64 f64 &str);
