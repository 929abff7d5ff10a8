use serde_json::{Map, Value};

use crate::change::Action;
use crate::change::cell::Fidelity;
use crate::change::row::TableInfo;
use crate::store::audit::{Entry, FieldChange, Notes};

/// Some fields of a row at one time, as the trail knows them.
#[derive(Clone, Default)]
pub(crate) struct State {
    pub(super) fields: Map<String, Value>,
    pub(super) notes: Notes,
}

#[derive(Clone, Copy)]
enum Side {
    Old,
    New,
}

impl State {
    /// Takes what an entry about the row itself found, for the fields that are not known yet.
    pub(super) fn fill_from_before(&mut self, info: &TableInfo, entry: &Entry) {
        self.absorb(info, entry, Side::Old, true);
    }

    /// Moves on past an entry. A deleted row keeps the last values that it had.
    pub(super) fn advance(&mut self, info: &TableInfo, entry: &Entry) {
        let side = if entry.action == Action::Destroy { Side::Old } else { Side::New };
        self.absorb(info, entry, side, false);
    }

    /// Columns that are secret by now are left out.
    fn absorb(&mut self, info: &TableInfo, entry: &Entry, side: Side, keep: bool) {
        if matches!(entry.action, Action::Other(_)) {
            return;
        }
        for (name, change) in &entry.changes {
            let is_secret = info.index(name).is_some_and(|index| info.column(index).secret);
            let FieldChange::Values(old, new) = change else { continue };
            if is_secret || (keep && self.fields.contains_key(name)) {
                continue;
            }
            let (value, notes) = match side {
                Side::Old => (old, &entry.notes[0]),
                Side::New => (new, &entry.notes[1]),
            };
            self.fields.insert(name.clone(), value.clone());
            self.notes.set_fidelity(name, notes.fidelity(name));
        }
    }

    pub(super) fn get(&self, field: &str) -> Option<(Value, Fidelity)> {
        Some((self.fields.get(field)?.clone(), self.notes.fidelity(field)))
    }
}
