//! A record as the store sees it.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde_json::{Value, json};

use super::codec::Codec;
use super::names::{list, quoted};
use crate::change::Record;
use crate::change::cell::{Cell, Fidelity};
use crate::change::row::{Row, TableInfo, with_originals};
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

/// A record type, erased, so that the code which writes rows is compiled once for all of them.
pub(crate) struct Shape<Db: Database> {
    pub(crate) info: &'static TableInfo,
    codecs: &'static [Codec<Db>],
    pub(in crate::store) read: fn(&mut Columns<'_, Db>) -> sqlx::Result<Row>,
}

impl<Db: Database> Copy for Shape<Db> {}

impl<Db: Database> Clone for Shape<Db> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<Db: Database> Hash for Shape<Db> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::ptr::hash(self.info, state);
    }
}

impl<Db: Database> Shape<Db> {
    pub(crate) fn of<R: Stored<Db>>() -> Self {
        let read = |columns: &mut Columns<'_, Db>| -> sqlx::Result<Row> {
            let first = columns.place();
            R::INFO.key.iter().try_for_each(|&column| columns.refuse_null(first + column))?;
            keeping_originals(Arc::new(R::read(columns)?), R::CODECS, columns, first)
        };
        Self { info: R::INFO, codecs: R::CODECS, read }
    }

    pub(crate) fn codec(self, column: usize) -> Result<&'static Codec<Db>> {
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

    /// The same for a value from the trail.
    pub(crate) fn parse_as(
        self,
        column: usize,
        json: Value,
        fidelity: Fidelity,
    ) -> Result<Box<dyn Cell>> {
        match fidelity {
            Fidelity::Exact => self.parse(column, json),
            Fidelity::PresentNull => {
                (self.codec(column)?.present_null)().or_else(|_| self.parse(column, json))
            }
            Fidelity::Was(original) => {
                Ok(self.codec(column)?.verbatim(self.parse(column, json)?, original))
            }
            Fidelity::Lossy => Err(Error::conflict(format!(
                "the trail does not have the exact value of {}.{}, as its type does not survive serde",
                self.info.name,
                self.info.column(column).name,
            ))),
        }
    }

    /// Some value of the column's type that says nothing.
    pub(crate) fn blank(self, column: usize) -> Option<Box<dyn Cell>> {
        let start = DateTime::UNIX_EPOCH;
        let plain = [Value::Null, json!(""), json!(0), json!(false), json!([]), json!({})];
        let spelt = [
            json!(uuid::Uuid::nil()),
            json!(start),
            json!(start.naive_utc()),
            json!(start.date_naive()),
        ];
        plain.into_iter().chain(spelt).find_map(|json| self.parse(column, json).ok())
    }

    /// `time` as a value of a stamp's type. One without a zone gets the time in UTC.
    pub(crate) fn stamp(self, column: usize, time: DateTime<Utc>) -> Result<Box<dyn Cell>> {
        self.parse(column, json!(time)).or_else(|_| self.parse(column, json!(time.naive_utc())))
    }

    /// Whether this is a text that the database refuses to look at, so that no row can have it.
    pub(crate) fn cannot_hold(self, column: usize, cell: &dyn Cell) -> bool {
        let has_nul = |json: Value| json.as_str().is_some_and(|text| text.contains('\0'));
        !Db::DIALECT.stores_nul()
            && self.codec(column).is_ok_and(Codec::is_text)
            && cell
                .get::<String>()
                .map_or_else(|| cell.json().is_ok_and(has_nul), |text| text.contains('\0'))
    }

    pub(super) fn bind(self, query: &mut Query<Db>, column: usize, cell: &dyn Cell) -> Placeholder {
        query.bind_with(|arguments| (self.codec(column)?.bind)(cell, arguments))
    }

    /// Runs a statement that returns rows of this table.
    pub(super) async fn fetch(
        self,
        conn: &mut Db::Connection,
        query: Query<Db>,
    ) -> Result<Vec<Row>> {
        query.fetch(conn, self.read).await.map_err(|error| self.blame(error))
    }

    /// Notes that a failed statement was on this table, and names a column that could not be read.
    pub(super) fn blame(self, error: Error) -> Error {
        let name = |index| format!("{}.{}", self.info.name, self.info.column(index).name);
        let is_derived = |column: &usize| self.info.column(*column).derived;
        match error {
            Error::Database(error)
                if let Some(column) = error.unexpected_null().filter(is_derived) =>
            {
                Error::misuse(format!(
                    "{} is NULL, which its field cannot hold; give the column a default, and run `repair_derived`",
                    name(column)
                ))
            }
            Error::Database(error) => Error::Database(error.on_a_record(name)),
            other => other,
        }
    }

    pub(super) fn table(self) -> String {
        quoted::<Db>(self.info.name)
    }

    pub(super) fn name(self, column: usize) -> String {
        quoted::<Db>(self.info.column(column).name)
    }

    pub(super) fn names_in(self, table: &str) -> String {
        list((0..self.info.columns.len()).map(|column| format!("{table}.{}", self.name(column))))
    }

    pub(super) fn names(self) -> String {
        list((0..self.info.columns.len()).map(|column| self.name(column)))
    }
}

/// `record` was read from `columns`, from the place `first` on.
fn keeping_originals<Db: Database>(
    record: Row,
    codecs: &[Codec<Db>],
    columns: &Columns<'_, Db>,
    first: usize,
) -> sqlx::Result<Row> {
    let (info, mut cells) = (record.info(), Vec::new());
    for (index, codec) in codecs.iter().enumerate() {
        let is_restored =
            !(info.key.contains(&index) || info.is_stamp(index) || info.column(index).derived);
        if is_restored
            && columns.blank_at(first + index).is_none()
            && let Some(original) =
                (codec.original)(columns.row(), first + index, record.at(index))?
        {
            cells.push((index, codec.verbatim(record.at(index).copied(), original)));
        }
    }
    Ok(with_originals(record, cells))
}
