//! Statements on the application's tables.

use super::names::list;
use crate::change::cell::Cell;
use crate::change::row::Row;
use crate::error::Result;
use crate::store::{Database, Query, Shape};

/// Values for some columns of one row.
pub(crate) type Cells = Vec<(usize, Box<dyn Cell>)>;

/// How many values go in one `IN (…)`.
pub(super) const LIST: usize = 500;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Lock {
    None,
    /// Keeps the row from being deleted.
    Reference,
    /// Keeps the row from being changed.
    Share,
    /// For changing the row. Unlike `FOR UPDATE`, it lets children that refer to it be inserted.
    Write,
    /// For deleting the row. It waits for those inserts, and holds up new ones.
    Delete,
}

impl Lock {
    /// On SQLite the transaction holds the one write lock already.
    pub(super) fn sql<Db: Database>(self) -> &'static str {
        match self {
            _ if Db::DIALECT.single_writer() => "",
            Self::None => "",
            Self::Reference => "FOR KEY SHARE",
            Self::Share => "FOR SHARE",
            Self::Write => "FOR NO KEY UPDATE",
            Self::Delete => "FOR UPDATE",
        }
    }
}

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
            let among =
                format!("{} IN ({})", self.name(column), self.bind_list(&mut query, column, chunk));
            let among = match chunk {
                [only] => self.or_null(among, column, &**only),
                _ => among,
            };
            rows.extend(self.fetch(conn, query.sql(self.select_sql(&among, "", lock))).await?);
        }
        Ok(rows)
    }

    /// The first row that has all of `cells`. With `live`, a soft-deleted one does not count.
    pub(crate) async fn select_one(
        self,
        conn: &mut Db::Connection,
        cells: &[(usize, &dyn Cell)],
        live: bool,
        lock: Lock,
    ) -> Result<Option<Row>> {
        let mut query = Query::new();
        let equal = cells.iter().map(|(column, cell)| {
            let equal =
                format!("{} = {}", self.name(*column), self.bind(&mut query, *column, *cell));
            self.or_null(equal, *column, *cell)
        });
        let live = self
            .info
            .deleted_at
            .filter(|_| live)
            .map(|column| format!("{} IS NULL", self.name(column)));
        let condition = equal.chain(live).collect::<Vec<_>>().join(" AND ");
        Ok(query
            .sql(self.select_sql(&condition, "LIMIT 1", lock))
            .fetch(conn, self.read)
            .await?
            .pop())
    }

    /// In SQL nothing equals null. `condition` stays, for a JSON column that holds `null`.
    fn or_null(self, condition: String, column: usize, wanted: &dyn Cell) -> String {
        match wanted.json() {
            Ok(serde_json::Value::Null) => {
                format!("({condition} OR {} IS NULL)", self.name(column))
            }
            _ => condition,
        }
    }

    pub(super) fn select_sql(self, condition: &str, limit: &str, lock: Lock) -> String {
        let (names, table, key) = (self.names(), self.table(), self.name(self.info.key));
        format!(
            "SELECT {names} FROM {table} WHERE {condition} ORDER BY {key} {limit} {}",
            lock.sql::<Db>()
        )
    }

    /// `None` if a row with the same `unique` columns exists, when any are given.
    pub(crate) async fn insert(
        self,
        conn: &mut Db::Connection,
        cells: &Cells,
        unique: &[usize],
    ) -> Result<Option<Row>> {
        let mut query = Query::new();
        let values = if cells.is_empty() {
            "DEFAULT VALUES".to_owned()
        } else {
            let own_key = cells.iter().any(|(column, _)| *column == self.info.key);
            format!(
                "({}) {} VALUES ({})",
                list(cells.iter().map(|(column, _)| self.name(*column))),
                if own_key { Db::DIALECT.own_key() } else { "" },
                list(cells.iter().map(|(column, cell)| self.bind(&mut query, *column, &**cell))),
            )
        };
        let conflict = match (unique, self.info.deleted_at) {
            ([], _) => String::new(),
            (_, deleted_at) => {
                // The predicate lets a unique index on the live rows serve too.
                let live = deleted_at
                    .map(|column| format!("WHERE {} IS NULL", self.name(column)))
                    .unwrap_or_default();
                format!(
                    "ON CONFLICT ({}) {live} DO NOTHING",
                    list(unique.iter().map(|column| self.name(*column)))
                )
            }
        };
        let sql =
            format!("INSERT INTO {} {values} {conflict} RETURNING {}", self.table(), self.names());
        Ok(query.sql(sql).fetch(conn, self.read).await?.pop())
    }

    /// Sets `columns` of each row to what it holds in `rows`, and returns the rows as stored.
    pub(crate) async fn update(
        self,
        conn: &mut Db::Connection,
        columns: &[usize],
        rows: &[Row],
    ) -> Result<Vec<Row>> {
        let (table, key, names) = (self.table(), self.info.key, self.names());
        let mut stored = Vec::new();
        for chunk in rows.chunks(Db::DIALECT.rows_per_statement().min(30_000 / (columns.len() + 1)))
        {
            let mut query = Query::new();
            query.for_rows(chunk.len());
            let mut bind = |row: &Row, column: usize| self.bind(&mut query, column, row.at(column));
            let change =
                if let [row] = chunk {
                    let set =
                        list(columns.iter().map(|&column| {
                            format!("{} = {}", self.name(column), bind(row, column))
                        }));
                    format!("{set} WHERE {} = {}", self.name(key), bind(row, key))
                } else {
                    // Both databases call the columns of `VALUES` column1, column2 and so on.
                    let set = list(columns.iter().zip(2..).map(|(&column, place)| {
                        format!("{} = new.column{place}", self.name(column))
                    }));
                    let values = list(chunk.iter().map(|row| {
                        format!(
                            "({})",
                            list([key].iter().chain(columns).map(|&column| bind(row, column)))
                        )
                    }));
                    format!(
                        "{set} FROM (VALUES {values}) AS new WHERE {table}.{} = new.column1",
                        self.name(key)
                    )
                };
            stored.extend(
                query
                    .sql(format!("UPDATE {table} SET {change} RETURNING {names}"))
                    .fetch(conn, self.read)
                    .await?,
            );
        }
        Ok(stored)
    }

    pub(crate) async fn delete(self, conn: &mut Db::Connection, rows: &[Row]) -> Result<()> {
        let key = self.info.key;
        for chunk in rows.chunks(LIST) {
            let mut query = Query::new();
            let keys: Vec<_> = chunk.iter().map(|row| row.at(key).stored()).collect();
            let keys = self.bind_list(&mut query, key, &keys);
            query
                .sql(format!("DELETE FROM {} WHERE {} IN ({keys})", self.table(), self.name(key)))
                .execute(conn)
                .await?;
        }
        Ok(())
    }
}
