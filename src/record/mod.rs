//! Tracked writes. Each one reads back what the database stored, and logs it.

mod batch_order;
mod batch_turns;
mod batches;
mod insert;
mod ledger;
mod links;
mod locking;
mod locks;
mod tables;
mod traces;
mod trial;
mod turns;
mod unit;
mod update;

use crate::change::Record;
use crate::change::cell::Cell;
use crate::change::draft::Origins;
use crate::error::Result;
use crate::form::NewRow;

pub(crate) use batches::Batch;
pub(crate) use ledger::{Ledger, LedgerMark, Tracing};
pub(crate) use links::WantedLinks;
pub(crate) use locking::{Want, Wants};
pub(crate) use locks::{Lesson, Locks, Position};
pub(crate) use tables::Tables;
pub(crate) use unit::{Unit, by_key, now};
pub(crate) use update::{check_version, edits};

/// The values of a new row. `#[record(insert)]` makes such a type, as [`#[derive(Insert)]`](macro@crate::Insert)
/// does of a struct of your own, and [`to_insert`](crate::form::RecordForm::to_insert) of a form.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a new row",
    note = "insert the struct that `#[record(insert)]` makes, one that has `#[derive(Insert)]`, or `form.to_insert()`"
)]
pub trait Insert: Send {
    /// The record that it becomes.
    type Record: Record;

    #[doc(hidden)]
    fn cells(self) -> Vec<(usize, Box<dyn Cell>)>;

    /// Where in a form its values came from, or that form's refusal.
    #[doc(hidden)]
    fn origins(&self) -> Result<Origins> {
        Ok(Origins::new())
    }
}

impl<R: Record> Insert for NewRow<R> {
    type Record = R;

    fn cells(self) -> Vec<(usize, Box<dyn Cell>)> {
        self.cells
    }

    fn origins(&self) -> Result<Origins> {
        self.refusals.clone().into_result().map(|()| self.origins.clone())
    }
}
