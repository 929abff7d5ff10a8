//! An audit entry.

use std::net::IpAddr;

use chrono::{DateTime, Utc};
use serde::Serialize;
use uuid::Uuid;

use super::Extent;
use super::difference::Difference;
use super::value::Shown;
use crate::actor::Actor;
use crate::audit::{Entry, FieldChange};
use crate::change::Subject;
use crate::context::Enact;
use crate::store::jobs::witness::JOBS;
use crate::store::{Database, run_id};
use crate::tenant::Tenant;

#[derive(Serialize)]
pub(in crate::console) struct EntryView {
    id: i64,
    tenant: Option<Tenant>,
    subject: Subject,
    /// Whether it says that someone steered the job with the subject's id.
    is_about_a_job: bool,
    version: i64,
    action: String,
    difference: Difference,
    actor: Option<Actor>,
    comment: Option<Shown>,
    request_id: Option<String>,
    remote_addr: Option<IpAddr>,
    interaction: Option<String>,
    job: Option<String>,
    job_id: Option<i64>,
    is_external: bool,
    source: Option<String>,
    metadata: Vec<(String, Shown)>,
    run: String,
    at: DateTime<Utc>,
}

/// Hides the values of columns that have been marked as secret since the entry was written.
pub(in crate::console) fn redacted<Db: Database>(enact: &Enact<Db>, mut entry: Entry) -> Entry {
    if let Some(table) = enact.rules().tables.ruled(&entry.subject.kind).map(|shape| shape.info) {
        let is_secret =
            |name: &str| table.index(name).is_some_and(|index| table.column(index).secret);
        for (_, change) in entry.changes.iter_mut().filter(|(name, _)| is_secret(name)) {
            *change = FieldChange::Secret;
        }
    }
    entry
}

impl EntryView {
    pub(in crate::console) fn of<Db: Database>(
        enact: &Enact<Db>,
        entry: Entry,
        extent: Extent,
    ) -> Self {
        let entry = redacted(enact, entry);
        let metadata =
            entry.metadata.iter().map(|(name, value)| (name.clone(), Shown::of(value, extent)));
        Self {
            difference: Difference::of(&entry, extent),
            metadata: metadata.collect(),
            is_external: entry.is_external(),
            is_about_a_job: entry.subject.kind == JOBS,
            id: entry.id,
            tenant: entry.tenant,
            subject: entry.subject,
            version: entry.version,
            action: entry.action.to_string(),
            actor: entry.actor,
            comment: entry.comment.map(|comment| Shown::of(&comment.into(), extent)),
            request_id: entry.request_id,
            remote_addr: entry.remote_addr,
            interaction: entry.interaction,
            job: entry.job,
            job_id: run_id::job_of(entry.transaction_id),
            source: entry.source,
            run: Uuid::to_string(&entry.transaction_id),
            at: entry.created_at,
        }
    }

    pub(in crate::console) fn briefly<Db: Database>(
        enact: &Enact<Db>,
        entries: Vec<Entry>,
    ) -> Vec<Self> {
        entries.into_iter().map(|entry| Self::of(enact, entry, Extent::Brief)).collect()
    }
}
