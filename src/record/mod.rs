//! Tracked writes. Each one reads back what the database stored, and logs it.

mod insert;
mod ledger;
mod links;
mod locking;
mod locks;
mod tables;
mod traces;
mod unit;
mod update;

use crate::change::cell::Cell;
use crate::change::{Column, Field, IntoColumn, Record};

pub(crate) use ledger::{Ledger, LedgerMark, Tracing};
pub(crate) use locking::{Want, Wants};
pub(crate) use locks::{Lesson, Locks, Position};
pub(crate) use tables::Tables;
pub(crate) use unit::{Unit, by_key, now};
pub(crate) use update::{check_version, edits};

/// The values of a new row. Implement it with [`#[derive(Insert)]`](macro@crate::Insert).
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a new row",
    note = "insert a struct that has `#[derive(Insert)]` and `#[insert(TheRecord)]`"
)]
pub trait Insert: Send {
    /// The record that it becomes.
    type Record: Record;

    #[doc(hidden)]
    fn cells(self) -> Vec<(usize, Box<dyn Cell>)>;
}

/// One value of a new row.
pub fn assign<R: Record, T: Column>(
    field: Field<R, T>,
    value: impl IntoColumn<T>,
) -> (usize, Box<dyn Cell>) {
    (field.index, value.into_column().stored())
}
