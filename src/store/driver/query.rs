use std::borrow::Cow;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::panic::Location;
use std::time::Duration;

use chrono::{DateTime, Utc};
use sqlx::error::BoxDynError;
use sqlx::{Arguments, AssertSqlSafe, SqlSafeStr, SqlStr};
use uuid::Uuid;

use super::database::Statement;
use super::{Database, Param, texts};
use crate::change::cell::Cell;
use crate::error::Result;

/// Longer than any delay that is meant, and short of overflowing a timestamp.
const LONGEST_DELAY: Duration = Duration::from_secs(1000 * 365 * 24 * 60 * 60);

const MOST_VALUES_OF_A_COMMON_FORM: usize = 100;

/// A statement being built. A value enters its text only as the placeholder that binding it returns.
pub(crate) struct Query<Db: Database> {
    sql: SqlStr,
    arguments: Db::Arguments,
    fault: Option<BoxDynError>,
    cached: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Placeholder(&'static str, usize);

/// Its sign follows from the database, and from the place where it is bound.
impl Hash for Placeholder {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u16(self.1 as u16);
    }
}

impl fmt::Display for Placeholder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.0, self.1)
    }
}

/// What stands for a value in a statement.
#[derive(Clone, Hash)]
pub(crate) enum Value {
    Bound(Placeholder),
    Sql(Cow<'static, str>),
}

impl From<&'static str> for Value {
    fn from(sql: &'static str) -> Self {
        Self::Sql(sql.into())
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bound(placeholder) => placeholder.fmt(f),
            Self::Sql(sql) => f.write_str(sql),
        }
    }
}

impl<Db: Database> Query<Db> {
    pub(crate) fn new() -> Self {
        Self {
            sql: SqlStr::from_static(""),
            arguments: Db::Arguments::default(),
            fault: None,
            cached: true,
        }
    }

    pub(crate) fn bind<'a>(&mut self, value: impl Into<Param<'a>>) -> Placeholder {
        let Placeholder(_, number) = self.bind_with(|arguments| match value.into() {
            // PostgreSQL refuses a NUL, and an error's text or a header can hold one.
            Param::Text(Some(text)) if text.contains('\0') => {
                Db::bind(arguments, (&without_nul(text)).into())
            }
            Param::TextsOrNulls(list) if list.iter().flatten().any(|text| text.contains('\0')) => {
                let list = Vec::from_iter(list.iter().map(|text| text.map(without_nul)));
                Db::bind(
                    arguments,
                    Param::TextsOrNulls(&Vec::from_iter(list.iter().map(Option::as_deref))),
                )
            }
            param => Db::bind(arguments, param),
        });
        Placeholder(Db::DIALECT.own_placeholder(), number)
    }

    /// Binds `value`, if there is one, and otherwise gives the SQL `absent`.
    pub(crate) fn bind_or<'a>(
        &mut self,
        value: Option<impl Into<Param<'a>>>,
        absent: &'static str,
    ) -> Value {
        value.map_or(absent.into(), |value| Value::Bound(self.bind(value)))
    }

    pub(crate) fn bind_with(
        &mut self,
        add: impl FnOnce(&mut Db::Arguments) -> Result<(), BoxDynError>,
    ) -> Placeholder {
        if let Err(fault) = add(&mut self.arguments) {
            self.fault.get_or_insert(fault);
        }
        Placeholder(Db::DIALECT.placeholder(), self.arguments.len())
    }

    /// The SQL that follows an expression to test that it is in `list`.
    pub(crate) fn among<'a>(&mut self, list: impl Into<Param<'a>>) -> String {
        Db::DIALECT.in_list(&self.bind(list))
    }

    /// The SQL for the time `delay` from now, by the database's clock.
    pub(crate) fn after(&mut self, delay: Duration) -> String {
        Db::DIALECT.after(&self.bind(microseconds(delay)))
    }

    /// Keeps a statement of a rare shape from pushing common ones out of the connection's cache.
    pub(crate) fn for_rows(&mut self, rows: usize) {
        self.cached &= rows <= 4 || rows == Db::DIALECT.rows_per_statement();
    }

    /// As many statements as `rows` need. `row` gives one in parentheses, and `sql` takes what follows `VALUES`.
    pub(crate) fn for_values<T>(
        rows: &[T],
        row: impl Fn(&mut Self, &T) -> String,
        sql: impl Fn(&str) -> String,
    ) -> Vec<Self> {
        let statement = |chunk: &[T]| {
            let mut query = Self::new();
            query.for_rows(chunk.len());
            let rows = chunk.iter().map(|each| row(&mut query, each));
            let rows = Vec::from_iter(rows).join(", ");
            query.sql(sql(&rows))
        };
        rows.chunks(Db::DIALECT.rows_per_statement()).map(statement).collect()
    }

    pub(crate) fn sql(self, sql: impl Into<String>) -> Self {
        Self { sql: AssertSqlSafe(sql.into()).into_sql_str(), ..self }
    }

    /// The same for a text that is built only once for each `form`, which must hold all that it depends on.
    #[track_caller]
    pub(crate) fn sql_for(self, form: impl Hash, sql: impl FnOnce() -> String) -> Self {
        // A value that could not be bound has left the placeholders out of step.
        if self.fault.is_some() || self.arguments.len() > MOST_VALUES_OF_A_COMMON_FORM {
            return self.sql(sql());
        }
        let caller = std::ptr::from_ref(Location::caller());
        let text = texts::remembered((caller, Db::NAME, form), sql);
        Self { sql: AssertSqlSafe(text).into_sql_str(), ..self }
    }

    /// Adds to the condition that the statement ends with.
    pub(crate) fn and(self, condition: Option<&str>) -> Self {
        let Some(condition) = condition else { return self };
        let sql = format!("{} AND {condition}", self.sql.as_str());
        self.sql(sql)
    }

    /// Keeps the triggers of a captured table from reporting this update of derived values.
    pub(crate) fn unreported(self) -> Self {
        let sql = Db::DIALECT.unreported(self.sql.as_str());
        self.sql(sql)
    }

    pub(crate) fn returning(self, columns: &str) -> Self {
        let sql = format!("{} RETURNING {columns}", self.sql.as_str());
        self.sql(sql)
    }

    fn statement(self) -> sqlx::Result<Statement<Db>> {
        match self.fault {
            Some(fault) => Err(sqlx::Error::Encode(fault)),
            None => Ok(Statement { sql: self.sql, arguments: self.arguments, cached: self.cached }),
        }
    }

    pub(crate) async fn execute(self, conn: &mut Db::Connection) -> Result<u64> {
        Ok(Db::execute(conn, self.statement()?).await?)
    }

    /// Runs a `SELECT COUNT(*)`.
    pub(crate) async fn count(self, conn: &mut Db::Connection) -> Result<u64> {
        Ok(self.fetch(conn, |row| row.int()).await?.pop().unwrap_or_default().unsigned_abs())
    }

    pub(crate) async fn fetch<T>(
        self,
        conn: &mut Db::Connection,
        mut read: impl FnMut(&mut Columns<'_, Db>) -> sqlx::Result<T>,
    ) -> Result<Vec<T>> {
        let rows = Db::fetch(conn, self.statement()?).await?;
        Ok(rows
            .iter()
            .map(|row| read(&mut Columns { row, next: 0, blanks: Vec::new() }))
            .collect::<sqlx::Result<_>>()?)
    }
}

fn without_nul(text: &str) -> String {
    text.replace('\0', "\u{fffd}")
}

pub(crate) fn microseconds(duration: Duration) -> i64 {
    i64::try_from(duration.min(LONGEST_DELAY).as_micros()).unwrap_or(i64::MAX)
}

/// The columns of a row, read from left to right.
pub struct Columns<'r, Db: Database> {
    row: &'r Db::Row,
    next: usize,
    /// Values that stand in for the columns at these places.
    pub(in crate::store) blanks: Vec<(usize, Box<dyn Cell>)>,
}

impl<Db: Database> Columns<'_, Db> {
    pub(crate) fn read<T>(
        &mut self,
        read: fn(&Db::Row, usize) -> sqlx::Result<T>,
    ) -> sqlx::Result<T> {
        self.next += 1;
        read(self.row, self.next - 1)
    }

    /// The place of the next column.
    pub(in crate::store) fn place(&self) -> usize {
        self.next
    }

    pub(in crate::store) fn go_to(&mut self, place: usize) {
        self.next = place;
    }

    pub(in crate::store) fn blank_at(&self, place: usize) -> Option<&dyn Cell> {
        self.blanks.iter().find(|(own, _)| *own == place).map(|(_, blank)| &**blank)
    }

    /// The whole row, whatever has been read of it.
    pub(crate) fn row(&self) -> &Db::Row {
        self.row
    }

    fn required<T>(
        &mut self,
        read: fn(&Db::Row, usize) -> sqlx::Result<Option<T>>,
    ) -> sqlx::Result<T> {
        self.read(read)?.ok_or_else(|| unexpected_null(self.next - 1))
    }

    /// sqlx reads SQLite's null as zero or an empty text, which as a key would name another row.
    pub(crate) fn refuse_null(&self, index: usize) -> sqlx::Result<()> {
        if Db::is_null(self.row, index)? { Err(unexpected_null(index)) } else { Ok(()) }
    }

    pub(crate) fn int(&mut self) -> sqlx::Result<i64> {
        self.required(Db::int)
    }

    pub(crate) fn text(&mut self) -> sqlx::Result<String> {
        self.required(Db::text)
    }

    pub(crate) fn uuid(&mut self) -> sqlx::Result<Uuid> {
        self.required(Db::uuid)
    }

    pub(crate) fn time(&mut self) -> sqlx::Result<DateTime<Utc>> {
        self.required(Db::time)
    }
}

fn unexpected_null(index: usize) -> sqlx::Error {
    sqlx::Error::ColumnDecode {
        index: index.to_string(),
        source: sqlx::error::UnexpectedNullError.into(),
    }
}

/// Runs statements that take no values.
pub(crate) async fn script<Db: Database>(
    conn: &mut Db::Connection,
    sql: impl SqlSafeStr,
) -> Result<()> {
    Ok(Db::script(conn, sql.into_sql_str()).await?)
}
