//! Names for tables, fields and relations that the compiler checks.

use std::fmt;
use std::marker::PhantomData;

use super::{Column, IntoColumn, Record, Subject};

/// The table of the record `R`, from [`Record::table`].
pub struct Table<R>(PhantomData<fn() -> R>);

impl<R: Record> Table<R> {
    pub(super) const NEW: Self = Self(PhantomData);

    /// Its name in the database.
    pub fn name(self) -> &'static str {
        R::INFO.name
    }

    /// The row with `key`, whether or not it exists.
    pub fn row(self, key: impl IntoColumn<R::Key>) -> Subject {
        R::INFO.subject_of(R::INFO.key_from(&key.into_column()))
    }
}

/// A field of type `T` in the record `R`. The derive makes one constant for each, such as `User::EMAIL`.
pub struct Field<R, T, Kind = Plain> {
    pub(crate) index: usize,
    types: PhantomData<fn(R, Kind) -> T>,
}

/// The kind of a [`Field`] that the application writes.
#[derive(Debug)]
pub enum Plain {}

/// The kind of a [`Field`] marked `#[record(derived)]`, which only a rule writes.
#[derive(Debug)]
pub enum Derived {}

impl<R: Record, T, Kind> Field<R, T, Kind> {
    #[doc(hidden)]
    pub const fn at(index: usize) -> Self {
        Self { index, types: PhantomData }
    }

    /// Its column's name.
    pub fn name(self) -> &'static str {
        R::INFO.column(self.index).name
    }
}

/// A many-to-many relation from `Owner` to `Target`, through a table with one column for each key.
///
/// ```
/// use enact::change::{JoinTable, Link};
/// # use enact::prelude::*;
/// # #[derive(Clone, Record)] #[record(table = "books")] struct Book { id: i64 }
/// # #[derive(Clone, Record)] #[record(table = "authors")] struct Author { id: i64 }
/// const AUTHORS: Link<Book, Author> = Link::through(JoinTable {
///     name: "authors",
///     table: "book_authors",
///     owner_column: "book_id",
///     target_column: "author_id",
/// });
/// ```
///
/// Give it to [`Builder::rule`](crate::Builder::rule). Opening then checks it against the database,
/// and deleting a row of either side removes that row's links.
pub struct Link<Owner, Target> {
    pub(crate) info: LinkInfo,
    types: PhantomData<fn(Owner) -> Target>,
}

/// The parts of a [`Link`].
#[derive(Debug, Clone, Copy)]
pub struct JoinTable {
    /// What the owner's audit entries call the relation.
    pub name: &'static str,
    /// The table that has a row for each link.
    pub table: &'static str,
    /// Its column for the owner's key.
    pub owner_column: &'static str,
    /// Its column for the target's key.
    pub target_column: &'static str,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct LinkInfo {
    pub(crate) name: &'static str,
    pub(crate) table: &'static str,
    pub(crate) owner: &'static str,
    pub(crate) target: &'static str,
}

impl LinkInfo {
    /// Whether the two are one relation from one side, under whatever names.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        (self.table, self.owner, self.target) == (other.table, other.owner, other.target)
    }
}

impl<Owner: Record, Target: Record> Link<Owner, Target> {
    /// The relation that goes through this table.
    pub const fn through(parts: JoinTable) -> Self {
        Self::new(parts.name, parts.table, parts.owner_column, parts.target_column)
    }

    /// The same, from the parts of a [`JoinTable`] in their order.
    pub const fn new(
        name: &'static str,
        table: &'static str,
        owner_column: &'static str,
        target_column: &'static str,
    ) -> Self {
        Self {
            info: LinkInfo { name, table, owner: owner_column, target: target_column },
            types: PhantomData,
        }
    }

    fn name(self) -> &'static str {
        self.info.name
    }
}

macro_rules! names {
    ($($name:ident<$($record:ident),* $(; $($other:ident),*)?>)*) => {$(
        impl<$($record,)* $($($other),*)?> Copy for $name<$($record,)* $($($other),*)?> {}

        impl<$($record,)* $($($other),*)?> Clone for $name<$($record,)* $($($other),*)?> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<$($record: Record,)* $($($other),*)?> fmt::Debug for $name<$($record,)* $($($other),*)?> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple(stringify!($name)).field(&self.name()).finish()
            }
        }
    )*};
}

names!(Table<R> Field<R; T, Kind> Link<Owner, Target>);

mod sealed {
    pub trait Sealed<T> {}
}

/// One field of `R`, or a tuple of up to eight.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a field of `{R}`, or a tuple of its fields"
)]
pub trait Fields<R>: sealed::Sealed<R> + Copy + Send {
    #[doc(hidden)]
    fn indexes(self) -> Vec<usize>;
}

impl<R, T, Kind> sealed::Sealed<R> for Field<R, T, Kind> {}

impl<R, T, Kind> Fields<R> for Field<R, T, Kind> {
    fn indexes(self) -> Vec<usize> {
        vec![self.index]
    }
}

macro_rules! tuples {
    ($only:ident) => {};
    ($first:ident $($rest:ident)+) => {
        impl<R, $first: Fields<R>, $($rest: Fields<R>),+> sealed::Sealed<R> for ($first, $($rest),+) {}

        impl<R, $first: Fields<R>, $($rest: Fields<R>),+> Fields<R> for ($first, $($rest),+) {
            #[expect(non_snake_case)]
            fn indexes(self) -> Vec<usize> {
                let ($first, $($rest),+) = self;
                [$first.indexes(), $($rest.indexes()),+].concat()
            }
        }

        tuples!($($rest)+);
    };
}

tuples!(A B C D E F G H);

/// The type of a foreign key to rows whose key is a `K`: `K` or `Option<K>`.
#[diagnostic::on_unimplemented(
    message = "a field of type `{Self}` cannot refer to a key of type `{K}`"
)]
pub trait Reference<K>: Column {}

impl<K: Column> Reference<K> for K {}
impl<K: Column> Reference<K> for Option<K> {}
