//! One record's entries as a timeline, and the record as it was after any of them.

use std::collections::BTreeMap;

use minijinja::context;
use minijinja::value::Serde;
use serde::Serialize;

use crate::audit::{Entry, FieldChange};
use crate::change::{Action, Subject};
use crate::console::views::Extent;
use crate::console::views::entry::{EntryView, redacted};
use crate::console::views::value::Shown;
use crate::console::visit::{Answer, PAGE, Refusal, Visit};
use crate::error::Result;
use crate::store::Database;
use crate::store::browse::Bookmark;

/// A revision is put together from so many entries. A field that is older links to the revision before them.
const REACH: usize = 100;

fn subject<Db: Database>(visit: &Visit<Db>) -> Result<Subject> {
    let table: String = visit.asked.required("table", "a table's name")?;
    Ok(Subject::new(table, visit.asked.text("key").unwrap_or_default()))
}

pub(super) async fn timeline<Db: Database>(visit: Visit<Db>) -> Answer {
    let subject = subject(&visit)?;
    let found = visit.browser().history(&subject, visit.asked.bookmark()?, PAGE).await?;
    let page = context! {
        subject => Serde(subject),
        may_lag => visit.may_lag().await?,
        entries => Serde(EntryView::briefly(visit.enact(), found.rows)),
        next => found.next.map(|next| next.to_string()),
    };
    visit.render("history.html", page)
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase", tag = "kind")]
enum Field {
    /// `since` is the version that gave it the value, unless that was before the trail began.
    Known {
        value: Shown,
        since: Option<i64>,
    },
    Secret,
    /// It has not changed within reach.
    Older,
}

pub(super) async fn revision<Db: Database>(visit: Visit<Db>) -> Answer {
    let (subject, version) =
        (subject(&visit)?, visit.asked.required::<i64>("version", "a number")?);
    let browser = visit.browser();
    let earlier = browser.history(&subject, Bookmark::at_version(version), REACH).await?;
    let Some(entry) = earlier.rows.first().filter(|entry| entry.version == version).cloned() else {
        return Err(Refusal::missing(
            "The record has no such version. It may have been purged, or merged into a later one.",
        ));
    };
    let life = life_up_to(&earlier.rows);
    let is_whole = life.last().is_some_and(holds_the_whole_row);
    let older = earlier
        .rows
        .last()
        .map(|last| last.version - 1)
        .filter(|_| !is_whole && earlier.next.is_some());
    // What a field's next change found is what it was, also if the trail began after it was set.
    let later =
        browser.history_after(&subject, version, if is_whole { 1 } else { REACH }).await?.rows;

    let mut fields = BTreeMap::new();
    for entry in life {
        let side = if entry.action == Action::Destroy { Side::Old } else { Side::New };
        note(&visit, &mut fields, entry, side, Some(entry.version));
    }
    for entry in later.iter().take_while(|entry| !is_whole && entry.action != Action::Create) {
        note(&visit, &mut fields, entry, Side::Old, None);
    }
    if older.is_some() {
        for first in browser.history_after(&subject, 0, 1).await?.rows {
            for name in first.changes.into_keys() {
                fields.entry(name).or_insert(Field::Older);
            }
        }
    }
    let page = context! {
        fields => Serde(Vec::from_iter(fields)),
        previous => earlier.rows.get(1).map(|entry| entry.version),
        following => later.first().map(|entry| entry.version),
        entry => Serde(EntryView::of(visit.enact(), entry, Extent::Brief)),
        older,
        is_whole,
    };
    visit.render("revision.html", page)
}

fn holds_the_whole_row(entry: &Entry) -> bool {
    matches!(entry.action, Action::Create | Action::Destroy)
}

/// Of entries that come newest first, those back to the last that holds the whole row.
fn life_up_to(entries: &[Entry]) -> &[Entry] {
    entries.iter().position(holds_the_whole_row).map_or(entries, |oldest| &entries[..=oldest])
}

#[derive(Clone, Copy)]
enum Side {
    Old,
    New,
}

/// Takes the fields that are not known yet. An event of the application's own says nothing of the row.
fn note<Db: Database>(
    visit: &Visit<Db>,
    fields: &mut BTreeMap<String, Field>,
    entry: &Entry,
    side: Side,
    since: Option<i64>,
) {
    if matches!(entry.action, Action::Other(_)) {
        return;
    }
    for (name, change) in redacted(visit.enact(), entry.clone()).changes {
        let value = match (change, side) {
            (FieldChange::Values(value, _), Side::Old)
            | (FieldChange::Values(_, value), Side::New) => Some(value),
            (FieldChange::Secret, _) => None,
            (FieldChange::Links { .. }, _) => continue,
        };
        fields.entry(name).or_insert_with(|| {
            value.map_or(Field::Secret, |value| Field::Known {
                value: Shown::of(&value, Extent::Whole),
                since,
            })
        });
    }
}
