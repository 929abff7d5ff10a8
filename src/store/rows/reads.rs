//! Reading and locking the rows of one table. In these statements it goes by the alias `own`.

use std::collections::BTreeMap;
use std::fmt::Display;

use super::Lock;
use super::names::list;
use super::shape::Shape;
use super::writes::rows_per_statement;
use crate::change::Key;
use crate::change::cell::Cell;
use crate::change::row::Row;
use crate::error::{Error, Result};
use crate::store::{Database, Query};

/// Which rows a lookup is after.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Among {
    Live,
    /// Soft-deleted ones too.
    All,
}

/// The values to look for, with the caller's number for them.
type Sought<'a> = (usize, &'a [(usize, &'a dyn Cell)]);

impl<Db: Database> Shape<Db> {
    /// The rows that exist among `keys`, locked in that order. Each is under the key that was asked
    /// for, which the database may have matched to another spelling.
    pub(crate) async fn load(
        self,
        conn: &mut Db::Connection,
        keys: &[Key],
        lock: Lock,
    ) -> Result<BTreeMap<Key, Row>> {
        if let (Lock::Delete, Some(key)) = (lock, keys.as_array())
            && !Db::DIALECT.single_writer()
            && let Some(row) = Box::pin(self.lock_for_deleting(conn, key)).await?
        {
            return Ok(row);
        }
        self.load_with(conn, keys, &Db::DIALECT.lock_rows(lock, "own", true)).await
    }

    /// The same, without the rows that it would have to wait for. For some the database waits even so.
    /// That gives `None`, and the transaction has then failed.
    pub(crate) async fn load_unless_locked(
        self,
        conn: &mut Db::Connection,
        keys: &[Key],
        lock: Lock,
    ) -> Result<Option<BTreeMap<Key, Row>>> {
        let locking = Db::DIALECT.lock_rows(lock, "own", false);
        match self.load_by(conn, keys, &locking, |sql| Db::DIALECT.never_waiting(sql)).await {
            Err(Error::Database(error)) if error.is_a_lock_timeout() => Ok(None),
            rows => rows.map(Some),
        }
    }

    pub(super) async fn load_with(
        self,
        conn: &mut Db::Connection,
        keys: &[Key],
        locking: &str,
    ) -> Result<BTreeMap<Key, Row>> {
        self.load_by(conn, keys, locking, |sql| sql).await
    }

    async fn load_by(
        self,
        conn: &mut Db::Connection,
        keys: &[Key],
        locking: &str,
        finish: fn(String) -> String,
    ) -> Result<BTreeMap<Key, Row>> {
        let mut rows = BTreeMap::new();
        for chunk in keys.chunks(self.keys_per_statement()) {
            let query = self.select_keys(chunk, locking, finish)?;
            let found = query.fetch(conn, |row| Ok(((self.read)(row)?, row.int()?))).await;
            for (row, place) in
                found.map_err(|error| self.blame_lock(locking, self.blame(error)))?
            {
                let Some(key) = chunk.get(place.unsigned_abs() as usize) else { continue };
                if rows.insert(key.clone(), row).is_some() {
                    return Err(self.key_is_not_unique(conn).await);
                }
            }
        }
        Ok(rows)
    }

    /// Selects each row, and the place of its key among `keys`.
    fn select_keys(
        self,
        keys: &[Key],
        locking: &str,
        finish: fn(String) -> String,
    ) -> Result<Query<Db>> {
        let mut query = Query::new();
        if let [key] = keys {
            let parts = self.bind_parts(&mut query, key)?;
            return Ok(query.sql_for((self, locking, finish), || {
                let (names, table) = (self.names_in("own"), self.table());
                let has_key = self.has_bound_key("own", &[list(parts)]);
                finish(format!("SELECT {names}, CAST(0 AS BIGINT) FROM {table} AS own WHERE {has_key} {locking}"))
            }));
        }
        let joined =
            self.joined_to(self.info.key.iter().copied(), self.bind_keys(&mut query, keys)?);
        let key = self.key_names("own");
        let wanted =
            list((0..self.info.key.len()).map(|part| format!("wanted.column{}", part + 2)));
        Ok(query.sql(finish(format!(
            "{joined} WHERE ({key}) = ({wanted}) ORDER BY wanted.column1 {locking}"
        ))))
    }

    /// Selects each row beside the place of each of `rows`, which are values for `columns`. These go by
    /// `wanted.column2` and onwards.
    fn joined_to(self, columns: impl Iterator<Item = usize>, rows: Vec<String>) -> String {
        let (names, table, example) =
            (self.names_in("own"), self.table(), self.example_row(columns));
        let rows =
            list(rows.iter().enumerate().map(|(place, values)| format!("({place}, {values})")));
        format!(
            "SELECT {names}, wanted.column1
             FROM (VALUES (CAST(NULL AS BIGINT), {example}), {rows}) AS wanted CROSS JOIN {table} AS own"
        )
    }

    /// The first row that has all of `cells`.
    pub(crate) async fn find(
        self,
        conn: &mut Db::Connection,
        cells: &[(usize, &dyn Cell)],
        among: Among,
        lock: Lock,
    ) -> Result<Option<Row>> {
        let is_by_key =
            self.info.key.iter().all(|key| cells.iter().any(|(column, _)| column == key));
        let limit = if is_by_key { "LIMIT 2" } else { "LIMIT 1" };
        let mut rows = self.matching(conn, cells, among, limit, lock).await?;
        if rows.len() > 1 {
            return Err(self.key_is_not_unique(conn).await);
        }
        Ok(rows.pop())
    }

    /// The first live row that has the cells of each of `wanted`, under the number that these come with.
    /// All name the same columns.
    pub(crate) async fn find_each(
        self,
        conn: &mut Db::Connection,
        wanted: &[Sought<'_>],
    ) -> Result<BTreeMap<usize, Row>> {
        // A null needs another condition, which would keep the rest from using an index.
        let mut groups = BTreeMap::<Vec<(usize, bool)>, Vec<Sought<'_>>>::new();
        for &(number, cells) in wanted {
            if !cells.iter().any(|(column, cell)| self.cannot_hold(*column, *cell)) {
                let nulls = cells.iter().map(|(column, cell)| (*column, cell.is_null()));
                groups.entry(nulls.collect()).or_default().push((number, cells));
            }
        }
        let mut found = BTreeMap::new();
        for (columns, group) in &groups {
            for chunk in group.chunks(rows_per_statement::<Db>(columns.len())) {
                let mut query = Query::new();
                let sql = self.select_each(&mut query, columns, chunk);
                let rows =
                    query.sql(sql).fetch(conn, |row| Ok(((self.read)(row)?, row.int()?))).await;
                for (row, place) in rows.map_err(|error| self.blame(error))? {
                    if let Some((number, _)) = chunk.get(place.unsigned_abs() as usize) {
                        found.entry(*number).or_insert(row);
                    }
                }
            }
        }
        Ok(found)
    }

    /// Each of `columns` comes with whether it is sought as null.
    fn select_each(
        self,
        query: &mut Query<Db>,
        columns: &[(usize, bool)],
        wanted: &[Sought<'_>],
    ) -> String {
        query.for_rows(wanted.len());
        let rows = wanted.iter().map(|(_, cells)| {
            list(cells.iter().map(|(column, cell)| self.bind(query, *column, *cell)))
        });
        let joined =
            self.joined_to(columns.iter().map(|(column, _)| *column), Vec::from_iter(rows));
        let equal = columns.iter().zip(2..).map(|(&(column, is_null), place)| {
            self.is_equal(column, &format!("wanted.column{place}"), is_null)
        });
        let condition =
            Vec::from_iter(equal.chain(self.is_among(Among::Live, "own"))).join(" AND ");
        // The row that only gives the types is all nulls, and must not match one.
        format!(
            "{joined} WHERE wanted.column1 IS NOT NULL AND {condition} ORDER BY {}",
            self.key_names("own")
        )
    }

    /// Every row that has all of `cells`, in key order.
    pub(crate) async fn find_all(
        self,
        conn: &mut Db::Connection,
        cells: &[(usize, &dyn Cell)],
        lock: Lock,
    ) -> Result<Vec<Row>> {
        self.matching(conn, cells, Among::All, "", lock).await
    }

    async fn matching(
        self,
        conn: &mut Db::Connection,
        cells: &[(usize, &dyn Cell)],
        among: Among,
        limit: &str,
        lock: Lock,
    ) -> Result<Vec<Row>> {
        if cells.iter().any(|(column, cell)| self.cannot_hold(*column, *cell)) {
            return Ok(Vec::new());
        }
        let mut query = Query::new();
        let bound = cells
            .iter()
            .map(|&(column, cell)| (column, self.bind(&mut query, column, cell), cell.is_null()));
        let bound = Vec::from_iter(bound);
        let query = query.sql_for((self, &bound, among, limit, lock), || {
            let equal = bound
                .iter()
                .map(|(column, value, is_null)| self.is_equal(*column, value, *is_null));
            let condition = Vec::from_iter(equal.chain(self.is_among(among, "own"))).join(" AND ");
            self.select_where(&condition, limit, lock)
        });
        let rows = self.fetch(conn, query).await;
        rows.map_err(|error| self.blame_lock(&Db::DIALECT.lock_rows(lock, "own", true), error))
    }

    fn blame_lock(self, locking: &str, error: Error) -> Error {
        match error {
            Error::Database(error) if !locking.is_empty() && error.may_not_lock() => {
                Error::misuse(format!(
                    "a row of {} must be locked before it is changed or deleted, and cannot be: {error}; \
                 grant the role `UPDATE` on it, or if it is a view, write to its table",
                    self.info.name
                ))
            }
            other => other,
        }
    }

    /// In SQL nothing equals null. The comparison stays, for a JSON column that holds `null`.
    fn is_equal(self, column: usize, value: &dyn Display, is_null: bool) -> String {
        let name = self.name(column);
        match is_null {
            true => format!("(own.{name} = {value} OR own.{name} IS NULL)"),
            false => format!("own.{name} = {value}"),
        }
    }

    pub(super) fn is_among(self, among: Among, table: &str) -> Option<String> {
        let deleted_at = self.info.deleted_at.filter(|_| among == Among::Live)?;
        Some(format!("{table}.{} IS NULL", self.name(deleted_at)))
    }

    /// The next `limit` rows in key order.
    pub(crate) async fn page(
        self,
        conn: &mut Db::Connection,
        after: Option<&Key>,
        limit: usize,
    ) -> Result<Vec<Row>> {
        let mut query = Query::new();
        let condition = self.follows(&mut query, after)?;
        let limit = format!("LIMIT {}", query.bind(limit));
        self.fetch(conn, query.sql(self.select_where(&condition, &limit, Lock::None))).await
    }

    pub(super) fn follows(self, query: &mut Query<Db>, key: Option<&Key>) -> Result<String> {
        let Some(key) = key else { return Ok("1 = 1".to_owned()) };
        Ok(format!("({}) > ({})", self.key_names("own"), self.bind_key(query, key)?))
    }

    fn select_where(self, condition: &str, limit: &str, lock: Lock) -> String {
        let (names, table, key) = (self.names_in("own"), self.table(), self.key_names("own"));
        let locking = Db::DIALECT.lock_rows(lock, "own", true);
        format!(
            "SELECT {names} FROM {table} AS own WHERE {condition} ORDER BY {key} {limit} {locking}"
        )
    }

    /// Whether the table has rows, and policies let this transaction see none.
    pub(crate) async fn is_all_hidden(self, conn: &mut Db::Connection) -> Result<bool> {
        let (mut query, table) = (Query::<Db>::new(), self.table());
        let is_guarded = Db::DIALECT.guards_rows(&query.bind(&table));
        let sql =
            format!("SELECT COUNT(*) WHERE {is_guarded} AND NOT EXISTS (SELECT 1 FROM {table})");
        Ok(query.sql(sql).count(conn).await? > 0)
    }

    pub(crate) async fn count_nulls(self, conn: &mut Db::Connection, column: usize) -> Result<u64> {
        let sql =
            format!("SELECT COUNT(*) FROM {} WHERE {} IS NULL", self.table(), self.name(column));
        Query::<Db>::new().sql(sql).count(conn).await
    }

    pub(crate) async fn count_all(self, conn: &mut Db::Connection) -> Result<u64> {
        Query::<Db>::new().sql(format!("SELECT COUNT(*) FROM {}", self.table())).count(conn).await
    }
}
