//! How the derives' code makes a [`Cell`] of a field.
//!
//! A type that is no [`Column`] is reported once, by [`is_column`]. Everywhere else the compiler then
//! passes over the methods of [`Erased`] and takes those of [`Unfit`], so that it has no more to say.

#![expect(missing_docs, reason = "only the derives' code calls these")]

use super::cell::{Cell, Column, IntoColumn};
use super::field::Field;

/// Compiles only for such a type.
pub const fn is_column<T: Column>() {}

/// A field, or a value for one with its place in the record.
pub struct Erased<T>(pub T);

/// One value of a new row.
pub fn assign<R, T>(field: Field<R, T>, value: impl IntoColumn<T>) -> Erased<(usize, T)> {
    Erased((field.index, value.into_column()))
}

impl<'a, T: Column> Erased<&'a T> {
    pub fn cell(self) -> &'a dyn Cell {
        self.0
    }
}

impl<'a, T: Column> Erased<&'a mut T> {
    pub fn cell_mut(self) -> &'a mut dyn Cell {
        self.0
    }
}

impl<T: Column> Erased<(usize, T)> {
    pub fn stored(self) -> (usize, Box<dyn Cell>) {
        let (index, value) = self.0;
        (index, value.stored())
    }
}

/// No program that compiles calls these.
pub trait Unfit: Sized {
    fn cell(self) -> &'static dyn Cell {
        &()
    }

    fn cell_mut(self) -> &'static mut dyn Cell {
        Box::leak(Box::new(()))
    }

    fn stored(self) -> (usize, Box<dyn Cell>) {
        (0, Box::new(()))
    }
}

impl<T> Unfit for Erased<T> {}
