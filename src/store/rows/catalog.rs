//! Reads the database's catalog, and checks records against it.
//!
//! On PostgreSQL nothing here runs a statement on the application's tables, so no policy is asked.
//! What is known is forgotten when a statement fails as if the schema had changed, and is read
//! again from time to time. Whatever would go wrong in silence if it were out of date, such as how
//! a lookup compares or whether a key is unique, is left to each statement instead.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sqlx::{AssertSqlSafe, Column as _, SqlSafeStr, TypeInfo};

use super::facts::Facts;
use super::names::quoted;
use super::shape::Shape;
use crate::error::{Error, Result};
use crate::store::{Database, Query};

const TRUSTED_FOR: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(crate) struct Catalog {
    known: Mutex<HashMap<String, Known>>,
    /// If it is about a tenant's search path, the schemas of the usual one.
    usual_schemas: Option<Vec<String>>,
    rules_fit: AtomicBool,
}

struct Known {
    facts: Arc<Facts>,
    read_at: Instant,
    /// The records that were found to fit these facts.
    fitting: Vec<&'static str>,
}

impl Catalog {
    pub(crate) fn beside(usual_schemas: Vec<String>) -> Self {
        Self { usual_schemas: Some(usual_schemas), ..Self::default() }
    }

    /// Whether the rules have been checked against these tables.
    pub(crate) fn rules_fit(&self) -> bool {
        self.rules_fit.load(Ordering::Relaxed)
    }

    pub(crate) fn note_that_rules_fit(&self) {
        self.rules_fit.store(true, Ordering::Relaxed);
    }

    /// The schema of a table that only a tenant's search path leads to. It tells that table's rows from
    /// those of its namesakes.
    pub(crate) async fn own_schema<Db: Database>(
        &self,
        conn: &mut Db::Connection,
        name: &str,
    ) -> Result<Option<String>> {
        let Some(usual) = self.usual_schemas.as_ref().filter(|_| !name.contains('.')) else {
            return Ok(None);
        };
        Ok(self
            .table::<Db>(conn, name)
            .await?
            .schema
            .clone()
            .filter(|schema| !usual.contains(schema)))
    }

    pub(crate) fn forget(&self) {
        self.known.lock().clear();
    }

    /// For a transaction that has failed, and can be asked nothing more.
    pub(crate) fn last_known(&self, name: &str) -> Arc<Facts> {
        self.known.lock().get(name).map(|known| known.facts.clone()).unwrap_or_default()
    }

    pub(crate) async fn table<Db: Database>(
        &self,
        conn: &mut Db::Connection,
        name: &str,
    ) -> Result<Arc<Facts>> {
        let recent = |known: &&Known| known.read_at.elapsed() < TRUSTED_FOR;
        let known = self.known.lock().get(name).filter(recent).map(|known| known.facts.clone());
        match known {
            Some(facts) => Ok(facts),
            None => self.read_again::<Db>(conn, name).await,
        }
    }

    pub(crate) async fn read_again<Db: Database>(
        &self,
        conn: &mut Db::Connection,
        name: &str,
    ) -> Result<Arc<Facts>> {
        let facts = Arc::new(Box::pin(describe::<Db>(conn, name)).await?);
        let mut tables = self.known.lock();
        let unchanged = tables.remove(name).filter(|known| known.facts == facts);
        let fitting = unchanged.map(|known| known.fitting).unwrap_or_default();
        tables.insert(
            name.to_owned(),
            Known { facts: facts.clone(), read_at: Instant::now(), fitting },
        );
        Ok(facts)
    }

    /// The facts of a record's table, or the reason why the record cannot work on it.
    pub(crate) async fn record<Db: Database>(
        &self,
        conn: &mut Db::Connection,
        shape: Shape<Db>,
    ) -> Result<Arc<Facts>> {
        let (name, record) = (shape.info.name, shape.info.record);
        let facts = self.table::<Db>(conn, name).await?;
        if self.known.lock().get(name).is_some_and(|known| known.fitting.contains(&record)) {
            return Ok(facts);
        }
        if let Err(refusal) = Box::pin(check_fit(conn, shape, &facts)).await {
            // The next use may come after the migration that mends it.
            self.known.lock().remove(name);
            return Err(refusal);
        }
        if let Some(known) = self.known.lock().get_mut(name) {
            known.fitting.push(record);
        }
        Ok(facts)
    }
}

pub(crate) async fn describe<Db: Database>(conn: &mut Db::Connection, name: &str) -> Result<Facts> {
    describe_quoted::<Db>(conn, name, quoted::<Db>(name)).await
}

pub(crate) async fn describe_quoted<Db: Database>(
    conn: &mut Db::Connection,
    name: &str,
    quoted: String,
) -> Result<Facts> {
    let mut query = Query::<Db>::new();
    let (sql, values) = Db::DIALECT.describe(name, quoted);
    for value in &values {
        query.bind(value.as_deref());
    }
    let Some(json) = query.sql(sql).fetch(conn, |row| row.text()).await?.pop() else {
        return Ok(Facts::default());
    };
    serde_json::from_str(&json).map_err(Error::internal)
}

async fn check_fit<Db: Database>(
    conn: &mut Db::Connection,
    shape: Shape<Db>,
    facts: &Facts,
) -> Result<()> {
    let (table, record) = (shape.info.name, shape.info.record);
    let select = format!("SELECT {} FROM {}", shape.names(), shape.table());
    let cure = "run the application's migrations first, or correct the names in `#[record(…)]`";
    let types = result_types::<Db>(conn, &select).await.map_err(|error| {
        misfit(&format!("`{record}` does not fit the table {table}"), error, cure)
    })?;

    for (index, (column, stored)) in shape.info.columns.iter().zip(&types).enumerate() {
        let (name, codec) = (column.name, shape.codec(index)?);
        if !(codec.fits)(stored) {
            return Err(Error::misuse(format!(
                "{table}.{name} has the type {}, but its field in `{record}` is a `{}`, which is \
                 stored as {}; change the field's type, or the column's",
                stored.name(),
                (codec.rust_name)(),
                (codec.sql_type)().name(),
            )));
        }
        check_spelling(conn, shape, index).await?;
        let is_ours = shape.info.is_stamp(index) || shape.info.deleted_at == Some(index);
        if is_ours && facts.is_generated(name) {
            return Err(generated(table, name, "take the field's `#[record(…)]` mark away"));
        }
    }
    Ok(())
}

/// On SQLite, other programs may have written a column's values in another way than its field does.
async fn check_spelling<Db: Database>(
    conn: &mut Db::Connection,
    shape: Shape<Db>,
    index: usize,
) -> Result<()> {
    let field = (shape.codec(index)?.rust_name)().trim_end_matches('>');
    let (is_uuid, is_zoned) = (
        field.ends_with("uuid::Uuid"),
        field.contains("::DateTime<") || field.ends_with("::OffsetDateTime"),
    );
    let sample = Db::DIALECT.sample_text(&shape.table(), &shape.name(index));
    let Some(sample) = sample.filter(|_| is_uuid || is_zoned) else { return Ok(()) };
    let sample = Query::<Db>::new().sql(sample).fetch(conn, |row| row.text()).await?.pop();
    let column = format!("{}.{}", shape.info.name, shape.info.column(index).name);
    match sample {
        Some(_) if is_uuid => {
            return Err(Error::misuse(format!(
                "{column} holds text, but a `Uuid` is stored as 16 bytes, which would match none of it; \
                 give its field in `{}` the type `String`, `uuid::fmt::Hyphenated` or `uuid::fmt::Simple`",
                shape.info.record,
            )));
        }
        Some(time) if !time.contains('T') => tracing::warn!(
            column,
            "this column holds times without a `T`, and its field writes them with one, so SQL will \
             compare the two kinds wrongly; a `NaiveDateTime` or a `PrimitiveDateTime` writes them alike",
        ),
        _ => {}
    }
    Ok(())
}

pub(crate) fn generated(table: &str, column: &str, cure: &str) -> Error {
    Error::misuse(format!(
        "{table}.{column} is generated by the database, so it cannot be written; {cure}"
    ))
}

/// The types of what `select` would give. It is prepared, and neither planned nor run.
pub(super) async fn result_types<Db: Database>(
    conn: &mut Db::Connection,
    select: &str,
) -> Result<Vec<Db::TypeInfo>> {
    // sqlx would answer a text that it has seen before from memory.
    let unseen = format!("{select} /* {} */", crate::store::random());
    let columns = Db::prepare(conn, AssertSqlSafe(unseen).into_sql_str()).await?;
    Ok(columns.iter().map(|column| column.type_info().clone()).collect())
}

/// Explains why the database refused to prepare a statement.
pub(crate) fn misfit(what: &str, error: Error, cure: &str) -> Error {
    match error {
        Error::Database(error) if !error.is_unavailable() && !error.follows_an_interruption() => {
            // Such a statement has no user's value, so the whole message can be shown.
            let cause = error.sqlx().as_database_error().map(|cause| cause.message().to_owned());
            Error::misuse(format!("{what}: {}; {cure}", cause.unwrap_or(error.to_string())))
        }
        other => other,
    }
}
