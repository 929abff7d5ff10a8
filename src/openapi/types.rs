//! The outline of each type that the library decodes.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::marker::PhantomData;

use chrono::{DateTime, FixedOffset, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use serde::Serialize;
use serde_json::Value;
use uuid::Uuid;
use validator::ValidateRange;

use super::outline::{Absence, Kind, Outline, Outlined};
use crate::form::range::{Bound, Side};
use crate::form::{Patch, Row, Secret, Upload};

macro_rules! outlines {
    ($($(#[$feature:meta])* $([$($parameters:tt)*])? for $ty:ty: $outline:expr;)*) => {$(
        $(#[$feature])*
        impl<$($($parameters)*)?> Outlined for $ty {
            fn outline() -> Outline {
                $outline
            }
        }
    )*};
}

macro_rules! integers {
    ($($integer:ty)*) => {
        outlines! { $(for $integer: Outline::of(Kind::Integer { min: <$integer>::MIN as i128, max: <$integer>::MAX as i128 });)* }
    };
}

integers!(i8 i16 i32 i64 isize u8 u16 u32 u64 usize);

outlines! {
    for (): Outline::object(false);
    for bool: Outline::of(Kind::Bool);
    for f32: Outline::of(Kind::Float("float"));
    for f64: Outline::of(Kind::Float("double"));
    for String: Outline::text();
    for Value: Outline::any();
    for Upload: Outline::of(Kind::File);
    for Uuid: text("uuid");
    for NaiveDate: text("date");
    for NaiveTime: text("time-local");
    for NaiveDateTime: text("date-time-local");
    for DateTime<Utc>: text("date-time");
    for DateTime<FixedOffset>: text("date-time");
    #[cfg(feature = "rust_decimal")] for rust_decimal::Decimal: Outline::of(Kind::Decimal);
    #[cfg(feature = "time")] for time::Date: NaiveDate::outline();
    #[cfg(feature = "time")] for time::Time: NaiveTime::outline();
    #[cfg(feature = "time")] for time::PrimitiveDateTime: NaiveDateTime::outline();
    #[cfg(feature = "time")] for time::OffsetDateTime: DateTime::<Utc>::outline();
    [T: Outlined] for Option<T>: Outline { is_nullable: true, absence: Absence::Filled, ..T::outline() };
    [T: Outlined] for Patch<T>: Outline { is_nullable: true, absence: Absence::Kept, ..T::outline() };
    [T: Outlined] for Secret<T>: Outline { is_secret: true, ..T::outline() };
    [T: Outlined] for Box<T>: Outline { absence: Absence::Refused, ..T::outline() };
    [T: Outlined] for Vec<T>: list::<T>(None);
    [T: Outlined] for VecDeque<T>: list::<T>(None);
    [T: Outlined] for BTreeSet<T>: list::<T>(None);
    [T: Outlined, S] for HashSet<T, S>: list::<T>(None);
    [T: Outlined, const N: usize] for [T; N]: list::<T>(Some(N as u64));
    [K: Outlined, T: Outlined] for BTreeMap<K, T>: map::<K, T>();
    [K: Outlined, T: Outlined, S] for HashMap<K, T, S>: map::<K, T>();
    [F: Outlined, Id: Outlined] for Row<F, Id>: row::<F, Id>();
}

fn text(format: &'static str) -> Outline {
    Outline::of(Kind::Text { format: Some(format) })
}

fn list<T: Outlined>(places: Option<u64>) -> Outline {
    Outline::of(Kind::List { row: Box::new(T::outline()), places })
}

fn map<K: Outlined, T: Outlined>() -> Outline {
    Outline::of(Kind::Map { key: Box::new(K::outline()), value: Box::new(T::outline()) })
}

fn row<F: Outlined, Id: Outlined>() -> Outline {
    let kept = Outline::object(false)
        .field("id", Option::<Id>::outline())
        .field("_remove", Option::<bool>::outline());
    let removed =
        Outline::object(false).field("id", Id::outline()).field("_remove", Outline::of(Kind::True));
    Outline::either([kept.flatten(F::outline()), removed])
}

/// The derive calls `(&PhantomData::<T>).field_outline()`, and the compiler prefers this to [`NoField`].
pub trait OutlinedField {
    /// What the field reads.
    fn field_outline(&self) -> Outline;
}

impl<T: Outlined> OutlinedField for PhantomData<T> {
    fn field_outline(&self) -> Outline {
        T::outline()
    }
}

/// Spares a type that cannot be a field a second compile error.
pub trait NoField {
    /// Never called, since the form does not compile.
    fn field_outline(&self) -> Outline {
        Outline::any()
    }
}

impl<T> NoField for &PhantomData<T> {}

/// Gives a `range` rule's bound the type that it has when it judges a `T`. The derive calls
/// `(&PhantomData::<T>).shown_bound(…)`, and the compiler prefers this to [`ShownByOrder`].
pub trait ShownByValidator<B> {
    /// The bound, as JSON.
    fn shown_bound(&self, side: Side, bound: B) -> (Side, Value);
}

impl<T: ValidateRange<B>, B: Serialize> ShownByValidator<B> for PhantomData<T> {
    fn shown_bound(&self, side: Side, bound: B) -> (Side, Value) {
        (side, serde_json::to_value(bound).unwrap_or_default())
    }
}

/// The same for decimals, dates and the like.
pub trait ShownByOrder<T> {
    /// The bound, as JSON.
    fn shown_bound<How>(&self, side: Side, bound: impl Bound<T, How>) -> (Side, Value) {
        (side, bound.read().0)
    }
}

impl<T> ShownByOrder<T> for &PhantomData<T> {}
