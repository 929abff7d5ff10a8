//! Updating and deleting rows of one table. Each statement must reach exactly the rows
//! that it was meant for: a policy or a trigger can keep it from some, and a key that is not unique
//! leads it to others.

use std::collections::BTreeSet;

use super::Lock;
use super::names::list;
use super::shape::Shape;
use crate::change::Key;
use crate::change::cell::Cell;
use crate::change::row::Row;
use crate::error::{Error, Result};
use crate::store::{Database, Query};

/// Values for some columns of one row.
pub(crate) type Cells = Vec<(usize, Box<dyn Cell>)>;

pub(crate) fn cell_for(cells: &Cells, column: usize) -> Option<&dyn Cell> {
    cells.iter().find(|(given, _)| *given == column).map(|(_, cell)| &**cell)
}

/// The columns that any of `rows` has a value for.
pub(crate) fn columns_of<'a>(rows: impl IntoIterator<Item = &'a Cells>) -> Vec<usize> {
    let mut columns = Vec::new();
    for (column, _) in rows.into_iter().flatten() {
        if !columns.contains(column) {
            columns.push(*column);
        }
    }
    columns
}

/// A statement can take only so many values.
pub(crate) fn rows_per_statement<Db: Database>(values_per_row: usize) -> usize {
    Db::DIALECT.rows_per_statement().min(30_000 / values_per_row.max(1))
}

/// What a write does about a unique value that another row has.
#[derive(Clone, Copy, Hash)]
pub(crate) enum OnRepeat {
    AsTheTableSays,
    /// For a table that would delete that row, where no rule could see it.
    Fail,
}

impl OnRepeat {
    pub(super) fn sql<Db: Database>(self) -> &'static str {
        match self {
            Self::AsTheTableSays => "",
            Self::Fail => Db::DIALECT.never_replace(),
        }
    }
}

/// An amount for an integer column.
#[derive(Clone, Copy)]
pub(crate) struct Addition {
    pub(crate) column: usize,
    pub(crate) amount: i64,
    /// The least and the most that it can be added to without overflowing the field.
    pub(crate) starts: [i64; 2],
}

impl<Db: Database> Shape<Db> {
    /// Returns the row as stored. It reaches none whose other columns a trigger could change on the way.
    pub(crate) async fn add(
        self,
        conn: &mut Db::Connection,
        key: &Key,
        Addition { column, amount, starts }: Addition,
    ) -> Result<Option<Row>> {
        let mut query = Query::new();
        let key = self.bind_parts(&mut query, key)?;
        let (amount, [least, most]) = (query.bind(amount), starts.map(|start| query.bind(start)));
        let query = query.sql_for((self, column), || {
            let (table, name, names) = (self.table(), self.name(column), self.names());
            format!(
                "UPDATE {table} AS own SET {name} = {name} + {amount}
                 WHERE {} AND {name} BETWEEN {least} AND {most} AND {} RETURNING {names}",
                self.has_bound_key("own", &[list(key)]),
                Db::DIALECT.is_stored_as_given("own"),
            )
        });
        let mut rows = self.fetch(conn, query).await?;
        if rows.len() > 1 {
            return Err(self.key_is_not_unique(conn).await);
        }
        Ok(rows.pop())
    }

    /// Sets `columns` of each row to what it holds in `rows`, and returns the rows as stored. It
    /// `may_skip` some if the table leaves out updates that change nothing.
    pub(crate) async fn update(
        self,
        conn: &mut Db::Connection,
        columns: &[usize],
        rows: &[Row],
        on_repeat: OnRepeat,
        may_skip: bool,
        is_captured: bool,
    ) -> Result<Vec<Row>> {
        let is_derived = columns.iter().all(|&column| self.info.column(column).derived);
        let mut stored = Vec::new();
        for chunk in rows.chunks(rows_per_statement::<Db>(columns.len() + self.info.key.len())) {
            let update = self.update_rows(columns, chunk, on_repeat)?;
            let update = if is_captured && is_derived { update.unreported() } else { update };
            let reached = self.fetch(conn, update).await?;
            if reached.len() > chunk.len() {
                return Err(self.key_is_not_unique(conn).await);
            }
            if !may_skip
                && BTreeSet::from_iter(keys(&reached)?) != BTreeSet::from_iter(keys(chunk)?)
            {
                return Err(skipped("update", self.info.name));
            }
            stored.extend(reached);
        }
        Ok(stored)
    }

    fn update_rows(
        self,
        columns: &[usize],
        rows: &[Row],
        on_repeat: OnRepeat,
    ) -> Result<Query<Db>> {
        let sql = |change: String| {
            let (on_repeat, table, names) = (on_repeat.sql::<Db>(), self.table(), self.names());
            format!("UPDATE {on_repeat} {table} SET {change} RETURNING {names}")
        };
        let mut query = Query::new();
        let [row] = rows else {
            let change = self.set_many(&mut query, columns, rows);
            return Ok(query.sql(sql(change)));
        };
        let values = Vec::from_iter(
            columns.iter().map(|&column| self.bind(&mut query, column, row.at(column))),
        );
        let key = self.bind_parts(&mut query, &row.key()?)?;
        Ok(query.sql_for((self, columns, on_repeat), || {
            let set = columns
                .iter()
                .zip(values)
                .map(|(&column, value)| format!("{} = {value}", self.name(column)));
            sql(format!("{} WHERE {}", list(set), self.has_bound_key(&self.table(), &[list(key)])))
        }))
    }

    /// Both databases call the columns of `VALUES` column1, column2 and so on.
    fn set_many(self, query: &mut Query<Db>, columns: &[usize], rows: &[Row]) -> String {
        query.for_rows(rows.len());
        let (key, all) = (self.info.key, || self.info.key.iter().chain(columns).copied());
        let given = |place: usize| format!("new.column{}", place + 1);
        let set = list(
            (columns.iter().zip(key.len()..))
                .map(|(&column, place)| format!("{} = {}", self.name(column), given(place))),
        );
        let values = list(rows.iter().map(|row| {
            format!("({})", list(all().map(|column| self.bind(query, column, row.at(column)))))
        }));
        format!(
            "{set} FROM (VALUES ({}), {values}) AS new WHERE ({}) = ({})",
            self.example_row(all()),
            self.key_names(&self.table()),
            list((0..key.len()).map(given)),
        )
    }

    /// Sets a derived `column` to `value` wherever it is null, in a transaction.
    pub(crate) async fn fill_nulls(
        self,
        conn: &mut Db::Connection,
        column: usize,
        value: &dyn Cell,
    ) -> Result<()> {
        let (mut query, name) = (Query::new(), self.name(column));
        let value = self.bind(&mut query, column, value);
        let sql = format!("UPDATE {} SET {name} = {value} WHERE {name} IS NULL", self.table());
        query.sql(sql).unreported().execute(conn).await.map(drop)
    }

    pub(crate) async fn delete(
        self,
        conn: &mut Db::Connection,
        rows: &[Row],
        is_view: bool,
    ) -> Result<()> {
        for chunk in keys(rows)?.chunks(self.keys_per_statement()) {
            let (mut query, table) = (Query::new(), self.table());
            let sql =
                format!("DELETE FROM {table} WHERE {}", self.has_key(&mut query, &table, chunk)?);
            let deleted = query.sql(sql).execute(conn).await.map_err(|error| self.blame(error))?;
            if deleted > chunk.len() as u64 {
                return Err(self.key_is_not_unique(conn).await);
            }
            // The count leaves out the database's own cascade, and a view's trigger can say anything.
            if (is_view || deleted < chunk.len() as u64)
                && !self.load(conn, chunk, Lock::None).await?.is_empty()
            {
                return Err(skipped("delete", self.info.name));
            }
        }
        Ok(())
    }
}

pub(crate) fn keys(rows: &[Row]) -> Result<Vec<Key>> {
    rows.iter().map(|row| row.key()).collect()
}

pub(crate) fn skipped(statement: &str, table: &str) -> Error {
    Error::conflict(format!(
        "the database did not {statement} a row of {table} as asked: a policy or a trigger kept it from doing so"
    ))
}

pub(crate) fn copied(cells: &Cells) -> Cells {
    cells.iter().map(|(column, cell)| (*column, cell.copied())).collect()
}
