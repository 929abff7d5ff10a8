//! The versions by which cached values are keyed.

use super::rows::names::list;
use super::{Database, Query};
use crate::change::Subject;
use crate::error::Result;

/// Gives each subject a new version, and holds its lock. They must be sorted.
pub(crate) async fn renew<Db: Database>(
    conn: &mut Db::Connection,
    subjects: &[Subject],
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
             ON CONFLICT (subject_kind, subject_id) DO UPDATE SET version = excluded.version"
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
    let sql = format!(
        "SELECT version FROM enact_versions WHERE {}",
        super::audit::is_subject(&mut query, subject)
    );
    Ok(query.sql(sql).fetch(conn, |row| row.int()).await?.pop().unwrap_or_default())
}
