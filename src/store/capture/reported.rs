//! One change, as a trigger reported it.

use std::hash::{Hash, Hasher};

use chrono::{DateTime, Utc};
use serde_json::{Map, Value};

use crate::change::Key;
use crate::change::row::{Row, TableInfo};
use crate::error::{Error, Result};
use crate::store::driver::capturing::label;
use crate::store::rows::facts::Facts;
use crate::store::rows::names::list;
use crate::store::{Columns, Database, Shape};
use crate::tenant::Tenant;

type Image = Map<String, Value>;

pub(crate) struct Reported {
    pub(crate) id: i64,
    /// The same for the changes of one transaction, or on SQLite of one moment.
    pub(crate) writer: i64,
    pub(crate) made_at: DateTime<Utc>,
    pub(crate) tenant: Option<Tenant>,
    /// The same for all changes to one row, and for no others.
    pub(crate) row_key: String,
    pub(crate) role: Option<String>,
    /// The secret columns that it changed.
    pub(crate) secrets: Vec<usize>,
    /// Those that the record has no field for, by the names that they had.
    pub(crate) former_secrets: Vec<String>,
    /// The columns that were not reported, and are blank in `rows`.
    pub(crate) unknown: Vec<usize>,
    /// The old and the new row as the trigger wrote them.
    pub(crate) images: [Option<Image>; 2],
    /// The same as records, unless they do not fit.
    pub(crate) rows: Result<[Option<Row>; 2]>,
    pub(crate) key: Key,
}

impl Reported {
    /// The reported columns that `table` has no field for, as after a rename.
    pub(crate) fn former_columns(&self, table: &TableInfo) -> Vec<&str> {
        let names = self.images.iter().flatten().next().into_iter().flat_map(Image::keys);
        let is_former = |name: &&String| {
            **name == label(name) && table.columns.iter().all(|column| label(column.name) != **name)
        };
        names.filter(is_former).map(String::as_str).collect()
    }

    /// A column's old and new value as the trigger wrote them.
    pub(crate) fn raw(&self, column: &str) -> [Value; 2] {
        let value = |image: &Option<Image>| image.as_ref()?.get(&label(column)).cloned();
        self.images.each_ref().map(|image| value(image).unwrap_or_default())
    }
}

/// How the changes to one table are read.
pub(crate) struct Reading<'a, Db: Database> {
    pub(crate) shape: Shape<Db>,
    /// Without them, values are left as the trigger wrote them.
    pub(crate) facts: Option<&'a Facts>,
}

/// Covers all that [`Reading::columns`] depends on.
impl<Db: Database> Hash for Reading<'_, Db> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.shape, self.facts.is_some()).hash(state);
        for column in self.facts.iter().flat_map(|facts| &facts.columns) {
            (&column.name, &column.declared_type).hash(state);
        }
    }
}

impl<Db: Database> Reading<'_, Db> {
    pub(super) fn columns(&self) -> String {
        let own = "id, writer, made_at, tenant, row_key, role, secrets, CAST(old_row AS TEXT), CAST(new_row AS TEXT)";
        let value = |row, name| {
            let sql_type = self.facts?.column(name).map_or("TEXT", |column| &column.declared_type);
            Some(Db::DIALECT.reported_value(row, &label(name), sql_type))
        };
        let values = ["old_row", "new_row"].into_iter().flat_map(|row| {
            self.shape.info.columns.iter().filter_map(move |column| value(row, column.name))
        });
        list(std::iter::once(own.to_owned()).chain(values))
    }

    pub(super) fn read(&self, row: &mut Columns<'_, Db>) -> sqlx::Result<Reported> {
        let (id, writer, made_at) = (row.int()?, row.int()?, row.time()?);
        let (tenant, row_key) = (row.read(Db::text)?.and_then(Tenant::from_stored), row.text()?);
        let (role, secrets) = (row.read(Db::text)?, row.text()?);
        let images = [image(row)?, image(row)?];
        let is_reported =
            |name| images.iter().flatten().all(|image| image.contains_key(&label(name)));
        let columns = || self.shape.info.columns.iter().enumerate();
        let unknown = columns().filter(|(_, column)| column.secret || !is_reported(column.name));
        let unknown = Vec::from_iter(unknown.map(|(index, _)| index));
        let (mut changed, mut former_secrets) = (Vec::new(), Vec::new());
        for name in secrets.split(',').filter(|name| !name.is_empty()) {
            match columns().find(|(_, column)| label(column.name) == name) {
                Some((index, _)) => changed.push(index),
                None => former_secrets.push(name.to_owned()),
            }
        }

        let firsts = [row.place(), row.place() + self.shape.info.columns.len()];
        let mut record = |side: usize| {
            images[side].as_ref().map(|_| self.record(row, firsts[side], &unknown)).transpose()
        };
        let rows = record(0).and_then(|old| Ok([old, record(1)?]));
        let side = usize::from(images[1].is_some());
        let key = self.key(row, firsts[side], images[side].as_ref());
        Ok(Reported {
            id,
            writer,
            made_at,
            tenant,
            row_key,
            role,
            secrets: changed,
            former_secrets,
            unknown,
            images,
            rows,
            key,
        })
    }

    fn record(&self, row: &mut Columns<'_, Db>, first: usize, unknown: &[usize]) -> Result<Row> {
        if self.facts.is_none() {
            return Err(Error::misuse("a value is not one of its column's type any more"));
        }
        let blank = |&column: &usize| Some((first + column, self.shape.blank(column)?));
        row.blanks = unknown.iter().filter_map(blank).collect();
        row.go_to(first);
        let name = |place: usize| {
            let column = self.shape.info.column(place.saturating_sub(first));
            format!("{}.{}", self.shape.info.name, column.name)
        };
        (self.shape.read)(row).map_err(|error| match error.into() {
            Error::Database(error) => Error::Database(error.on_a_record(name)),
            other => other,
        })
    }

    /// A part that does not fit its field is taken as the trigger wrote it.
    fn key(&self, row: &Columns<'_, Db>, first: usize, image: Option<&Image>) -> Key {
        let part = |&column: &usize| {
            let typed = || {
                (self.shape.codec(column).ok()?.read)(row.row(), first + column).ok()?.key().ok()?
            };
            typed().unwrap_or_else(|| {
                let name = label(self.shape.info.column(column).name);
                let raw = image.and_then(|image| image.get(&name)).unwrap_or(&Value::Null);
                Key::Text(raw.as_str().map_or_else(|| raw.to_string(), str::to_owned))
            })
        };
        let parts = Vec::from_iter(self.shape.info.key.iter().map(part));
        <[Key; 1]>::try_from(parts).map_or_else(Key::Composite, |[only]| only)
    }
}

fn image<Db: Database>(row: &mut Columns<'_, Db>) -> sqlx::Result<Option<Image>> {
    let json = row.read(Db::text)?.map(|text| serde_json::from_str(&text));
    json.transpose().map_err(|error| sqlx::Error::Decode(error.into()))
}
