use std::collections::{BTreeMap, HashMap};
use std::fmt;

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::changes::stored;
use super::entry::{FieldChange, Notes};
use super::read::filed_kind;
use crate::actor::Actor;
use crate::change::{Action, Subject};
use crate::error::Result;
use crate::store::driver::query::{Placeholder, Value};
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

/// Entries whose values are bound. It prints as the statement that inserts them.
#[derive(Hash)]
pub(in crate::store) struct EntryRows {
    /// The tenant comes first.
    shared: [Placeholder; 7],
    rows: Vec<EntryRow>,
}

#[derive(Hash)]
struct EntryRow {
    kind: Placeholder,
    id: Placeholder,
    /// Its place among the statement's entries for that subject, from 1.
    nth: Placeholder,
    own: [Placeholder; 7],
    time: Value,
}

impl EntryRows {
    pub(in crate::store) fn bind<Db: Database>(
        query: &mut Query<Db>,
        entries: &[&NewEntry],
        author: &Author<'_>,
    ) -> Result<Self> {
        query.for_rows(entries.len());
        let shared = [
            query.bind(Tenant::stored(author.tenant)),
            query.bind(author.transaction),
            query.bind(author.actor.and_then(Actor::kind)),
            query.bind(author.actor.map(Actor::id)),
            query.bind(author.request_id),
            query.bind(author.remote_addr.as_deref()),
            query.bind(author.job),
        ];
        let (mut seen, mut rows) = (HashMap::<_, usize>::new(), Vec::new());
        for entry in entries {
            let nth = *seen.entry(&entry.subject).and_modify(|nth| *nth += 1).or_insert(1);
            let stored = stored(&entry.changes, &entry.notes)?;
            rows.push(EntryRow {
                kind: query.bind(&*entry.subject.kind),
                id: query.bind(&entry.subject.id),
                nth: query.bind(nth),
                own: entry.texts(&stored).map(|text| query.bind(text)),
                time: query.bind_or(entry.time, Db::DIALECT.now()),
            });
        }
        Ok(Self { shared, rows })
    }
}

impl NewEntry {
    fn texts<'a>(&'a self, [changes, fields]: &'a [String; 2]) -> [Option<&'a str>; 7] {
        [
            Some(self.action.name()),
            Some(changes),
            Some(fields),
            self.comment.as_deref(),
            self.interaction,
            self.source.as_deref(),
            self.metadata.as_deref(),
        ]
    }
}

impl fmt::Display for EntryRows {
    /// A version is the subject's highest plus one, read from the end of an index. That is safe because
    /// the transaction holds the row's lock, and the index is unique in case it does not.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ([tenant, ..], shared) = (self.shared, list(self.shared));
        let rows = self.rows.iter().map(|EntryRow { kind, id, nth, own, time }| {
            let newest = format!(
                "SELECT version FROM enact_audit WHERE subject_kind = {kind} AND subject_id = {id} AND tenant = {tenant} ORDER BY version DESC LIMIT 1"
            );
            format!("({kind}, {id}, COALESCE(({newest}), 0) + {nth}, {}, {shared}, {time})", list(own))
        });
        write!(
            f,
            "INSERT INTO enact_audit (subject_kind, subject_id, version, action, changes, fields, comment, interaction, source, metadata, \
             tenant, transaction_id, actor_kind, actor_id, request_id, remote_addr, job, created_at) VALUES {}",
            list(rows),
        )
    }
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
