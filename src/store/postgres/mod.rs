//! PostgreSQL's driver calls.

mod capture;
mod dialect;
mod originals;

use std::io;
use std::time::Duration;

use chrono::{DateTime, Utc};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use sqlx::encode::IsNull;
use sqlx::error::BoxDynError;
use sqlx::postgres::types::Oid;
use sqlx::postgres::{
    PgArgumentBuffer, PgArguments, PgConnectOptions, PgListener, PgPoolOptions, PgRow,
    PgTransactionManager, PgTypeInfo,
};
use sqlx::{
    Arguments, Column, Connection, Decode, Encode, Executor, PgConnection, PgPool, Postgres, Row,
    Type, TypeInfo,
};
use sqlx_core::transaction::TransactionManager;
use tokio::time::timeout;

use super::driver::database::{Statement, shared_driver_methods};
use super::driver::dialect::Dialect;
use super::{Database, Driver, Param};
use crate::change::original::Original;

impl Database for Postgres {}

impl Driver for Postgres {
    const DIALECT: &'static dyn Dialect = &dialect::Words;

    shared_driver_methods!();

    fn options(url: &str) -> sqlx::Result<(PgPoolOptions, PgConnectOptions)> {
        Ok((PgPoolOptions::new().max_connections(16), url.parse()?))
    }

    fn impatient(options: PgConnectOptions) -> PgConnectOptions {
        options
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
            Param::TextsOrNulls(list) => arguments.add(list),
        }
    }

    /// Only sqlx's own `begin` sends its statement without waiting first. Dropped, it would send a
    /// `ROLLBACK` too, so those few bytes are leaked, in a run that has failed already.
    fn begin_if_ended(conn: &mut PgConnection) {
        // A try fails at once if it meets the error of an abandoned statement.
        for _ in 0..3 {
            if !conn.is_in_transaction() {
                let mut begin = Box::pin(PgTransactionManager::begin(conn, None));
                if (&mut begin).now_or_never().is_none() {
                    std::mem::forget(begin);
                }
            }
        }
    }

    fn seems_open(conn: &mut PgConnection) -> BoxFuture<'_, sqlx::Result<bool>> {
        Box::pin(std::future::ready(Ok(conn.is_in_transaction())))
    }

    fn field<T: for<'r> Decode<'r, Self> + Type<Self>>(
        row: &PgRow,
        index: usize,
    ) -> sqlx::Result<T> {
        if reads_alike(&T::type_info(), row.try_column(index)?.type_info()) {
            return row.try_get_unchecked(index);
        }
        row.try_get(index)
    }

    fn original(row: &PgRow, index: usize, own: &PgTypeInfo) -> sqlx::Result<Option<Original>> {
        originals::read(row, index, own)
    }

    fn encode_original(
        original: &Original,
        own: &PgTypeInfo,
        buffer: &mut PgArgumentBuffer,
    ) -> Option<Result<IsNull, BoxDynError>> {
        originals::write(original, own, buffer).map(Ok)
    }

    fn encodes_as(value: &impl for<'q> Encode<'q, Self>, original: &Original) -> bool {
        originals::is_written_as(value, original)
    }

    fn fits<T: Type<Self>>(stored: &PgTypeInfo) -> bool {
        T::compatible(stored) || reads_alike(&T::type_info(), stored)
    }

    fn is_text(own: &PgTypeInfo) -> bool {
        originals::is_text(own)
    }

    /// As `text`, a value would make `citext` and `char(n)` compare as text does. As a timestamp of
    /// the other kind, it would be shifted by the session's time zone.
    fn inferred(own: &PgTypeInfo) -> Option<PgTypeInfo> {
        (Self::is_text(own) || is_timestamp(own)).then(|| PgTypeInfo::with_oid(Oid(0)))
    }

    fn time(row: &PgRow, index: usize) -> sqlx::Result<Option<DateTime<Utc>>> {
        Self::column(row, index)
    }

    fn listen<'a>(
        pool: &'a PgPool,
        heard: &'a (dyn Fn(Option<&str>) + Sync),
        patience: Duration,
    ) -> BoxFuture<'a, sqlx::Result<()>> {
        Box::pin(async move {
            let mut listener = PgListener::connect_with(pool).await?;
            listener.eager_reconnect(false);
            within(patience, listener.listen(dialect::CHANNEL)).await?;
            heard(None);
            loop {
                match timeout(patience * 3, listener.try_recv()).await {
                    Ok(Ok(Some(notification))) => heard(Some(notification.payload())),
                    Ok(lost) => return lost.map(drop),
                    Err(_) => within(patience, listener.execute(EMPTY_WRITE)).await.map(drop)?,
                }
            }
        })
    }
}

/// A quiet listener sends this, to learn if its connection is silent or leads to a former primary.
const EMPTY_WRITE: &str = "DELETE FROM enact_workers WHERE false";

async fn within<T>(
    patience: Duration,
    step: impl Future<Output = sqlx::Result<T>>,
) -> sqlx::Result<T> {
    timeout(patience, step).await.map_err(|_| io::Error::from(io::ErrorKind::TimedOut))?
}

/// Whether a field of the type `own` loses nothing by reading a column of another type.
fn reads_alike(own: &PgTypeInfo, stored: &PgTypeInfo) -> bool {
    let is_wider =
        matches!((own.name(), stored.name()), ("INT8", "INT4" | "INT2") | ("INT4", "INT2"));
    is_wider || (is_timestamp(own) && is_timestamp(stored))
}

/// Both kinds are sent as microseconds, so a time without a zone is taken to be in UTC.
fn is_timestamp(kind: &PgTypeInfo) -> bool {
    matches!(kind.name(), "TIMESTAMP" | "TIMESTAMPTZ")
}
