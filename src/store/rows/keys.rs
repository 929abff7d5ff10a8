//! Naming rows by their keys, in statements.

use super::catalog::describe;
use super::names::{list, quoted};
use super::shape::Shape;
use crate::change::Key;
use crate::change::cell::Cell;
use crate::change::row::TableInfo;
use crate::error::{Error, Result};
use crate::store::driver::query::{Placeholder, script};
use crate::store::{Columns, Database, Query};

/// How many values go in one `IN (…)`.
pub(super) const LIST: usize = 500;

impl<Db: Database> Shape<Db> {
    /// Whether keys that differ as text may yet name one row.
    pub(crate) fn has_text_key(self) -> bool {
        self.info.key.iter().any(|&column| self.codec(column).is_ok_and(|codec| codec.is_text()))
    }

    /// The key as a value for each of its columns.
    pub(crate) fn key_cells(self, key: &Key) -> Result<Vec<(usize, Box<dyn Cell>)>> {
        if key.parts().len() != self.info.key.len() {
            return Err(Error::conflict(format!("that is not a key of {}", self.info.name)));
        }
        let parts = self.info.key.iter().zip(key.parts());
        parts.map(|(&column, part)| Ok((column, self.parse(column, part.json())?))).collect()
    }

    /// The key that a subject's id stands for.
    pub(crate) fn key_of_id(self, id: &str) -> Result<Key> {
        let as_text = Key::Text(id.to_owned());
        if self.key_cells(&as_text).is_ok() {
            return Ok(as_text);
        }
        let key = serde_json::from_str(id).unwrap_or(as_text);
        self.key_cells(&key).map(|_| key)
    }

    /// Reads the next columns, which are those of the key.
    pub(super) fn read_key(self, row: &mut Columns<'_, Db>) -> sqlx::Result<Key> {
        let unreadable = |error: Error| sqlx::Error::Decode(error.into());
        let mut parts = Vec::new();
        for &column in self.info.key {
            let cell = row.read(self.codec(column).map_err(unreadable)?.read)?;
            parts.push(cell.required_key().map_err(unreadable)?);
        }
        Ok(<[Key; 1]>::try_from(parts).map_or_else(Key::Composite, |[only]| only))
    }

    /// How the table `parent` spells the key that this one's `foreign_key` gives as `key`.
    pub(crate) async fn spelling_in(
        self,
        conn: &mut Db::Connection,
        parent: &TableInfo,
        foreign_key: usize,
        key: &Key,
    ) -> Result<Option<Key>> {
        let (mut query, read) = (Query::new(), self.codec(foreign_key)?.read);
        let value = self.bind(&mut query, foreign_key, &*self.parse(foreign_key, key.json())?);
        let name = list(parent.key_names().into_iter().map(quoted::<Db>));
        let sql =
            format!("SELECT {name} FROM {} WHERE {name} = {value}", quoted::<Db>(parent.name));
        let found = query.sql(sql).fetch(conn, |row| row.read(read)).await?.pop();
        found.map_or(Ok(None), |cell| cell.key())
    }

    pub(super) fn keys_per_statement(self) -> usize {
        LIST / self.info.key.len().max(1)
    }

    pub(super) fn bind_parts(self, query: &mut Query<Db>, key: &Key) -> Result<Vec<Placeholder>> {
        let cells = self.key_cells(key)?;
        Ok(cells.iter().map(|(column, cell)| self.bind(query, *column, &**cell)).collect())
    }

    /// `$1, $2` for the parts of `key`.
    pub(super) fn bind_key(self, query: &mut Query<Db>, key: &Key) -> Result<String> {
        self.bind_parts(query, key).map(list)
    }

    pub(super) fn bind_keys(self, query: &mut Query<Db>, keys: &[Key]) -> Result<Vec<String>> {
        query.for_rows(keys.len());
        keys.iter().map(|key| self.bind_key(query, key)).collect()
    }

    /// `table.a, table.b` for the key's columns.
    pub(super) fn key_names(self, table: &str) -> String {
        list(self.info.key.iter().map(|&column| format!("{table}.{}", self.name(column))))
    }

    /// The condition that a row of `table`, which is this one or its alias, has one of `keys`.
    pub(super) fn has_key(
        self,
        query: &mut Query<Db>,
        table: &str,
        keys: &[Key],
    ) -> Result<String> {
        Ok(self.has_bound_key(table, &self.bind_keys(query, keys)?))
    }

    /// The same for keys that are bound already.
    pub(super) fn has_bound_key(self, table: &str, values: &[String]) -> String {
        let names = self.key_names(table);
        if self.info.key.len() == 1 {
            return format!("{names} IN ({})", list(values));
        }
        let each: Vec<_> = values.iter().map(|parts| format!("({names}) = ({parts})")).collect();
        format!("({})", each.join(" OR "))
    }

    /// A first row for `VALUES`, which matches nothing. It lends the types and collations of
    /// `columns` to the values below it.
    pub(super) fn example_row(self, columns: impl IntoIterator<Item = usize>) -> String {
        list(columns.into_iter().map(|column| match self.codec(column) {
            Ok(codec) if codec.is_inferred() => {
                format!("(SELECT {} FROM {} WHERE 1 = 0)", self.name(column), self.table())
            }
            _ => "NULL".to_owned(),
        }))
    }

    /// The error for a key that turned out to name several rows.
    pub(super) async fn key_is_not_unique(self, conn: &mut Db::Connection) -> Error {
        let facts = describe::<Db>(conn, self.info.name).await.unwrap_or_default();
        // A snapshot still shows a row that a rival has deleted, beside the one that got its key.
        if facts.proves_unique(&self.info.key_names())
            && let Some(fail) = Db::DIALECT.fail_if_in_a_snapshot()
            && let Err(error) = script::<Db>(conn, fail).await
        {
            return error;
        }
        let cure = match facts.primary_key().filter(|columns| *columns != self.info.key_names()) {
            Some(columns) => format!("mark each of {} with `#[record(key)]`", list(columns)),
            None => "mark the fields that tell them apart with `#[record(key)]`".to_owned(),
        };
        Error::misuse(format!(
            "the key of `{}` is not unique: several rows of {} have the same {}; {cure}",
            self.info.record,
            self.info.name,
            list(self.info.key_names()),
        ))
    }
}
