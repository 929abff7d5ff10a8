//! The library's own migrations, with a history apart from the application's.

use std::ops::Range;
use std::time::Duration;

use super::driver::backoff::retry_transient;
use super::driver::dialect::Migration;
use super::driver::query::script;
use super::{Database, Isolation, Query, Store};
use crate::error::{Error, Result};

/// About five minutes.
const MOST_TRIES: u32 = 100;

/// Applies what is missing, a [`step`] at a time. With nothing missing it writes nothing.
///
/// `tables` are those that the application's rules name.
pub(crate) async fn run<Db: Database>(store: &Store<Db>, tables: &[&str]) -> Result<()> {
    while let Progress::Stepped = patiently(|| run_step(store, tables)).await? {}
    Ok(())
}

/// Tries a change of the schema again for as long as it gives up waiting for a lock, up to a point.
pub(crate) async fn patiently<T, F: Future<Output = Result<T>>>(
    change: impl Fn() -> F,
) -> Result<T> {
    let mut tries = 1;
    loop {
        match retry_transient(10, &change).await {
            Err(Error::Database(error)) if error.is_a_lock_timeout() && tries < MOST_TRIES => {
                tries += 1;
                tracing::warn!("the migration waits for a transaction that uses one of its tables");
                tokio::time::sleep(Duration::from_secs(2)).await;
            }
            outcome => return outcome,
        }
    }
}

enum Progress {
    Stepped,
    Finished,
}

/// The places of the migrations that share the next transaction, for a database at version `after`.
fn step<Db: Database>(after: usize) -> Range<usize> {
    let known = Db::DIALECT.migrations().len();
    let after = after.min(known);
    match is_one_at_a_time::<Db>(after) {
        true => after..known.min(after + 1),
        false => after..known,
    }
}

/// Writers take tables in any order. An upgrade that held one while it waited for another would wait
/// for a writer that waits for it, at every try. So where beginning a transaction does not lock
/// the whole database, each migration alters one table, and commits before the next starts.
fn is_one_at_a_time<Db: Database>(after: usize) -> bool {
    after > 0 && Db::DIALECT.lock_migrations().is_some()
}

fn progress<Db: Database>(step: &Range<usize>) -> Progress {
    match step.end == Db::DIALECT.migrations().len() {
        true => Progress::Finished,
        false => Progress::Stepped,
    }
}

async fn run_step<Db: Database>(store: &Store<Db>, tables: &[&str]) -> Result<Progress> {
    if is_settled(store, tables).await? {
        return Ok(Progress::Finished);
    }
    let mut transaction = store.begin(Isolation::ReadCommitted).await?;
    let conn = transaction.conn();
    if let Some(lock) = Db::DIALECT.lock_migrations() {
        script::<Db>(conn, lock).await?;
    }
    // Under the lock, so that no process takes up a later schema's tables while another hides them.
    let applied = match LaterTables::find::<Db>(conn, tables).await? {
        Some(later) if later.can_be_left() => 0,
        Some(later) => {
            later.warn_if_shared();
            applied::<Db>(conn).await?
        }
        None => applied::<Db>(conn).await?,
    };
    let step = step::<Db>(applied);
    apply::<Db>(conn, &step).await?;
    transaction.commit().await.map(|()| progress::<Db>(&step))
}

/// How many migrations the database lacks.
pub(crate) async fn missing<Db: Database>(store: &Store<Db>, tables: &[&str]) -> Result<usize> {
    let mut session = store.session().await?;
    if let Some(later) = LaterTables::find::<Db>(session.conn(), tables).await? {
        later.warn_if_shared();
    }
    let applied = applied::<Db>(session.conn()).await?;
    session.finish().await.map(|()| Db::DIALECT.migrations().len() - applied)
}

/// Whether the tables are in the first schema, and up to date.
async fn is_settled<Db: Database>(store: &Store<Db>, tables: &[&str]) -> Result<bool> {
    let mut session = store.session().await?;
    let settled = LaterTables::find::<Db>(session.conn(), tables).await?.is_none()
        && applied::<Db>(session.conn()).await? == Db::DIALECT.migrations().len();
    session.finish().await.map(|()| settled)
}

async fn apply<Db: Database>(conn: &mut Db::Connection, step: &Range<usize>) -> Result<()> {
    if let Some(choose_schema) = choose_schema::<Db>(step.start) {
        script::<Db>(conn, choose_schema).await?;
    }
    for (migration, version) in migrations::<Db>(step) {
        script::<Db>(conn, migration.sql).await?;
        let mut query = Query::<Db>::new();
        let (version, name) = (query.bind(version), query.bind(migration.name));
        query
            .sql(format!("INSERT INTO enact_migrations (version, name) VALUES ({version}, {name})"))
            .execute(conn)
            .await?;
    }
    Ok(())
}

/// The migrations of a step, each with its version.
fn migrations<Db: Database>(
    step: &Range<usize>,
) -> impl Iterator<Item = (&'static Migration, usize)> {
    Db::DIALECT.migrations().iter().zip(1..).take(step.end).skip(step.start)
}

/// New tables go into the first schema. An upgrade goes to where the tables are, since anything that
/// it created in an earlier schema would hide them.
fn choose_schema<Db: Database>(after: usize) -> Option<&'static str> {
    match after {
        0 => Some(Db::DIALECT.create_history()),
        _ => Db::DIALECT.stay_with_history(),
    }
}

/// The library's tables, found in a schema that is not the first of the search path. They can be
/// this application's or another's, and nothing in them says which.
struct LaterTables {
    first_schema: String,
    schema: String,
    ever_used: bool,
    can_create: bool,
    application: Whereabouts,
}

/// Where the application keeps its own tables.
#[derive(PartialEq)]
enum Whereabouts {
    /// Nothing has ever been stored there, so the application is about to run for the first time.
    EmptyFirstSchema,
    FirstSchema,
    Elsewhere,
    Unknown,
}

impl LaterTables {
    async fn find<Db: Database>(
        conn: &mut Db::Connection,
        tables: &[&str],
    ) -> Result<Option<Self>> {
        let mut query = Query::<Db>::new();
        let Some(sql) = Db::DIALECT.find_later_history(&query.bind(tables)) else {
            return Ok(None);
        };
        let found = query.sql(sql).fetch(conn, |row| {
            let (first_schema, schema) = (row.text()?, row.text()?);
            let mut flag = || row.int().map(|flag| flag != 0);
            let (ever_used, can_create) = (flag()?, flag()?);
            let (named_after_role, has_a_rules_table, is_new) = (flag()?, flag()?, flag()?);
            let application = match tables {
                // The default path gains such a schema without anyone having chosen it.
                [] if named_after_role => Whereabouts::Unknown,
                [] => Whereabouts::FirstSchema,
                _ if is_new => Whereabouts::EmptyFirstSchema,
                _ if has_a_rules_table => Whereabouts::FirstSchema,
                _ => Whereabouts::Elsewhere,
            };
            Ok(Self { first_schema, schema, ever_used, can_create, application })
        });
        Ok(found.await?.pop())
    }

    /// A job or an entry in tables that were used may be this application's, unless it has never run.
    fn can_be_left(&self) -> bool {
        let holds_nothing_of_ours = match self.application {
            Whereabouts::EmptyFirstSchema => true,
            Whereabouts::FirstSchema => !self.ever_used,
            Whereabouts::Elsewhere | Whereabouts::Unknown => false,
        };
        holds_nothing_of_ours && self.can_create
    }

    fn warn_if_shared(&self) {
        let Self { first_schema, schema, .. } = self;
        if self.application != Whereabouts::Elsewhere {
            tracing::warn!(
                "using the enact tables in the schema {schema}, although the search path begins with \
                 {first_schema}. If they are another application's, this one shares its jobs and its audit \
                 trail: run the SQL of `migrate --print` or `Enact::migration_sql(0)` with this search \
                 path, and restart. If they are this application's, all is well"
            );
        }
    }
}

/// How many of this release's migrations the database has.
async fn applied<Db: Database>(conn: &mut Db::Connection) -> Result<usize> {
    let mut exists = Query::<Db>::new();
    let sql = Db::DIALECT.count_tables(&exists.bind("enact_migrations"));
    if exists.sql(sql).fetch(conn, |row| row.int()).await? == [0] {
        return Ok(0);
    }
    let newest = Query::<Db>::new().sql("SELECT COALESCE(MAX(version), 0) FROM enact_migrations");
    let (version, known) = (newest.count(conn).await? as usize, Db::DIALECT.migrations().len());
    if version <= known {
        return Ok(version);
    }
    // A migration that says nothing can run beside the format just before it.
    let mut query = Query::<Db>::new();
    let sql = format!(
        "SELECT MAX(COALESCE(oldest, version - 1)) FROM enact_migrations
         LEFT JOIN enact_compatibility USING (version) WHERE version > {}",
        query.bind(known)
    );
    match query.sql(sql).count(conn).await? as usize {
        oldest if oldest <= known => Ok(known),
        oldest => Err(Error::misuse(format!(
            "the database is newer than this program: its enact tables are at version {version}, \
             which needs a release that knows version {oldest}, and this one knows {known}; upgrade enact"
        ))),
    }
}

/// A script that does what [`run`] does to a database at version `after`.
pub(crate) fn sql<Db: Database>(after: usize) -> String {
    let step = step::<Db>(after);
    let mut script = "BEGIN;\n\n".to_owned();
    for statement in [Db::DIALECT.lock_migrations(), choose_schema::<Db>(after)].iter().flatten() {
        script += &format!("{statement}\n");
    }
    for (Migration { name, sql }, version) in migrations::<Db>(&step) {
        // psql goes on after a transaction has failed. The key is then null, so this one fails too.
        let version = match is_one_at_a_time::<Db>(after) {
            true => format!("(SELECT version + 1 FROM enact_migrations WHERE version = {after})"),
            false => version.to_string(),
        };
        script += &format!(
            "\n-- {name}\n{sql}\nINSERT INTO enact_migrations (version, name) VALUES ({version}, '{name}');\n"
        );
    }
    match progress::<Db>(&step) {
        Progress::Finished => script + "\nCOMMIT;",
        Progress::Stepped => script + "\nCOMMIT;\n\n" + &sql::<Db>(step.end),
    }
}
