//! The audit trail's table.

mod changes;
mod entry;
mod insert;
mod read;
mod upkeep;
mod write;

pub(crate) use changes::NOTES;
pub(crate) use entry::{EXTERNAL, Notes, decode};
pub use entry::{Entry, FieldChange};
pub(super) use insert::EntryRows;
#[cfg(feature = "console")]
pub(super) use read::{COLUMNS, entry as read_entry};
pub(crate) use read::{Filter, Position, Scope, Whose};
pub(crate) use read::{births_and_deaths, made_by_runs_since};
pub(crate) use upkeep::{oldest, replace};
pub(crate) use write::{Author, NewEntry, Written, file_under, lock_subjects};
