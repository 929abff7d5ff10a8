//! Reads over many of the application's rows, for rules.

use super::catalog::result_types;
use super::keys::LIST;
use super::{Among, Lock};
use crate::change::Key;
use crate::change::cell::Cell;
use crate::change::row::Row;
use crate::error::Result;
use crate::store::{Database, Query, Shape};

impl<Db: Database> Shape<Db> {
    /// The rows whose `column` is among `values`, locked in the order of their keys.
    pub(crate) async fn select(
        self,
        conn: &mut Db::Connection,
        column: usize,
        values: &[Box<dyn Cell>],
        lock: Lock,
    ) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        for chunk in values.chunks(LIST) {
            let mut query = Query::new();
            let among = format!(
                "own.{} IN ({})",
                self.name(column),
                self.bind_list(&mut query, column, chunk)
            );
            rows.extend(self.fetch(conn, query.sql(self.select_where(&among, "", lock))).await?);
        }
        Ok(rows)
    }

    pub(crate) async fn count(
        self,
        conn: &mut Db::Connection,
        (column, cells): (usize, &[Box<dyn Cell>]),
        among: Among,
    ) -> Result<u64> {
        let (live, mut total) = (self.is_among(among, "own"), 0);
        for chunk in cells.chunks(LIST) {
            let mut query = Query::new();
            let list = self.bind_list(&mut query, column, chunk);
            let sql = format!(
                "SELECT COUNT(*) FROM {} AS own WHERE {} IN ({list})",
                self.table(),
                self.name(column)
            );
            total += query.sql(sql).and(live.as_deref()).count(conn).await?;
        }
        Ok(total)
    }

    /// The value of the application's `expression` for each of `rows`, read as the type of `column`.
    pub(crate) async fn evaluate(
        self,
        conn: &mut Db::Connection,
        column: usize,
        expression: &'static str,
        rows: &[Row],
    ) -> Result<Vec<(Key, Box<dyn Cell>)>> {
        let (read_value, table, mut values) = (self.codec(column)?.read, self.table(), Vec::new());
        for chunk in super::keys(rows)?.chunks(self.keys_per_statement()) {
            let mut query = Query::new();
            let has_key = self.has_key(&mut query, &table, chunk)?;
            let sql =
                format!("SELECT {}, ({expression}\n) FROM {table} WHERE {has_key}", self.names());
            for (row, value) in query
                .sql(sql)
                .fetch(conn, |row| Ok(((self.read)(row)?, row.read(read_value)?)))
                .await?
            {
                values.push((row.key()?, value));
            }
        }
        Ok(values)
    }

    /// Fails if the database cannot make sense of `expression`.
    pub(crate) async fn probe_expression(
        self,
        conn: &mut Db::Connection,
        expression: &'static str,
    ) -> Result<()> {
        result_types::<Db>(conn, &format!("SELECT ({expression}\n) FROM {}", self.table()))
            .await
            .map(drop)
    }
}
