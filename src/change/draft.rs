use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use super::cell::Cell;
use super::row::differing;
use super::{Change, Fields, Record};
use crate::error::Path;

/// The field of a form that each of some columns came from.
pub(crate) type Origins = Vec<(usize, Path)>;

/// A row being edited. It derefs to the row, and remembers what the row was.
///
/// ```
/// # use enact::prelude::*;
/// #[derive(Clone, Record)]
/// #[record(table = "users")]
/// struct User { id: i64, name: String }
///
/// let mut user = User { id: 1, name: "Ana".into() }.edit();
/// user.name.push_str("bel");
/// assert_eq!(user.change().fields(), ["name"]);
/// user.undo(User::NAME);
/// assert!(!user.is_changed());
/// ```
#[derive(Debug, Clone)]
#[must_use = "pass it to `Tx::update` to save it"]
pub struct Draft<R> {
    original: Arc<R>,
    current: R,
    origins: Origins,
}

impl<R: Record> Draft<R> {
    pub(super) fn new(row: R) -> Self {
        Self { original: Arc::new(row.clone()), current: row, origins: Origins::new() }
    }

    /// The row before the edits.
    pub fn original(&self) -> &R {
        &self.original
    }

    /// Whether any field differs from the original.
    pub fn is_changed(&self) -> bool {
        differing(Some(self.original()), Some(&self.current)).next().is_some()
    }

    /// The edits so far.
    pub fn change(&self) -> Change<R> {
        Change { before: Some(self.original.clone()), after: Some(Arc::new(self.current.clone())) }
    }

    /// Puts back the original value of `fields`.
    pub fn undo(&mut self, fields: impl Fields<R>) {
        for index in fields.indexes() {
            self.current.cell_mut(index).assign(self.original.cell(index));
        }
    }

    /// Puts back every original value.
    pub fn undo_all(&mut self) {
        self.current.clone_from(&self.original);
    }
}

// These are no methods, which would hide those of the row.
pub(crate) fn assign<R: Record>(
    draft: &mut Draft<R>,
    cells: &[(usize, Box<dyn Cell>)],
    origins: Origins,
) {
    cells.iter().for_each(|(index, cell)| draft.current.cell_mut(*index).assign(&**cell));
    draft.origins.extend(origins);
}

pub(crate) fn origins<R>(draft: &Draft<R>) -> &Origins {
    &draft.origins
}

impl<R> Deref for Draft<R> {
    type Target = R;

    fn deref(&self) -> &R {
        &self.current
    }
}

impl<R> DerefMut for Draft<R> {
    fn deref_mut(&mut self) -> &mut R {
        &mut self.current
    }
}
