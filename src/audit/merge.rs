//! Merges a subject's oldest entries into one, so that the rest still rebuild its state.

use serde_json::Value;

use super::{Entry, FieldChange};
use crate::change::{Action, Subject};
use crate::error::Result;
use crate::store::Database;
use crate::store::audit::{oldest, replace};
use crate::tenant::Tenant;

pub(super) async fn up_to<Db: Database>(
    conn: &mut Db::Connection,
    tenant: Option<&Tenant>,
    subject: &Subject,
    version: i64,
) -> Result<()> {
    loop {
        let batch = oldest::<Db>(conn, tenant, subject, version).await?;
        let absorbed: Vec<i64> = batch.iter().rev().skip(1).map(|entry| entry.id).collect();
        let Some(mut merged) = batch.into_iter().reduce(merge).filter(|_| !absorbed.is_empty())
        else {
            return Ok(());
        };
        let note = "Earlier entries were merged into this one.";
        merged.comment =
            Some(merged.comment.map_or(note.to_owned(), |comment| format!("{comment}\n{note}")));
        replace::<Db>(conn, &merged, &absorbed).await?;
        if merged.version >= version {
            return Ok(());
        }
    }
}

/// The result has the newer entry's place, actor and time.
fn merge(older: Entry, mut newer: Entry) -> Entry {
    // These two hold the whole row by themselves.
    if matches!(newer.action, Action::Create | Action::Destroy) {
        return newer;
    }
    // An event of the application's own says nothing about the row's state.
    match (&older.action, &newer.action) {
        (Action::Other(_), _) => return newer,
        (_, Action::Other(_)) => {
            return Entry {
                action: older.action,
                changes: older.changes,
                notes: older.notes,
                ..newer
            };
        }
        _ => {}
    }
    if older.action == Action::Create || newer.action == Action::Update {
        newer.action = older.action;
    }
    for (name, earlier) in older.changes {
        newer.notes[0].set_fidelity(&name, older.notes[0].fidelity(&name));
        if !newer.changes.contains_key(&name) {
            newer.notes[1].set_fidelity(&name, older.notes[1].fidelity(&name));
        }
        let merged = match (earlier, newer.changes.remove(&name)) {
            (earlier, None) => earlier,
            (FieldChange::Values(old, _), Some(FieldChange::Values(_, new))) => {
                FieldChange::Values(old, new)
            }
            (
                FieldChange::Links { added, removed },
                Some(FieldChange::Links { added: gained, removed: lost }),
            ) => FieldChange::Links {
                added: [without(&added, &lost), without(&gained, &removed)].concat(),
                removed: [without(&removed, &gained), without(&lost, &added)].concat(),
            },
            (_, Some(later)) => later,
        };
        newer.changes.insert(name, merged);
    }
    newer
}

fn without(keys: &[Value], others: &[Value]) -> Vec<Value> {
    let others: std::collections::HashSet<_> = others.iter().collect();
    keys.iter().filter(|key| !others.contains(key)).cloned().collect()
}
