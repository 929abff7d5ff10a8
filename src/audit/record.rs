//! Turns a transaction's writes and events into entries.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;
use serde_json::Value;

use super::event::Event;
use super::fields::changes;
use super::frames::Frames;
use super::merge;
use super::policy::Policies;
use crate::change::Key;
use crate::change::log::{Home, Site, Write};
use crate::change::row::{TableInfo, differing};
use crate::change::{Action, Subject, cancel_across_sides};
use crate::error::{Error, Result};
use crate::record::Unit;
use crate::store::Database;
use crate::store::audit::{Author, FieldChange, NewEntry, Written, file_under};
use crate::store::jobs::outbox::Audited;
use crate::tenant::Tenant;

/// An entry, and what is left to do once it has an id.
pub(crate) struct Pending {
    pub(crate) entry: NewEntry,
    /// Whether the transaction holds the lock of the subject's row.
    pub(crate) is_row: bool,
    pub(crate) home: Home,
    parents: BTreeSet<Subject>,
    /// Parents as the row's foreign keys spell them.
    references: Vec<Reference>,
    keep: Option<u32>,
}

struct Reference {
    column: usize,
    parent: &'static TableInfo,
    key: Key,
}

impl Pending {
    pub(super) fn of_a_row(entry: NewEntry) -> Self {
        Self {
            entry,
            is_row: true,
            home: Home::Own,
            parents: BTreeSet::new(),
            references: Vec::new(),
            keep: None,
        }
    }

    pub(crate) fn at_home(self, home: Home) -> Self {
        Self { home, ..self }
    }

    /// Turns its references into parents, under the keys that those have.
    pub(crate) async fn find_parents<Db: Database>(
        &mut self,
        unit: &mut Unit<'_, Db>,
    ) -> Result<()> {
        let Some(shape) = unit.tables.ruled(&self.entry.subject.kind) else { return Ok(()) };
        for Reference { column, parent, mut key } in std::mem::take(&mut self.references) {
            if shape.codec(column)?.is_text() {
                let facts = unit.catalog.table::<Db>(unit.transaction.conn(), parent.name).await?;
                if parent.key_names().iter().any(|name| facts.is_lenient(name)) {
                    key =
                        shape.spelling_in(unit.conn(), parent, column, &key).await?.unwrap_or(key);
                }
            }
            self.parents.insert(parent.subject(&key));
        }
        Ok(())
    }

    pub(crate) fn audited<'a>(all: &'a [Self], author: Author<'a>) -> Audited<'a> {
        let returning =
            all.iter().any(|pending| !pending.parents.is_empty() || pending.keep.is_some());
        Audited { entries: all.iter().map(|pending| &pending.entry).collect(), author, returning }
    }
}

/// One entry for each row that each item wrote, and one for each event.
pub(crate) fn entries(
    policies: &Policies,
    frames: &Frames,
    writes: &[Write],
    events: &[(Event, Site)],
) -> Result<Vec<Pending>> {
    let is_on = |kind: &str, site: Site| is_on(policies, frames, kind, site);
    let (writes, mut rows) = (cancel_across_sides(writes), IndexMap::<_, Vec<&Write>>::new());
    for write in writes.iter().filter(|write| {
        policies.tables.contains_key(write.table.name) && is_on(write.table.name, write.site)
    }) {
        rows.entry((write.site.item, write.table.name, &write.key, &write.home))
            .or_default()
            .push(write);
    }
    let mut pending = Vec::new();
    // A row that was deleted and the one that got its key are two rows.
    for writes in
        rows.values().flat_map(|writes| writes.split_inclusive(|write| write.new.is_none()))
    {
        let Some(row) = row_entry(policies, frames, writes)? else { continue };
        require_a_comment(policies, &row)?;
        pending.push(row);
    }
    for (event, site) in events.iter().filter(|(event, site)| is_on(&event.subject.kind, *site)) {
        let entry = new_entry(
            frames,
            *site,
            event.subject.clone(),
            event.action.clone(),
            event.changes.clone(),
        );
        pending.push(Pending {
            entry,
            is_row: false,
            home: Home::Own,
            parents: event.parents.clone(),
            references: Vec::new(),
            keep: None,
        });
    }
    Ok(pending)
}

pub(super) fn is_on(policies: &Policies, frames: &Frames, kind: &str, site: Site) -> bool {
    frames
        .switch(site.frame, kind)
        .or(policies.option(kind, |options| options.enabled))
        .unwrap_or(true)
}

/// Fails if the policy of its table asks for one, and it has none.
pub(super) fn require_a_comment(policies: &Policies, row: &Pending) -> Result<()> {
    match (
        &row.entry.comment,
        policies.option(&row.entry.subject.kind, |options| options.comment_at.as_ref()),
    ) {
        (None, Some(path)) => Err(Error::invalid(path.clone(), "required", "is required")),
        _ => Ok(()),
    }
}

pub(super) fn row_entry(
    policies: &Policies,
    frames: &Frames,
    writes: &[&Write],
) -> Result<Option<Pending>> {
    let Some(net) = crate::change::net(writes.iter().copied()).pop() else { return Ok(None) };
    let (kind, action) = (net.table.name, net.action());
    let Some(policy) = policies.tables.get(kind) else { return Ok(None) };
    let mut states = net.old.iter().chain(&net.new);
    let wanted = states
        .any(|row| policy.condition.as_ref().is_none_or(|condition| condition(&**row)))
        && policies
            .option(kind, |options| options.actions.as_ref())
            .is_none_or(|actions| actions.contains(&action));
    if !wanted {
        return Ok(None);
    }

    // A rule's write has no caller, so it speaks for the row only if no other write does.
    let mut callers = writes.iter().rev().filter(|write| write.site.source.is_some());
    let changes_something = |write: &&&Write| {
        write.links.is_some()
            || differing(write.old.as_deref(), write.new.as_deref()).next().is_some()
    };
    let asked = callers.clone().find(changes_something).or_else(|| callers.next());
    let Some(site) = asked.or(writes.last()).map(|write| write.site) else { return Ok(None) };
    let (changes, notes) = changes(policies, &net, writes)?;
    let entry =
        NewEntry { notes, ..new_entry(frames, site, net.table.subject(&net.key), action, changes) };
    let comment_alone =
        asked.is_some() && policies.option(kind, |options| options.comment_alone).unwrap_or(true);
    if entry.action == Action::Update
        && entry.changes.is_empty()
        && !(entry.comment.is_some() && comment_alone)
    {
        return Ok(None);
    }

    let mut references = Vec::new();
    for (pointer, parent) in &policy.parents {
        let keys = pointer.parents(&net)?.into_iter();
        references.extend(keys.map(|key| Reference { column: pointer.column, parent, key }));
    }
    Ok(Some(Pending {
        entry,
        is_row: true,
        home: writes.first().map(|write| write.home.clone()).unwrap_or_default(),
        parents: BTreeSet::new(),
        references,
        keep: policies.option(kind, |options| options.keep),
    }))
}

pub(super) fn new_entry(
    frames: &Frames,
    site: Site,
    subject: Subject,
    action: Action,
    changes: BTreeMap<String, FieldChange>,
) -> NewEntry {
    let metadata = Some(frames.metadata(site.frame)).filter(|metadata| !metadata.is_empty());
    NewEntry {
        subject,
        action,
        changes,
        notes: Default::default(),
        time: None,
        comment: frames.comment(site.frame).map(str::to_owned),
        interaction: frames.interaction(site.frame),
        source: site.source.map(|source| format!("{}:{}", source.file(), source.line())),
        metadata: metadata.map(|metadata| Value::Object(metadata).to_string()),
    }
}

/// Files the entries that were just `written` under their parents, and applies the caps.
pub(crate) async fn finish<Db: Database>(
    conn: &mut Db::Connection,
    tenant: Option<&Tenant>,
    pending: &[Pending],
    written: &[Written],
) -> Result<()> {
    let entries = || pending.iter().zip(written);
    let filings: Vec<_> = entries()
        .flat_map(|(pending, written)| pending.parents.iter().map(|parent| (parent, written.id)))
        .collect();
    file_under::<Db>(conn, tenant, &filings).await?;
    for (pending, written) in entries() {
        if let Some(keep) = pending.keep.map(i64::from).filter(|&keep| written.version > keep) {
            merge::up_to::<Db>(conn, tenant, &pending.entry.subject, written.version - keep + 1)
                .await?;
        }
    }
    Ok(())
}
