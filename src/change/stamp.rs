//! The types that a record's timestamps can have. The derive has the compiler check them.

use chrono::{DateTime, NaiveDateTime, TimeZone};
use time::{OffsetDateTime, PrimitiveDateTime};

#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a timestamp",
    note = "use chrono's `DateTime` or `NaiveDateTime`, or time's `OffsetDateTime` or `PrimitiveDateTime`"
)]
pub trait Stamp {}

impl<Zone: TimeZone> Stamp for DateTime<Zone> {}
impl Stamp for NaiveDateTime {}
impl Stamp for OffsetDateTime {}
impl Stamp for PrimitiveDateTime {}
impl<T: Stamp> Stamp for Option<T> {}

#[diagnostic::on_unimplemented(
    message = "`deleted_at` cannot be a `{Self}`",
    note = "use an optional timestamp, such as `Option<DateTime<Utc>>`"
)]
pub trait Mark {}

impl<T: Stamp> Mark for Option<T> {}

/// Compiles if `T` can be a `created_at` or an `updated_at`.
pub const fn is_stamp<T: Stamp>() {}

/// Compiles if `T` can be a `deleted_at`.
pub const fn is_mark<T: Mark>() {}
