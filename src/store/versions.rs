//! The versions by which cached values are keyed. Traces between transactions are kept here too.

use super::driver::query::script;
use super::rows::Catalog;
use super::rows::names::list;
use super::{Database, Query};
use crate::change::Subject;
use crate::error::Result;

/// The name under which the version of `subject`, a row, is kept. That goes by the table and not by the
/// tenant, since others may write a table that is shared.
pub(crate) async fn name<Db: Database>(
    conn: &mut Db::Connection,
    catalog: &Catalog,
    subject: Subject,
) -> Result<Subject> {
    Ok(match catalog.own_schema::<Db>(conn, &subject.kind).await? {
        Some(schema) => Subject { kind: format!("{schema}.{}", subject.kind).into(), ..subject },
        None => subject,
    })
}

/// Gives each subject a new version, and holds its lock. They must be sorted.
pub(crate) async fn renew<Db: Database>(
    conn: &mut Db::Connection,
    subjects: &[Subject],
) -> Result<()> {
    insert::<Db>(conn, subjects, "DO UPDATE SET version = excluded.version").await
}

/// Fails as a serialization failure if one of `subjects` has a version that the transaction's
/// snapshot cannot see. It changes nothing.
pub(crate) async fn refuse_unseen<Db: Database>(
    conn: &mut Db::Connection,
    subjects: &[Subject],
) -> Result<()> {
    script::<Db>(conn, "SAVEPOINT enact_unseen").await?;
    insert::<Db>(conn, subjects, "DO NOTHING").await?;
    script::<Db>(conn, "ROLLBACK TO enact_unseen; RELEASE enact_unseen").await
}

async fn insert<Db: Database>(
    conn: &mut Db::Connection,
    subjects: &[Subject],
    on_conflict: &str,
) -> Result<()> {
    for chunk in subjects.chunks(Db::DIALECT.rows_per_statement()) {
        let mut query = Query::<Db>::new();
        query.for_rows(chunk.len());
        let version = query.bind(super::random());
        let rows = list(chunk.iter().map(|subject| {
            format!("({}, {}, {version})", query.bind(&*subject.kind), query.bind(&subject.id))
        }));
        let sql = format!(
            "INSERT INTO enact_versions (subject_kind, subject_id, version) VALUES {rows}
             ON CONFLICT (subject_kind, subject_id) {on_conflict}"
        );
        query.sql(sql).execute(conn).await?;
    }
    Ok(())
}

/// Zero for a subject that was never touched.
pub(crate) async fn current<Db: Database>(
    conn: &mut Db::Connection,
    subject: &Subject,
) -> Result<i64> {
    let mut query = Query::<Db>::new();
    let (kind, id) = (query.bind(&*subject.kind), query.bind(&subject.id));
    let sql = format!(
        "SELECT version FROM enact_versions WHERE subject_kind = {kind} AND subject_id = {id}"
    );
    Ok(query.sql(sql).fetch(conn, |row| row.int()).await?.pop().unwrap_or_default())
}
