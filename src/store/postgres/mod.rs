//! PostgreSQL's words and driver calls.

use std::time::Duration;

use chrono::{DateTime, Utc};
use futures_util::future::BoxFuture;
use sqlx::error::BoxDynError;
use sqlx::postgres::{PgArguments, PgConnectOptions, PgListener, PgPoolOptions, PgRow};
use sqlx::{Arguments, PgPool, Postgres};

use super::driver::database::{Statement, shared_driver_methods};
use super::migrate::migrations;
use super::{Database, Dialect, Driver, Isolation, Param};

const CHANNEL: &str = "enact_jobs";

impl Database for Postgres {}

impl Driver for Postgres {
    const DIALECT: &'static Dialect = &Dialect {
        migrations: migrations!["0001_jobs", "0002_requests", "0003_audit", "0004_versions", "0005_operations"],
        prepare_migrations:
            "SELECT pg_advisory_xact_lock(hashtext('enact'), hashtext('migrations'));
CREATE TABLE IF NOT EXISTS enact_migrations (version BIGINT PRIMARY KEY, name TEXT NOT NULL);",
        // `to_regclass` would answer from a cache that predates the wait for the lock above.
        table_exists: "SELECT COUNT(*) FROM pg_tables WHERE tablename = $1 AND schemaname = ANY(current_schemas(false))",
        begin: |isolation| match isolation {
            Isolation::ReadCommitted => "BEGIN ISOLATION LEVEL READ COMMITTED",
            Isolation::RepeatableRead => "BEGIN ISOLATION LEVEL REPEATABLE READ",
            Isolation::Serializable => "BEGIN ISOLATION LEVEL SERIALIZABLE",
        },
        probe: "SELECT",
        aborts_on_error: true,
        single_writer: false,
        statement_timeout: Some("SELECT set_config('statement_timeout', $1, true)"),
        replan: Some("DISCARD PLANS"),
notify: Some("SELECT pg_notify('enact_jobs', $1)"),
        poll_interval: Duration::from_secs(1),
        placeholder: '$',
        rows_per_statement: 500,
        now: "statement_timestamp()",
        from_now: "(statement_timestamp() + {} * INTERVAL '1 microsecond')",
        until: "(EXTRACT(EPOCH FROM {} - statement_timestamp()) * 1000000)::BIGINT",
        in_list: "= ANY({})",
        in_unseen_ids: "= ANY((SELECT {})::BIGINT[])",
row_address: "ctid",
        // As an array, the subquery runs exactly once, whatever the planner makes of its size.
        in_subquery: "= ANY(ARRAY({}))",
        skip_locked: "FOR UPDATE SKIP LOCKED",
        quote: '"',
        own_key: "OVERRIDING SYSTEM VALUE",
        position: "strpos",
        // 256 locks serve all names, so that a large transaction cannot fill the server's lock table.
        lock_names: Some(
            "SELECT pg_advisory_xact_lock(hashtext('enact'), slot)
             FROM (SELECT DISTINCT hashtext(name) & 255 AS slot FROM unnest($1) name ORDER BY slot) slots",
        ),
        insert_before: "WITH first AS ({}) ",
        #[cfg(feature = "testing")]
        list_columns: "SELECT table_name::text, column_name::text FROM information_schema.columns
            WHERE table_schema = ANY(current_schemas(false)) ORDER BY ordinal_position",
        #[cfg(feature = "testing")]
        as_literal: "quote_nullable({})",
    };

    shared_driver_methods!();

    fn options(url: &str) -> sqlx::Result<(PgPoolOptions, PgConnectOptions)> {
        Ok((PgPoolOptions::new().max_connections(16), url.parse()?))
    }

    fn identity(options: &PgConnectOptions) -> String {
        let database = options.get_database().unwrap_or(options.get_username());
        format!(
            "{:?} {}:{}/{database}",
            options.get_socket(),
            options.get_host(),
            options.get_port()
        )
    }

    fn bind(arguments: &mut PgArguments, param: Param<'_>) -> Result<(), BoxDynError> {
        match param {
            Param::Int(number) => arguments.add(number),
            Param::Text(text) => arguments.add(text),
            Param::Uuid(uuid) => arguments.add(uuid),
            Param::Time(time) => arguments.add(time),
            Param::Ints(list) => arguments.add(list),
            Param::Texts(list) => arguments.add(list),
        }
    }

    fn time(row: &PgRow, index: usize) -> sqlx::Result<Option<DateTime<Utc>>> {
        Self::column(row, index)
    }

    fn listen<'a>(
        pool: &'a PgPool,
        heard: &'a (dyn Fn(Option<&str>) + Sync),
    ) -> BoxFuture<'a, sqlx::Result<()>> {
        Box::pin(async move {
            let mut listener = PgListener::connect_with(pool).await?;
            listener.eager_reconnect(false);
            listener.listen(CHANNEL).await?;
            heard(None);
            while let Some(notification) = listener.try_recv().await? {
                heard(Some(notification.payload()));
            }
            Ok(())
        })
    }
}
