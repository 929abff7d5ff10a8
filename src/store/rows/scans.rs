//! Reads over many of the application's rows, for rules.

use super::catalog::result_types;
use super::statements::{LIST, Lock};
use crate::change::cell::{Cell, Key};
use crate::change::row::Row;
use crate::error::Result;
use crate::store::{Database, Query, Shape};

/// A column, and the values that it may have.
pub(crate) type Among<'a> = (usize, &'a [Box<dyn Cell>]);

impl<Db: Database> Shape<Db> {
    /// The next `limit` rows in key order.
    pub(crate) async fn page(
        self,
        conn: &mut Db::Connection,
        among: Option<Among<'_>>,
        after: Option<&Row>,
        limit: usize,
        lock: Lock,
    ) -> Result<Vec<Row>> {
        let (mut query, key) = (Query::new(), self.info.key);
        let among = among.map_or("1 = 1".to_owned(), |(column, cells)| {
            format!("{} IN ({})", self.name(column), self.bind_list(&mut query, column, cells))
        });
        let after = after
            .map(|row| {
                format!("AND {} > {}", self.name(key), self.bind(&mut query, key, row.at(key)))
            })
            .unwrap_or_default();
        let limit = format!("LIMIT {}", query.bind(limit));
        query
            .sql(self.select_sql(&format!("{among} {after}"), &limit, lock))
            .fetch(conn, self.read)
            .await
    }

    pub(crate) async fn count_all(self, conn: &mut Db::Connection) -> Result<u64> {
        count(Query::<Db>::new().sql(format!("SELECT COUNT(*) FROM {}", self.table())), conn).await
    }

    /// With `live`, soft-deleted rows do not count.
    pub(crate) async fn count(
        self,
        conn: &mut Db::Connection,
        (column, cells): Among<'_>,
        live: bool,
    ) -> Result<u64> {
        let live = self
            .info
            .deleted_at
            .filter(|_| live)
            .map(|column| format!("AND {} IS NULL", self.name(column)))
            .unwrap_or_default();
        let mut total = 0;
        for chunk in cells.chunks(LIST) {
            let mut query = Query::new();
            let list = self.bind_list(&mut query, column, chunk);
            total += count(
                query.sql(format!(
                    "SELECT COUNT(*) FROM {} WHERE {} IN ({list}) {live}",
                    self.table(),
                    self.name(column)
                )),
                conn,
            )
            .await?;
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
        let key = self.info.key;
        let (read_key, read_value, mut values) =
            (self.codec(key)?.read, self.codec(column)?.read, Vec::new());
        for chunk in rows.chunks(LIST) {
            let mut query = Query::new();
            let keys = self.bind_list(
                &mut query,
                key,
                &chunk.iter().map(|row| row.at(key).stored()).collect::<Vec<_>>(),
            );
            let query = query
                .sql(self.evaluate_sql(expression, &format!("{} IN ({keys})", self.name(key))));
            for (key, value) in
                query.fetch(conn, |row| Ok((row.read(read_key)?, row.read(read_value)?))).await?
            {
                values.push((key.required_key()?, value));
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
        result_types::<Db>(conn, &self.evaluate_sql(expression, "1 = 0")).await.map(drop)
    }

    fn evaluate_sql(self, expression: &str, condition: &str) -> String {
        format!(
            "SELECT {}, ({expression}\n) FROM {} WHERE {condition}",
            self.name(self.info.key),
            self.table()
        )
    }
}

async fn count<Db: Database>(query: Query<Db>, conn: &mut Db::Connection) -> Result<u64> {
    Ok(query.fetch(conn, |row| row.int()).await?.pop().unwrap_or_default().unsigned_abs())
}
