use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::entry::{FieldChange, Notes};
use super::read::filed_kind;
use crate::actor::Actor;
use crate::change::{Action, Subject};
use crate::error::Result;
use crate::store::{Database, Query};
use crate::tenant::Tenant;

pub(crate) struct NewEntry {
    pub(crate) subject: Subject,
    pub(crate) action: Action,
    pub(crate) changes: BTreeMap<String, FieldChange>,
    pub(crate) notes: [Notes; 2],
    pub(crate) comment: Option<String>,
    pub(crate) interaction: Option<&'static str>,
    pub(crate) source: Option<String>,
    pub(crate) metadata: Option<String>,
    /// When the change was made, if that was not in this transaction.
    pub(crate) time: Option<DateTime<Utc>>,
}

/// What all entries of a transaction share.
pub(crate) struct Author<'a> {
    pub(crate) transaction: Uuid,
    pub(crate) tenant: Option<&'a Tenant>,
    pub(crate) actor: Option<&'a Actor>,
    pub(crate) request_id: Option<&'a str>,
    pub(crate) remote_addr: Option<String>,
    pub(crate) job: Option<&'a str>,
    /// The interaction that the run began with.
    pub(crate) outermost: Option<&'static str>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Written {
    pub(crate) id: i64,
    pub(crate) version: i64,
}

/// Stands in for a row's lock, for subjects that are not rows.
pub(crate) async fn lock_subjects<Db: Database>(
    conn: &mut Db::Connection,
    subjects: &[&Subject],
) -> Result<()> {
    if subjects.is_empty() {
        return Ok(());
    }
    let names: Vec<String> =
        subjects.iter().map(|subject| subject.to_string().replace('\0', "")).collect();
    let mut query = Query::<Db>::new();
    let names = query.bind(&*names.iter().map(String::as_str).collect::<Vec<_>>());
    let Some(sql) = Db::DIALECT.lock_names(&names) else { return Ok(()) };
    query.sql(sql).execute(conn).await.map(drop)
}

pub(crate) async fn file_under<Db: Database>(
    conn: &mut Db::Connection,
    tenant: Option<&Tenant>,
    filings: &[(&Subject, i64)],
) -> Result<()> {
    let statements = Query::<Db>::for_values(
        filings,
        |query, (parent, entry)| {
            let kind = query.bind(&filed_kind(tenant, parent));
            format!("({kind}, {}, {})", query.bind(&parent.id), query.bind(*entry))
        },
        |rows| {
            format!(
                "INSERT INTO enact_audit_parents (parent_kind, parent_id, entry_id) VALUES {rows}"
            )
        },
    );
    for statement in statements {
        statement.execute(conn).await?;
    }
    Ok(())
}
