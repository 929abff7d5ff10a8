//! How a row names its parent.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::key::Key;
use super::net::Net;
use super::row::{AnyRow, Record};
use crate::error::Result;

/// The application's test of a row, with its type erased.
pub(crate) type Condition = Arc<dyn Fn(&dyn AnyRow) -> bool + Send + Sync>;

pub(crate) fn condition<R: Record>(
    holds: impl Fn(&R) -> bool + Send + Sync + 'static,
) -> Condition {
    Arc::new(move |row| row.get().is_some_and(&holds))
}

/// A second condition narrows the first.
pub(crate) fn both(first: Option<Condition>, second: Condition) -> Condition {
    let Some(first) = first else { return second };
    Arc::new(move |row| first(row) && second(row))
}

/// A foreign key. With a condition, it names a parent only in the rows that meet it.
#[derive(Clone)]
pub(crate) struct Pointer {
    pub(crate) column: usize,
    pub(crate) condition: Option<Condition>,
}

impl Pointer {
    pub(crate) fn applies_to(&self, row: &dyn AnyRow) -> bool {
        self.condition.as_ref().is_none_or(|holds| holds(row))
    }

    pub(crate) fn parent(&self, row: Option<&dyn AnyRow>) -> Result<Option<Key>> {
        row.filter(|row| self.applies_to(*row)).map_or(Ok(None), |row| row.at(self.column).key())
    }

    /// The parents that the row had before and after.
    pub(crate) fn parents(&self, change: &Net) -> Result<BTreeSet<Key>> {
        let parents = [self.parent(change.old.as_deref())?, self.parent(change.new.as_deref())?];
        Ok(parents.into_iter().flatten().collect())
    }
}
