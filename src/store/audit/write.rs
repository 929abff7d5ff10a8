use std::collections::{BTreeMap, HashMap};

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::changes::stored;
use super::entry::{FieldChange, Notes};
use super::read::filed_kind;
use crate::actor::Actor;
use crate::change::{Action, Subject};
use crate::error::Result;
use crate::store::rows::names::list;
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
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Written {
    pub(crate) id: i64,
    pub(crate) version: i64,
}

/// A version is the subject's highest plus one, read from the end of an index. That is safe because
/// the transaction holds the row's lock, and the index is unique in case it does not.
pub(in crate::store) fn insert_entries<Db: Database>(
    query: &mut Query<Db>,
    entries: &[&NewEntry],
    author: &Author<'_>,
) -> Result<String> {
    query.for_rows(entries.len());
    let tenant = query.bind(Tenant::stored(author.tenant));
    let shared = list([
        tenant,
        query.bind(author.transaction),
        query.bind(author.actor.and_then(Actor::kind)),
        query.bind(author.actor.map(Actor::id)),
        query.bind(author.request_id),
        query.bind(author.remote_addr.as_deref()),
        query.bind(author.job),
    ]);
    let (now, mut seen, mut rows) = (Db::DIALECT.now(), HashMap::<_, usize>::new(), Vec::new());
    for entry in entries {
        let nth = *seen.entry(&entry.subject).and_modify(|nth| *nth += 1).or_insert(1);
        let (kind, id, nth) =
            (query.bind(&*entry.subject.kind), query.bind(&entry.subject.id), query.bind(nth));
        let [changes, fields] = stored(&entry.changes, &entry.notes)?;
        let own = list([
            query.bind(entry.action.name()),
            query.bind(&changes),
            query.bind(&fields),
            query.bind(entry.comment.as_deref()),
            query.bind(entry.interaction),
            query.bind(entry.source.as_deref()),
            query.bind(entry.metadata.as_deref()),
        ]);
        let time = entry.time.map_or(now.to_owned(), |time| query.bind(time).to_string());
        let newest = format!(
            "SELECT version FROM enact_audit WHERE subject_kind = {kind} AND subject_id = {id} AND tenant = {tenant} ORDER BY version DESC LIMIT 1"
        );
        rows.push(format!(
            "({kind}, {id}, COALESCE(({newest}), 0) + {nth}, {own}, {shared}, {time})"
        ));
    }
    Ok(format!(
        "INSERT INTO enact_audit (subject_kind, subject_id, version, action, changes, fields, comment, interaction, source, metadata, \
         tenant, transaction_id, actor_kind, actor_id, request_id, remote_addr, job, created_at) VALUES {}",
        list(rows),
    ))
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
