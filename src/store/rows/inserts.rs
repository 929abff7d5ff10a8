//! Inserting rows of one table.

use super::facts::Facts;
use super::names::list;
use super::shape::Shape;
use super::writes::{Cells, OnRepeat, cell_for, rows_per_statement};
use crate::change::row::Row;
use crate::error::Result;
use crate::store::driver::query::Value;
use crate::store::{Database, Query};

/// What holds for all the rows of an insert.
#[derive(Clone, Copy)]
pub(crate) struct Insertion<'a> {
    /// Those that any row has a value for. A row that has none gets the column's default.
    pub(crate) columns: &'a [usize],
    /// If any are given, a row whose values in these another one has is left out.
    pub(crate) unique: &'a [usize],
    pub(crate) on_repeat: OnRepeat,
    pub(crate) facts: &'a Facts,
}

impl<Db: Database> Shape<Db> {
    /// Both databases write the rows of `VALUES`, and return them, in the order in which they stand.
    pub(crate) async fn insert(
        self,
        conn: &mut Db::Connection,
        insertion: Insertion<'_>,
        rows: &[&Cells],
    ) -> Result<Vec<Row>> {
        let mut inserted = Vec::with_capacity(rows.len());
        let most = if insertion.columns.is_empty() {
            1
        } else {
            rows_per_statement::<Db>(insertion.columns.len())
        };
        for chunk in rows.chunks(most) {
            inserted.extend(self.fetch(conn, self.insert_rows(insertion, chunk)).await?);
        }
        Ok(inserted)
    }

    /// Has the database judge whether an index on `unique` covers every live row.
    pub(crate) async fn insert_nothing(
        self,
        conn: &mut Db::Connection,
        unique: &[usize],
    ) -> Result<()> {
        let (table, columns) = (self.table(), list(unique.iter().map(|column| self.name(*column))));
        let conflict = self.unless_taken(unique);
        let sql = format!(
            "INSERT INTO {table} ({columns}) SELECT {columns} FROM {table} WHERE FALSE {conflict}"
        );
        Query::<Db>::new().sql(sql).execute(conn).await.map(drop)
    }

    fn insert_rows(self, insertion: Insertion<'_>, rows: &[&Cells]) -> Query<Db> {
        let (mut query, Insertion { columns, unique, on_repeat, facts }) =
            (Query::new(), insertion);
        query.for_rows(rows.len());
        let mut value = |cells: &Cells, column: usize| match cell_for(cells, column) {
            Some(cell) => Value::Bound(self.bind(&mut query, column, cell)),
            None => {
                let declared = facts.column(self.info.column(column).name);
                Value::Sql(
                    Db::DIALECT
                        .default_value(declared.and_then(|column| column.default.as_deref()))
                        .into(),
                )
            }
        };
        let values =
            rows.iter().flat_map(|cells| columns.iter().map(move |&column| (cells, column)));
        let values = Vec::from_iter(values.map(|(cells, column)| value(cells, column)));
        query.sql_for((self, columns, &values, unique, on_repeat), || {
            format!(
                "INSERT {} INTO {} {} {} RETURNING {}",
                on_repeat.sql::<Db>(),
                self.table(),
                self.values(columns, &values),
                self.unless_taken(unique),
                self.names()
            )
        })
    }

    fn values(self, columns: &[usize], values: &[Value]) -> String {
        if columns.is_empty() {
            return "DEFAULT VALUES".to_owned();
        }
        let rows = list(values.chunks(columns.len()).map(|row| format!("({})", list(row))));
        let has_own_key = columns.iter().any(|column| self.info.key.contains(column));
        format!(
            "({}) {} VALUES {rows}",
            list(columns.iter().map(|column| self.name(*column))),
            if has_own_key { Db::DIALECT.own_key() } else { "" },
        )
    }

    fn unless_taken(self, unique: &[usize]) -> String {
        if unique.is_empty() {
            return String::new();
        }
        let columns = list(unique.iter().map(|column| self.name(*column)));
        // The predicate lets a unique index on the live rows serve too.
        let live =
            self.info.deleted_at.map(|column| format!("WHERE {} IS NULL", self.name(column)));
        format!("ON CONFLICT ({columns}) {} DO NOTHING", live.unwrap_or_default())
    }
}
