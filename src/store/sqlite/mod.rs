//! SQLite's driver calls.

mod capture;
mod dialect;
mod originals;

use std::time::Duration;

use chrono::{DateTime, Utc};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use sqlx::encode::IsNull;
use sqlx::error::BoxDynError;
use sqlx::sqlite::{
    SqliteArguments, SqliteArgumentsBuffer, SqliteConnectOptions, SqliteJournalMode,
    SqlitePoolOptions, SqliteRow, SqliteSynchronous, SqliteTypeInfo,
};
use sqlx::types::Json;
use sqlx::{
    Arguments, Decode, Encode, Row, Sqlite, SqliteConnection, SqlitePool, Type, TypeInfo, ValueRef,
};

use super::driver::database::{Statement, shared_driver_methods};
use super::driver::dialect::Dialect;
use super::{Database, Driver, Param};
use crate::change::original::Original;

/// Of the year 9999. As milliseconds, it is in 1978.
const LAST_SECOND: i64 = 253_402_300_799;

impl Database for Sqlite {}

impl Driver for Sqlite {
    const DIALECT: &'static dyn Dialect = &dialect::Words;

    shared_driver_methods!();

    fn options(url: &str) -> sqlx::Result<(SqlitePoolOptions, SqliteConnectOptions)> {
        let options = url
            .parse::<SqliteConnectOptions>()?
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            .pragma("fullfsync", "ON")
            .foreign_keys(true)
            .busy_timeout(Duration::from_secs(5));
        // A connection to a file does not go stale, and an in-memory database ends with its last one.
        let pool = SqlitePoolOptions::new()
            .test_before_acquire(false)
            .idle_timeout(None)
            .max_lifetime(None);
        Ok((pool, options))
    }

    fn impatient(options: SqliteConnectOptions) -> SqliteConnectOptions {
        options.busy_timeout(Duration::from_millis(8))
    }

    fn identity(options: &SqliteConnectOptions) -> String {
        let file = options.get_filename();
        file.canonicalize().as_deref().unwrap_or(file).display().to_string()
    }

    fn bind(arguments: &mut SqliteArguments, param: Param<'_>) -> Result<(), BoxDynError> {
        match param {
            Param::Int(number) => arguments.add(number),
            Param::Text(text) => arguments.add(text),
            Param::Uuid(uuid) => arguments.add(uuid),
            Param::Time(time) => arguments.add(time.timestamp_micros()),
            Param::Ints(list) => arguments.add(Json(list)),
            Param::Texts(list) => arguments.add(Json(list)),
            Param::TextsOrNulls(list) => arguments.add(Json(list)),
        }
    }

    /// One poll does that.
    fn send(conn: &mut SqliteConnection, sql: sqlx::SqlStr) {
        drop(sqlx::raw_sql(sql).execute(conn).now_or_never());
    }

    /// In a transaction it fails, harmlessly.
    fn begin_if_ended(conn: &mut SqliteConnection) {
        drop(sqlx::query("BEGIN").execute(conn).now_or_never());
    }

    fn seems_open(conn: &mut SqliteConnection) -> BoxFuture<'_, sqlx::Result<bool>> {
        Box::pin(async move {
            match sqlx::query("BEGIN").execute(conn).await {
                Ok(_) => Ok(false),
                Err(error) if error.to_string().contains("within a transaction") => Ok(true),
                Err(error) => Err(error),
            }
        })
    }

    fn field<T: for<'r> Decode<'r, Self> + Type<Self>>(
        row: &SqliteRow,
        index: usize,
    ) -> sqlx::Result<T> {
        let is_integer =
            || Ok::<_, sqlx::Error>(row.try_get_raw(index)?.type_info().name() == "INTEGER");
        match T::type_info().name() {
            // A `NUMERIC` column stores 2.0 as an integer, and so do sums.
            "REAL" if is_integer()? => row.try_get_unchecked(index),
            "DATETIME" if is_integer()? && row.try_get::<i64, _>(index)? > LAST_SECOND => {
                let cause = "mismatched types: it holds milliseconds, which would be read as seconds; \
                             store the times as text, or give the field an integer type";
                Err(sqlx::Error::ColumnDecode { index: index.to_string(), source: cause.into() })
            }
            _ => row.try_get(index),
        }
    }

    fn original(
        row: &SqliteRow,
        index: usize,
        _: &SqliteTypeInfo,
    ) -> sqlx::Result<Option<Original>> {
        originals::read(row, index)
    }

    fn encode_original(
        original: &Original,
        _: &SqliteTypeInfo,
        buffer: &mut SqliteArgumentsBuffer,
    ) -> Option<Result<IsNull, BoxDynError>> {
        originals::write(original, buffer)
    }

    fn encodes_as(value: &impl for<'q> Encode<'q, Self>, original: &Original) -> bool {
        originals::is_written_as(value, original)
    }

    /// A column takes any value, but these two kinds turn every number into their own.
    fn fits<T: Type<Self>>(stored: &SqliteTypeInfo) -> bool {
        let converts = matches!(
            (T::type_info().name(), stored.name()),
            ("INTEGER" | "BOOLEAN", "TEXT" | "REAL") | ("REAL", "TEXT")
        );
        !converts || T::compatible(stored)
    }

    fn is_text(own: &SqliteTypeInfo) -> bool {
        own.name() == "TEXT"
    }

    fn inferred(_: &SqliteTypeInfo) -> Option<SqliteTypeInfo> {
        None
    }

    fn time(row: &SqliteRow, index: usize) -> sqlx::Result<Option<DateTime<Utc>>> {
        Ok(Self::int(row, index)?.and_then(DateTime::from_timestamp_micros))
    }

    fn listen<'a>(
        _: &'a SqlitePool,
        _: &'a (dyn Fn(Option<&str>) + Sync),
        _: std::time::Duration,
    ) -> BoxFuture<'a, sqlx::Result<()>> {
        Box::pin(std::future::pending())
    }
}
