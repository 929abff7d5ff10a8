//! The application's SQL for a computed column.

use serde_json::{Value, json};

use super::catalog::result_types;
use super::facts::Facts;
use super::shape::Shape;
use crate::change::Key;
use crate::change::cell::Cell;
use crate::error::{Error, Result};
use crate::store::{Database, Query};

/// SQL in which a row of `shape` goes by its table's name, and whose value is for `column`.
pub(crate) struct Expression<Db: Database> {
    pub(crate) shape: Shape<Db>,
    pub(crate) column: usize,
    pub(crate) sql: &'static str,
}

impl<Db: Database> Expression<Db> {
    /// Fails if the database cannot make sense of it, or cannot turn it into the column's type.
    pub(crate) async fn check(&self, conn: &mut Db::Connection, facts: &Facts) -> Result<()> {
        let select = format!("SELECT {} FROM {}", self.as_the_column(facts)?, self.shape.table());
        result_types::<Db>(conn, &select).await.map(drop)
    }

    pub(crate) async fn evaluate(
        &self,
        conn: &mut Db::Connection,
        facts: &Facts,
        keys: &[Key],
    ) -> Result<Vec<(Key, Box<dyn Cell>)>> {
        let (shape, table, value) = (self.shape, self.shape.table(), self.as_the_column(facts)?);
        let (read_value, mut values) = (shape.codec(self.column)?.read_unless_null, Vec::new());
        for chunk in keys.chunks(shape.keys_per_statement()) {
            let mut query = Query::new();
            let has_key = shape.has_key(&mut query, &table, chunk)?;
            let sql =
                format!("SELECT {}, {value} FROM {table} WHERE {has_key}", shape.key_names(&table));
            let rows =
                query.sql(sql).fetch(conn, |row| Ok((shape.read_key(row)?, row.read(read_value)?)));
            for (key, value) in rows.await.map_err(|error| self.blame(error))? {
                values.push((key, value.map_or_else(|| self.nothing(), Ok)?));
            }
        }
        Ok(values)
    }

    fn as_the_column(&self, facts: &Facts) -> Result<String> {
        let value = format!("({}\n)", self.sql);
        let Some(column) = facts.column(self.name()) else { return Ok(value) };
        let field = (self.shape.codec(self.column)?.sql_type)().to_string();
        let convert = |value: &str| Db::DIALECT.convert(value, &column.sql_type, &field);
        let is_optional = self.shape.parse(self.column, Value::Null).is_ok();
        Ok(match column.default.as_ref().filter(|_| !is_optional) {
            Some(default) => {
                format!("COALESCE({}, {})", convert(&value), convert(&format!("({default})")))
            }
            None => convert(&value),
        })
    }

    /// What stands for NULL, as `SUM` gives it for no rows, where the column has no default.
    fn nothing(&self) -> Result<Box<dyn Cell>> {
        let mut blanks = [Value::Null, json!(0), json!(false), json!("")].into_iter();
        blanks.find_map(|blank| self.shape.parse(self.column, blank).ok()).ok_or_else(|| {
            Error::misuse(format!(
                "the SQL for {}.{} gave NULL; make the field optional, or give the column a default",
                self.shape.info.name,
                self.name(),
            ))
        })
    }

    fn name(&self) -> &'static str {
        self.shape.info.column(self.column).name
    }

    fn blame(&self, error: Error) -> Error {
        let name = |_| format!("{}.{}", self.shape.info.name, self.name());
        match error {
            Error::Database(error) => Error::Database(error.on_a_record(name)),
            other => other,
        }
    }
}
