use chrono::{DateTime, Utc};
use futures_util::future::BoxFuture;
use sqlx::encode::IsNull;
use sqlx::error::BoxDynError;
use sqlx::pool::PoolOptions;
use sqlx::{Connection, Decode, Encode, Pool, SqlStr, Type};
use uuid::Uuid;

use super::dialect::Dialect;
use crate::change::original::Original;

/// A database that enact runs on: `sqlx::Sqlite` or `sqlx::Postgres`, each behind its feature.
#[diagnostic::on_unimplemented(
    message = "enact does not run on `{Self}` in this build",
    note = "turn on enact's `sqlite` or `postgres` feature"
)]
pub trait Database: Driver {}

pub(crate) type ConnectOptions<Db> = <<Db as sqlx::Database>::Connection as Connection>::Options;

/// What sqlx offers only for a concrete database. Being out of users' reach, it seals [`Database`].
pub trait Driver: sqlx::Database {
    #[doc(hidden)]
    const DIALECT: &'static dyn Dialect;

    #[doc(hidden)]
    fn options(url: &str) -> sqlx::Result<(PoolOptions<Self>, ConnectOptions<Self>)>;

    /// Options with which a statement gives up soon on a database that is busy as a whole.
    #[doc(hidden)]
    fn impatient(options: ConnectOptions<Self>) -> ConnectOptions<Self>;

    /// Equal for two pools on one database.
    #[doc(hidden)]
    fn identity(options: &ConnectOptions<Self>) -> String;

    #[doc(hidden)]
    fn bind(arguments: &mut Self::Arguments, param: Param<'_>) -> Result<(), BoxDynError>;

    #[doc(hidden)]
    fn fetch(
        conn: &mut Self::Connection,
        statement: Statement<Self>,
    ) -> BoxFuture<'_, sqlx::Result<Vec<Self::Row>>>;

    #[doc(hidden)]
    fn execute(
        conn: &mut Self::Connection,
        statement: Statement<Self>,
    ) -> BoxFuture<'_, sqlx::Result<u64>>;

    /// Runs statements that have no parameters, without preparing them.
    #[doc(hidden)]
    fn script(conn: &mut Self::Connection, sql: SqlStr) -> BoxFuture<'_, sqlx::Result<()>>;

    /// Hands a statement to SQLite's thread without waiting for it, if there is room in its queue.
    #[doc(hidden)]
    fn send(_: &mut Self::Connection, _: SqlStr) {}

    /// Without waiting, sees to it that the next statements do not each commit by themselves if the
    /// transaction has ended. They go into a new one, which is never committed.
    #[doc(hidden)]
    fn begin_if_ended(conn: &mut Self::Connection);

    /// `false` if the connection shows that no transaction is open. Afterwards, sqlx's count of
    /// the open ones is up to date.
    #[doc(hidden)]
    fn seems_open(conn: &mut Self::Connection) -> BoxFuture<'_, sqlx::Result<bool>>;

    #[doc(hidden)]
    fn column<T: for<'r> Decode<'r, Self> + Type<Self>>(
        row: &Self::Row,
        index: usize,
    ) -> sqlx::Result<T>;

    /// As [`column`](Self::column), and also from a column that differs only in a way that loses nothing.
    #[doc(hidden)]
    fn field<T: for<'r> Decode<'r, Self> + Type<Self>>(
        row: &Self::Row,
        index: usize,
    ) -> sqlx::Result<T>;

    /// Whether [`field`](Self::field) can read a column that was declared as `stored`.
    /// What a column holds, if a field of the type `own` may take less than that from it.
    #[doc(hidden)]
    fn original(
        row: &Self::Row,
        index: usize,
        own: &Self::TypeInfo,
    ) -> sqlx::Result<Option<Original>>;

    /// Writes `original` in the place of a value of the type `own`, unless it cannot stand for one.
    #[doc(hidden)]
    fn encode_original(
        original: &Original,
        own: &Self::TypeInfo,
        buffer: &mut Self::ArgumentBuffer,
    ) -> Option<Result<IsNull, BoxDynError>>;

    /// Whether `value` is written as `original`.
    #[doc(hidden)]
    fn encodes_as(value: &impl for<'q> Encode<'q, Self>, original: &Original) -> bool;

    #[doc(hidden)]
    fn fits<T: Type<Self>>(stored: &Self::TypeInfo) -> bool;

    #[doc(hidden)]
    fn is_text(own: &Self::TypeInfo) -> bool;

    /// The type to bind a value as, if the database is to infer it from the column.
    #[doc(hidden)]
    fn inferred(own: &Self::TypeInfo) -> Option<Self::TypeInfo>;

    /// The columns of a statement, which is not run.
    #[doc(hidden)]
    fn prepare(
        conn: &mut Self::Connection,
        sql: SqlStr,
    ) -> BoxFuture<'_, sqlx::Result<Vec<Self::Column>>>;

    #[doc(hidden)]
    fn is_null(row: &Self::Row, index: usize) -> sqlx::Result<bool>;

    #[doc(hidden)]
    fn int(row: &Self::Row, index: usize) -> sqlx::Result<Option<i64>>;

    #[doc(hidden)]
    fn text(row: &Self::Row, index: usize) -> sqlx::Result<Option<String>>;

    #[doc(hidden)]
    fn uuid(row: &Self::Row, index: usize) -> sqlx::Result<Option<Uuid>>;

    #[doc(hidden)]
    fn time(row: &Self::Row, index: usize) -> sqlx::Result<Option<DateTime<Utc>>>;

    /// Calls `heard` with each queue that another process announces, and with `None` once it is
    /// listening. It returns when the connection is lost, or does not answer within `patience`.
    #[doc(hidden)]
    fn listen<'a>(
        pool: &'a Pool<Self>,
        heard: &'a (dyn Fn(Option<&str>) + Sync),
        patience: std::time::Duration,
    ) -> BoxFuture<'a, sqlx::Result<()>>;
}

pub struct Statement<Db: sqlx::Database> {
    pub(crate) sql: SqlStr,
    pub(crate) arguments: Db::Arguments,
    pub(crate) cached: bool,
}

/// The methods of [`Driver`] that read the same for every database.
#[cfg(any(feature = "postgres", feature = "sqlite"))]
macro_rules! shared_driver_methods {
    () => {
        fn fetch(
            conn: &mut Self::Connection,
            statement: Statement<Self>,
        ) -> BoxFuture<'_, sqlx::Result<Vec<Self::Row>>> {
            let query =
                sqlx::query_with(statement.sql, statement.arguments).persistent(statement.cached);
            sqlx::Executor::fetch_all(conn, query)
        }

        fn execute(
            conn: &mut Self::Connection,
            statement: Statement<Self>,
        ) -> BoxFuture<'_, sqlx::Result<u64>> {
            let query =
                sqlx::query_with(statement.sql, statement.arguments).persistent(statement.cached);
            Box::pin(async move { Ok(sqlx::Executor::execute(conn, query).await?.rows_affected()) })
        }

        fn script(
            conn: &mut Self::Connection,
            sql: sqlx::SqlStr,
        ) -> BoxFuture<'_, sqlx::Result<()>> {
            Box::pin(
                async move { sqlx::Executor::execute(conn, sqlx::raw_sql(sql)).await.map(drop) },
            )
        }

        fn prepare(
            conn: &mut Self::Connection,
            sql: sqlx::SqlStr,
        ) -> BoxFuture<'_, sqlx::Result<Vec<Self::Column>>> {
            Box::pin(async move {
                let statement = sqlx::Executor::prepare(conn, sql).await?;
                Ok(sqlx::Statement::columns(&statement).to_vec())
            })
        }

        fn column<T: for<'r> sqlx::Decode<'r, Self> + sqlx::Type<Self>>(
            row: &Self::Row,
            index: usize,
        ) -> sqlx::Result<T> {
            sqlx::Row::try_get(row, index)
        }

        fn is_null(row: &Self::Row, index: usize) -> sqlx::Result<bool> {
            Ok(sqlx::ValueRef::is_null(&sqlx::Row::try_get_raw(row, index)?))
        }

        fn int(row: &Self::Row, index: usize) -> sqlx::Result<Option<i64>> {
            Self::column(row, index)
        }

        fn text(row: &Self::Row, index: usize) -> sqlx::Result<Option<String>> {
            Self::column(row, index)
        }

        fn uuid(row: &Self::Row, index: usize) -> sqlx::Result<Option<uuid::Uuid>> {
            Self::column(row, index)
        }
    };
}
#[cfg(any(feature = "postgres", feature = "sqlite"))]
pub(crate) use shared_driver_methods;

/// A value that the library binds for its own tables.
pub enum Param<'a> {
    Int(Option<i64>),
    Text(Option<&'a str>),
    Uuid(Uuid),
    Time(DateTime<Utc>),
    Ints(&'a [i64]),
    Texts(&'a [&'a str]),
    TextsOrNulls(&'a [Option<&'a str>]),
}

macro_rules! params {
    ($($source:ty: $convert:expr,)*) => {$(
        impl<'a> From<$source> for Param<'a> {
            fn from(value: $source) -> Self {
                $convert(value)
            }
        }
    )*};
}

params! {
    i64: |number| Self::Int(Some(number)),
    usize: |count| Self::Int(Some(i64::try_from(count).unwrap_or(i64::MAX))),
    Option<i64>: Self::Int,
    &'a str: |text| Self::Text(Some(text)),
    &'a String: |text: &'a String| Self::Text(Some(text)),
    Option<&'a str>: Self::Text,
    Uuid: Self::Uuid,
    DateTime<Utc>: Self::Time,
    &'a [i64]: Self::Ints,
    &'a [&'a str]: Self::Texts,
    &'a [Option<&'a str>]: Self::TextsOrNulls,
}
