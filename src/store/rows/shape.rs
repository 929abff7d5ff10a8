//! How a record's fields are bound and read.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde_json::{Value, json};
use sqlx::error::BoxDynError;
use sqlx::{Arguments, Decode, Encode, Type};

use crate::change::cell::{Cell, Key};
use crate::change::json::from_json;
use crate::change::row::{Row, TableInfo};
use crate::change::{Column, Record};
use crate::error::{Error, Result};
use crate::store::driver::query::Placeholder;
use crate::store::{Columns, Database, Query};

/// A [`Record`] whose fields all have types that `Db` can store. The derive implements it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a record that `{Db}` can store",
    note = "add `#[derive(Clone, Record)]`; each field's type needs sqlx's `Type`, `Encode` and `Decode` for `{Db}`"
)]
pub trait Stored<Db: Database>: Record {
    #[doc(hidden)]
    const CODECS: &'static [Codec<Db>];

    #[doc(hidden)]
    fn read(columns: &mut Columns<'_, Db>) -> sqlx::Result<Self>;
}

/// A [`Column`] that `Db` can store.
#[diagnostic::on_unimplemented(message = "`{Db}` cannot store a field of type `{Self}`")]
pub trait Storable<Db: Database>:
    Column + Type<Db> + for<'a> Encode<'a, Db> + for<'a> Decode<'a, Db>
{
}

impl<Db: Database, T: Column + Type<Db> + for<'a> Encode<'a, Db> + for<'a> Decode<'a, Db>>
    Storable<Db> for T
{
}

type ReadCell<R> = fn(&R, usize) -> sqlx::Result<Box<dyn Cell>>;

/// One column's type.
pub struct Codec<Db: Database> {
    bind: fn(&dyn Cell, &mut Db::Arguments) -> Result<(), BoxDynError>,
    pub(super) read: ReadCell<Db::Row>,
    parse: fn(Value) -> serde_json::Result<Box<dyn Cell>>,
}

impl<Db: Database> Codec<Db> {
    /// The codec of a column of type `T`.
    pub const fn of<T: Storable<Db>>() -> Self {
        Self {
            bind: |cell, arguments| {
                arguments
                    .add(cell.get::<T>().ok_or("a value of another type was given for a column")?)
            },
            read: |row, index| Ok(Box::new(Db::column::<T>(row, index)?)),
            parse: |json| Ok(Box::new(from_json::<T>(json)?)),
        }
    }
}

impl<Db: Database> Columns<'_, Db> {
    /// The next column.
    pub fn field<T: Storable<Db>>(&mut self) -> sqlx::Result<T> {
        self.read(Db::column)
    }
}

/// A record type, erased, so that the code which writes rows is compiled once for all of them.
pub(crate) struct Shape<Db: Database> {
    pub(crate) info: &'static TableInfo,
    codecs: &'static [Codec<Db>],
    pub(super) read: fn(&mut Columns<'_, Db>) -> sqlx::Result<Row>,
}

impl<Db: Database> Copy for Shape<Db> {}

impl<Db: Database> Clone for Shape<Db> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<Db: Database> Shape<Db> {
    pub(crate) fn of<R: Stored<Db>>() -> Self {
        Self { info: R::INFO, codecs: R::CODECS, read: |columns| Ok(Arc::new(R::read(columns)?)) }
    }

    pub(super) fn codec(self, column: usize) -> Result<&'static Codec<Db>> {
        self.codecs
            .get(column)
            .ok_or_else(|| Error::misuse(format!("`{}` has no such field", self.info.record)))
    }

    /// `json` as a value of the column's type.
    pub(crate) fn parse(self, column: usize, json: Value) -> Result<Box<dyn Cell>> {
        let name = self.info.column(column).name;
        (self.codec(column)?.parse)(json).map_err(|_| {
            Error::conflict(format!("the value does not fit {}.{name}", self.info.name))
        })
    }

    /// `time` as a value of a stamp's type. One without a zone gets the time in UTC.
    pub(crate) fn stamp(self, column: usize, time: DateTime<Utc>) -> Result<Box<dyn Cell>> {
        self.parse(column, json!(time)).or_else(|_| self.parse(column, json!(time.naive_utc())))
    }

    pub(crate) fn cells<'k>(
        self,
        column: usize,
        keys: impl IntoIterator<Item = &'k Key>,
    ) -> Result<Vec<Box<dyn Cell>>> {
        keys.into_iter().map(|key| self.parse(column, key.json())).collect()
    }

    pub(super) fn bind(self, query: &mut Query<Db>, column: usize, cell: &dyn Cell) -> Placeholder {
        query.bind_with(|arguments| (self.codec(column)?.bind)(cell, arguments))
    }

    /// `a, b, c` for the cells of one column.
    pub(super) fn bind_list(
        self,
        query: &mut Query<Db>,
        column: usize,
        cells: &[Box<dyn Cell>],
    ) -> String {
        query.for_rows(cells.len());
        list(cells.iter().map(|cell| self.bind(query, column, &**cell)))
    }

    pub(super) fn table(self) -> String {
        quoted::<Db>(self.info.name)
    }

    pub(super) fn name(self, column: usize) -> String {
        quoted::<Db>(self.info.column(column).name)
    }

    pub(super) fn names(self) -> String {
        list((0..self.info.columns.len()).map(|column| self.name(column)))
    }
}

/// A name from the program's source, as an identifier. A dot separates a schema from its table.
pub(crate) fn quoted<Db: Database>(name: &str) -> String {
    let quote = Db::DIALECT.quote();
    let mut text = String::with_capacity(name.len() + 2);
    text.push(quote);
    for letter in name.chars() {
        match letter {
            '.' => text.extend([quote, '.', quote]),
            _ if letter == quote => text.extend([quote, quote]),
            _ => text.push(letter),
        }
    }
    text.push(quote);
    text
}

pub(crate) fn list(items: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    use std::fmt::Write;
    let mut text = String::new();
    for item in items {
        let _ = write!(text, "{}{item}", if text.is_empty() { "" } else { ", " });
    }
    text
}
