//! Forms whose fields are those of a record.

use std::fmt;
use std::marker::PhantomData;

use super::{Errors, FieldError, Patch, Path, rules};
use crate::change::cell::Cell;
use crate::change::draft::{self, Origins};
use crate::change::{Column, Draft, Field, IntoColumn, Record};
use crate::error::Result;

/// A form that is marked `#[form(record = TheRecord)]`. Each of its fields goes to the record's field of
/// the same name, unless it is marked `#[form(unsaved)]`. The compiler checks the names and the types.
///
/// A unique violation on such a write becomes the error `taken` at the form's field, and a value that the
/// table needs and did not get becomes `required`.
///
/// ```
/// use enact::prelude::*;
///
/// #[derive(Clone, Record)]
/// #[record(table = "posts")]
/// struct Post { id: i64, author_id: i64, title: String }
///
/// #[derive(Form)]
/// #[form(record = Post)]
/// struct PostForm { title: String }
///
/// async fn write_and_edit(form: &PostForm, tx: &mut Tx<sqlx::Sqlite>) -> Result<Post> {
///     let mut post = tx.insert(form.to_insert().with(Post::AUTHOR_ID, 7)).await?.edit();
///     form.apply_to(&mut post)?;
///     tx.update(post).await
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "the form `{Self}` names no record",
    note = "add `#[form(record = TheRecord)]` to it, or mark the field that holds it `#[form(unsaved)]`"
)]
pub trait RecordForm {
    /// The record.
    type Record: Record;

    #[doc(hidden)]
    fn fill(&self, row: &mut NewRow<Self::Record>);

    /// A new row with the form's values, for [`Tx::insert`](crate::Tx::insert) and its kin. The columns
    /// that it says nothing about get the database's defaults.
    fn to_insert(&self) -> NewRow<Self::Record> {
        let mut row = NewRow::of(Vec::new(), Origins::new());
        self.fill(&mut row);
        row
    }

    /// Puts the form's values into `draft`. A [`Patch`] that is missing leaves its field alone, and one
    /// that clears a field which cannot be null is the error `required`. Another value for the key is
    /// the error `unchangeable`. After an error the draft is as it was.
    fn apply_to(&self, draft: &mut Draft<Self::Record>) -> Result<()> {
        let mut row = self.to_insert();
        for (column, path) in &row.origins {
            let differs = |(given, cell): &(usize, Box<dyn Cell>)| {
                given == column && !cell.same(draft.cell(*column))
            };
            if Self::Record::INFO.key.contains(column) && row.cells.iter().any(differs) {
                row.refusals.push(FieldError::new(
                    path.clone(),
                    "unchangeable",
                    "cannot be changed",
                ));
            }
        }
        row.refusals.into_result()?;
        draft::assign(draft, &row.cells, row.origins);
        Ok(())
    }
}

/// The values of a new row of `R`, from [`RecordForm::to_insert`].
#[must_use = "pass it to `Tx::insert` to save it"]
pub struct NewRow<R> {
    pub(crate) cells: Vec<(usize, Box<dyn Cell>)>,
    pub(crate) origins: Origins,
    pub(crate) refusals: Errors,
    record: PhantomData<fn() -> R>,
}

impl<R: Record> NewRow<R> {
    pub(crate) fn of(cells: Vec<(usize, Box<dyn Cell>)>, origins: Origins) -> Self {
        Self { cells, origins, refusals: Errors::new(), record: PhantomData }
    }

    /// Adds a value that the client must not choose. It takes the place of any that the form has for `field`.
    pub fn with<T: Column>(mut self, field: Field<R, T>, value: impl IntoColumn<T>) -> Self {
        self.set(field.index, value.into_column().stored());
        self
    }

    fn set(&mut self, column: usize, cell: Box<dyn Cell>) {
        self.cells.retain(|(given, _)| *given != column);
        self.cells.push((column, cell));
    }
}

impl<R> Clone for NewRow<R> {
    fn clone(&self) -> Self {
        Self {
            cells: self.cells.iter().map(|(column, cell)| (*column, cell.copied())).collect(),
            origins: self.origins.clone(),
            refusals: self.refusals.clone(),
            record: PhantomData,
        }
    }
}

impl<R: Record> fmt::Debug for NewRow<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let columns =
            Vec::from_iter(self.cells.iter().map(|(column, _)| R::INFO.column(*column).name));
        f.debug_struct("NewRow").field("columns", &columns).finish_non_exhaustive()
    }
}

/// What a form's field says about its column.
pub enum Filling<T> {
    Set(T),
    Leave,
    /// It is to be cleared, and cannot be.
    Refuse,
}

/// The type of a form's field that can go into a record's field of the type `T`.
#[diagnostic::on_unimplemented(
    message = "a form's `{Self}` does not fit the record's `{T}`",
    note = "give both fields one type, or mark this one `#[form(unsaved)]` and set the column yourself"
)]
pub trait Fills<T> {
    /// What it says.
    fn filling(&self) -> Filling<T>;
}

#[diagnostic::do_not_recommend]
impl<T: Clone> Fills<T> for T {
    fn filling(&self) -> Filling<T> {
        Filling::Set(self.clone())
    }
}

#[diagnostic::do_not_recommend]
impl<T: Clone> Fills<Option<T>> for T {
    fn filling(&self) -> Filling<Option<T>> {
        Filling::Set(Some(self.clone()))
    }
}

#[diagnostic::do_not_recommend]
impl<T: Clone> Fills<T> for Option<T> {
    fn filling(&self) -> Filling<T> {
        self.clone().map_or(Filling::Leave, Filling::Set)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Clone> Fills<T> for Patch<T> {
    fn filling(&self) -> Filling<T> {
        match self {
            Self::Missing => Filling::Leave,
            Self::Null => Filling::Refuse,
            Self::Value(value) => Filling::Set(value.clone()),
        }
    }
}

#[diagnostic::do_not_recommend]
impl<T: Clone> Fills<Option<T>> for Patch<T> {
    fn filling(&self) -> Filling<Option<T>> {
        if self.is_missing() { Filling::Leave } else { Filling::Set(self.value().cloned()) }
    }
}

/// Puts the form's field `name` into `row`.
pub fn fill<R: Record, T: Column, V: Fills<T>>(
    row: &mut NewRow<R>,
    field: Field<R, T>,
    value: &V,
    name: &'static str,
) {
    row.origins.push((field.index, Path::new(name)));
    match value.filling() {
        Filling::Set(value) => row.set(field.index, value.stored()),
        Filling::Leave => {}
        Filling::Refuse => row.refusals.push(FieldError { path: name.into(), ..rules::missing() }),
    }
}

/// Puts the fields of a flattened form into `row`.
pub fn fill_flattened<F: RecordForm<Record = R>, R>(row: &mut NewRow<R>, form: &F) {
    form.fill(row);
}
