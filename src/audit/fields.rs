//! What became of each field of a row, as its entry says it.

use std::collections::BTreeMap;

use serde_json::Value;

use super::policy::Policies;
use crate::change::cell::Cell;
use crate::change::log::Write;
use crate::change::row::{AnyRow, differing};
use crate::change::{Key, Net};
use crate::error::Result;
use crate::store::audit::{FieldChange, Notes};

/// Each field goes from the first audited write that changed it to the last, so that an unaudited
/// write in between does not show.
pub(super) fn changes(
    policies: &Policies,
    net: &Net,
    writes: &[&Write],
) -> Result<(BTreeMap<String, FieldChange>, [Notes; 2])> {
    let mut spans = BTreeMap::<usize, [Option<&dyn AnyRow>; 2]>::new();
    for write in writes {
        let (old, new) = (write.old.as_deref(), write.new.as_deref());
        for index in differing(old, new).filter(|&index| policies.records(net.table, index)) {
            spans.entry(index).or_insert([old, new])[1] = new;
        }
    }
    let deleted =
        writes.last().filter(|write| write.new.is_none()).and_then(|write| write.old.as_deref());
    let (mut before, mut after) = (deleted.map(identity).unwrap_or_default(), Notes::default());
    let mut changes = BTreeMap::new();
    for (index, rows) in spans {
        let (column, [old, new]) =
            (net.table.column(index), rows.map(|row| row.map(|row| row.at(index))));
        if old.zip(new).is_some_and(|(old, new)| old.same(new)) {
            continue;
        }
        let change = match column.secret {
            true => FieldChange::Secret,
            false => FieldChange::Values(
                shown(column.name, old, &mut before)?,
                shown(column.name, new, &mut after)?,
            ),
        };
        changes.insert(column.name.to_owned(), change);
    }
    for (link, keys) in &net.links {
        let [added, removed] = keys.each_ref().map(|keys| keys.iter().map(Key::json).collect());
        changes.insert(link.name.to_owned(), FieldChange::Links { added, removed });
    }
    Ok((changes, [before, after]))
}

/// A value as the trail has it, with a note if that is not exact. No row is null.
pub(super) fn shown(field: &str, cell: Option<&dyn Cell>, notes: &mut Notes) -> Result<Value> {
    let Some(cell) = cell else { return Ok(Value::Null) };
    let json = cell.json()?;
    notes.set_fidelity(field, cell.fidelity(&json));
    Ok(json)
}

/// The stamps that a deleted row needs, to come back as itself.
pub(super) fn identity(row: &dyn AnyRow) -> Notes {
    let info = row.info();
    let stamp = |column: Option<usize>| {
        column.filter(|&column| !info.column(column).secret).map(|column| row.at(column))
    };
    Notes {
        created_at: stamp(info.created_at).and_then(<dyn Cell>::time),
        lock_version: stamp(info.lock_version).and_then(|cell| cell.json().ok()?.as_i64()),
        ..Notes::default()
    }
}
