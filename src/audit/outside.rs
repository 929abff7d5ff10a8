//! Entries for the changes that were made outside any run.

use std::collections::{BTreeMap, HashMap, HashSet};

use uuid::Uuid;

use super::frames::{Frame, Frames};
use super::policy::Policies;
use super::record::{Pending, finish, is_on, new_entry, require_a_comment, row_entry};
use crate::actor::Actor;
use crate::change::Action;
use crate::change::log::{Home, Site, Write};
use crate::change::row::{TableInfo, withholding};
use crate::error::Result;
use crate::record::Unit;
use crate::store::Database;
use crate::store::audit::{Author, EXTERNAL, Entry, FieldChange, made_by_runs_since};
use crate::store::capture::Reported;
use crate::store::jobs::outbox;

const SITE: Site = Site { item: 0, frame: 0, source: None };

/// So many changes to a row are added up, to see whether they have an entry already.
const MOST_STEPS: usize = 64;

/// Writes an entry for each of the `changes` to `table` that its policy wants. They are in their true order.
pub(crate) async fn record<Db: Database>(
    policies: &Policies,
    unit: &mut Unit<'_, Db>,
    table: &'static TableInfo,
    changes: &[Reported],
) -> Result<()> {
    let is_on = policies.option(table.name, |options| options.enabled).unwrap_or(true);
    let earliest = changes.iter().map(|change| change.made_at).min();
    let Some(earliest) = earliest.filter(|_| is_on && policies.tables.contains_key(table.name))
    else {
        return Ok(());
    };
    let ids = Vec::from_iter(changes.iter().map(|change| table.subject(&change.key).id));
    let ids = Vec::from_iter(ids.iter().map(String::as_str));
    let later = made_by_runs_since::<Db>(unit.conn(), table.name, &ids, earliest).await?;
    let covered = covered_by(&later, policies, table, changes)?;

    let have_one_author = |a: &Reported, b: &Reported| {
        (a.writer, &a.role, &a.tenant) == (b.writer, &b.role, &b.tenant)
    };
    for changes in changes.chunk_by(have_one_author) {
        let mut entries = Vec::new();
        for change in changes.iter().filter(|change| !covered.contains(&change.id)) {
            let Some(mut pending) = entry(policies, table, change)? else { continue };
            pending.find_parents(unit).await?;
            entries.push(pending);
        }
        if let Some(first) = changes.first().filter(|_| !entries.is_empty()) {
            write::<Db>(unit.conn(), first, &entries).await?;
        }
    }
    Ok(())
}

/// A process without the `Capture` rule, as in the deploy that adds it, makes entries for its own writes and
/// leaves their reports behind. These are the ids of the changes that add up to one of its `entries`.
fn covered_by(
    entries: &[Entry],
    policies: &Policies,
    table: &'static TableInfo,
    changes: &[Reported],
) -> Result<HashSet<i64>> {
    let (mut covered, frames) = (HashSet::new(), Frames::new(Frame::default(), None));
    let mut rows = HashMap::<_, Vec<_>>::new();
    for change in changes.iter().filter(|_| !entries.is_empty()) {
        let step = as_a_write(table, change).map(|write| (change, write));
        rows.entry(table.subject(&change.key).id).or_default().extend(step);
    }
    for entry in entries {
        let steps = rows.get(&entry.subject.id).into_iter().flatten().filter(|(change, _)| {
            change.made_at <= entry.created_at
                && (change.tenant.is_none() || change.tenant == entry.tenant)
                && !covered.contains(&change.id)
        });
        let (ids, writes): (Vec<_>, Vec<_>) =
            steps.map(|(change, write)| (change.id, write)).unzip();
        let spans = (0..ids.len())
            .rev()
            .flat_map(|last| (0..=last).rev().take(MOST_STEPS).map(move |first| first..=last));
        for span in spans.take(MOST_STEPS * MOST_STEPS) {
            let net =
                row_entry(policies, &frames, &writes[span.clone()])?.map(|pending| pending.entry);
            if net.is_some_and(|net| net.action == entry.action && net.changes == entry.changes) {
                covered.extend(&ids[span]);
                break;
            }
        }
    }
    Ok(covered)
}

/// `None` for a row that does not fit its record.
fn as_a_write(table: &'static TableInfo, change: &Reported) -> Option<Write> {
    let [old, new] = change.rows.as_ref().ok()?;
    Some(Write {
        table,
        key: change.key.clone(),
        old: old.as_ref().map(|old| withholding(old, &change.secrets)),
        new: new.clone(),
        overwritten: None,
        links: None,
        is_link: false,
        home: Home::Own,
        site: SITE,
    })
}

fn entry(
    policies: &Policies,
    table: &'static TableInfo,
    change: &Reported,
) -> Result<Option<Pending>> {
    let frames = Frames::new(Frame::default(), None);
    let former = former_fields(policies, table, change);
    let mut pending = match as_a_write(table, change) {
        Some(write) => row_entry(policies, &frames, &[&write])?,
        None => None,
    };
    if pending.is_none() && (change.rows.is_err() || !former.is_empty()) {
        pending = as_reported(policies, &frames, SITE, table, change);
    }
    let Some(mut pending) = pending else { return Ok(None) };
    let entry = &mut pending.entry;
    for column in
        change.unknown.iter().map(|&index| table.column(index)).filter(|column| !column.secret)
    {
        entry.changes.remove(column.name);
    }
    entry.changes.extend(former);
    (entry.source, entry.time) = (Some(EXTERNAL.to_owned()), Some(change.made_at));
    Ok((entry.action != Action::Update || !entry.changes.is_empty()).then_some(pending))
}

/// What changed in columns that have been renamed since. Unless an audited field was not reported, they were
/// dropped instead, or never wanted.
fn former_fields(
    policies: &Policies,
    table: &TableInfo,
    change: &Reported,
) -> Vec<(String, FieldChange)> {
    let lacks = |is_secret| {
        change
            .unknown
            .iter()
            .any(|&index| table.column(index).secret == is_secret && policies.records(table, index))
    };
    let secrets = change.former_secrets.iter().filter(|_| lacks(true));
    let mut fields = Vec::from_iter(secrets.map(|name| (name.clone(), FieldChange::Secret)));
    for name in change.former_columns(table).into_iter().filter(|_| lacks(false)) {
        let values = change.raw(name);
        // A trigger that has met the new name reports under both.
        if values[0] != values[1]
            && table.columns.iter().all(|column| change.raw(column.name) != values)
        {
            let [old, new] = values;
            fields.push((name.to_owned(), FieldChange::Values(old, new)));
        }
    }
    fields
}

/// The entry for a row that does not fit its record, with the values as the trigger wrote them.
fn as_reported(
    policies: &Policies,
    frames: &Frames,
    site: Site,
    table: &'static TableInfo,
    change: &Reported,
) -> Option<Pending> {
    let action = match &change.images {
        [None, _] => Action::Create,
        [_, None] => Action::Destroy,
        _ => Action::Update,
    };
    let mut changes = BTreeMap::new();
    for (index, column) in
        table.columns.iter().enumerate().filter(|(index, _)| policies.records(table, *index))
    {
        let [old, new] = change.raw(column.name);
        if action != Action::Update || old != new || change.secrets.contains(&index) {
            let field =
                if column.secret { FieldChange::Secret } else { FieldChange::Values(old, new) };
            changes.insert(column.name.to_owned(), field);
        }
    }
    let is_wanted = policies
        .option(table.name, |options| options.actions.as_ref())
        .is_none_or(|actions| actions.contains(&action));
    is_wanted.then(|| {
        Pending::of_a_row(new_entry(frames, site, table.subject(&change.key), action, changes))
    })
}

/// The same for a change that a run has made, at `site`.
pub(crate) fn entry_in_a_run(
    policies: &Policies,
    frames: &Frames,
    site: Site,
    table: &'static TableInfo,
    change: &Reported,
) -> Result<Option<Pending>> {
    let is_wanted = |pending: &Pending| {
        policies.tables.contains_key(table.name)
            && is_on(policies, frames, table.name, site)
            && (pending.entry.action != Action::Update || !pending.entry.changes.is_empty())
    };
    let pending = as_reported(policies, frames, site, table, change).filter(is_wanted);
    pending.iter().try_for_each(|pending| require_a_comment(policies, pending))?;
    Ok(pending)
}

async fn write<Db: Database>(
    conn: &mut Db::Connection,
    change: &Reported,
    pending: &[Pending],
) -> Result<()> {
    let (actor, tenant) =
        (change.role.as_ref().map(|role| Actor::new("role", role)), change.tenant.as_ref());
    let author = Author {
        transaction: Uuid::from_u64_pair(0, change.writer.cast_unsigned()),
        tenant,
        actor: actor.as_ref(),
        request_id: None,
        remote_addr: None,
        job: None,
        outermost: None,
    };
    let written = outbox::write::<Db>(
        conn,
        &[],
        outbox::Sender::default(),
        Some(Pending::audited(pending, author)),
    )
    .await?;
    finish::<Db>(conn, tenant, pending, &written).await
}
