//! The library's own migrations, with a history apart from the application's.

use super::driver::dialect::Migration;
use super::driver::pool::script;
use super::{Database, Isolation, Query, Store};
use crate::error::{Error, Result};

/// Applies what is missing, in one transaction. With nothing missing it writes nothing.
pub(crate) async fn run<Db: Database>(store: &Store<Db>) -> Result<()> {
    if missing(store).await? == 0 {
        return Ok(());
    }
    let mut transaction = store.begin(Isolation::ReadCommitted).await?;
    let conn = transaction.conn();
    script::<Db>(conn, Db::DIALECT.prepare_migrations()).await?;
    let applied = applied::<Db>(conn).await?;
    for (index, migration) in Db::DIALECT.migrations().iter().enumerate().skip(applied) {
        script::<Db>(conn, migration.sql).await?;
        let mut query = Query::<Db>::new();
        let (version, name) = (query.bind(index + 1), query.bind(migration.name));
        query
            .sql(format!("INSERT INTO enact_migrations (version, name) VALUES ({version}, {name})"))
            .execute(conn)
            .await?;
    }
    transaction.commit().await
}

/// How many migrations the database lacks.
pub(crate) async fn missing<Db: Database>(store: &Store<Db>) -> Result<usize> {
    let mut session = store.session().await?;
    let applied = applied::<Db>(session.conn()).await?;
    session.finish().await.map(|()| Db::DIALECT.migrations().len() - applied)
}

async fn applied<Db: Database>(conn: &mut Db::Connection) -> Result<usize> {
    let mut exists = Query::<Db>::new();
    let sql = Db::DIALECT.count_tables(&exists.bind("enact_migrations"));
    if exists.sql(sql).fetch(conn, |row| row.int()).await? == [0] {
        return Ok(0);
    }
    let newest = Query::<Db>::new().sql("SELECT COALESCE(MAX(version), 0) FROM enact_migrations");
    let version = newest.fetch(conn, |row| row.int()).await?.pop().unwrap_or_default();
    let known = Db::DIALECT.migrations().len();
    usize::try_from(version).ok().filter(|&version| version <= known).ok_or_else(|| {
        Error::misuse(format!(
            "the database is newer than this program: its enact tables are at version {version}, \
             and this release of enact knows {known}; upgrade enact"
        ))
    })
}

/// A script that does what [`run`] does to a database at version `after`.
pub(crate) fn sql<Db: Database>(after: usize) -> String {
    let mut script = format!("BEGIN;\n\n{}\n", Db::DIALECT.prepare_migrations());
    for (Migration { name, sql }, version) in Db::DIALECT.migrations().iter().zip(1..).skip(after) {
        script += &format!(
            "\n-- {name}\n{sql}\nINSERT INTO enact_migrations (version, name) VALUES ({version}, '{name}');\n"
        );
    }
    script + "\nCOMMIT;"
}
