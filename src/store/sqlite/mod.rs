//! SQLite's words and driver calls. Times in the library's tables are microseconds since 1970.

use std::time::Duration;

use chrono::{DateTime, Utc};
use futures_util::future::BoxFuture;
use sqlx::error::BoxDynError;
use sqlx::sqlite::{
    SqliteArguments, SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteRow,
    SqliteSynchronous,
};
use sqlx::types::Json;
use sqlx::{Arguments, Sqlite, SqlitePool};

use super::driver::database::{Statement, shared_driver_methods};
use super::migrate::migrations;
use super::{Database, Dialect, Driver, Param};

impl Database for Sqlite {}

impl Driver for Sqlite {
    const DIALECT: &'static Dialect = &Dialect {
        migrations: migrations!["0001_jobs", "0002_requests", "0003_audit", "0004_versions", "0005_operations"],
        prepare_migrations: "CREATE TABLE IF NOT EXISTS enact_migrations (version INTEGER PRIMARY KEY, name TEXT NOT NULL);",
        table_exists: "SELECT COUNT(*) FROM sqlite_schema WHERE type = 'table' AND name = ?1",
        // A deferred transaction that reads and then writes fails at once, whatever the busy
        // timeout. The savepoint is for the probe: it is gone if SQLite rolled back by itself.
        begin: |_| "BEGIN IMMEDIATE; SAVEPOINT enact",
        probe: "RELEASE enact",
        aborts_on_error: false,
        single_writer: true,
        statement_timeout: None,
        replan: None,
notify: None,
        poll_interval: Duration::from_millis(50),
        placeholder: '?',
        // Finding a numbered parameter takes time in proportion to their count.
        rows_per_statement: 50,
        now: "CAST(unixepoch('subsec') * 1000000 AS INTEGER)",
        from_now: "(CAST(unixepoch('subsec') * 1000000 AS INTEGER) + {})",
        until: "({} - CAST(unixepoch('subsec') * 1000000 AS INTEGER))",
        in_list: "IN (SELECT value FROM json_each({}))",
        in_unseen_ids: "IN (SELECT value FROM json_each({}))",
row_address: "rowid",
        in_subquery: "IN ({})",
        skip_locked: "",
        // In double quotes, a column that does not exist would be read as a text.
        quote: '`',
        own_key: "",
        position: "instr",
        lock_names: None,
        insert_before: "{}; ",
        #[cfg(feature = "testing")]
        list_columns: "SELECT tables.name, columns.name FROM sqlite_schema tables, pragma_table_info(tables.name) columns
            WHERE tables.type = 'table' AND tables.name NOT LIKE 'sqlite%' ORDER BY columns.cid",
        #[cfg(feature = "testing")]
        as_literal: "quote({})",
    };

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
        }
    }

    fn time(row: &SqliteRow, index: usize) -> sqlx::Result<Option<DateTime<Utc>>> {
        Ok(Self::int(row, index)?.and_then(DateTime::from_timestamp_micros))
    }

    fn listen<'a>(
        _: &'a SqlitePool,
        _: &'a (dyn Fn(Option<&str>) + Sync),
    ) -> BoxFuture<'a, sqlx::Result<()>> {
        Box::pin(std::future::pending())
    }
}
