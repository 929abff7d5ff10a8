//! Which tables a transaction has written [batches](super::batch_turns) to, and whose turns it has.

use std::collections::{BTreeMap, BTreeSet};

use crate::store::rows::Lock;

/// Turns by their names, in the order in which they are waited for.
pub(super) type Wanted = BTreeMap<String, Lock>;

#[derive(Clone, Default)]
pub(super) struct Turns {
    written: BTreeSet<String>,
    held: Wanted,
}

impl Turns {
    /// Returns whether it has written a batch before, to any table.
    pub(super) fn note_batch(&mut self, turn: &str) -> bool {
        let is_later = !self.written.is_empty();
        self.written.insert(turn.to_owned());
        is_later
    }

    pub(super) fn note_held(&mut self, turn: &str, lock: Lock) {
        raise(&mut self.held, turn, lock);
    }

    pub(super) fn holds(&self, turn: &str, lock: Lock) -> bool {
        self.held.get(turn).is_some_and(|held| *held >= lock)
    }

    pub(super) fn has_all_to_itself(&self) -> bool {
        self.written.iter().all(|turn| self.holds(turn, Lock::Write))
    }

    pub(super) fn add_all_to(&self, wanted: &mut Wanted, lock: Lock) {
        self.written.iter().for_each(|turn| raise(wanted, turn, lock));
    }
}

fn raise(turns: &mut Wanted, turn: &str, lock: Lock) {
    let firmest = turns.entry(turn.to_owned()).or_insert(lock);
    *firmest = lock.max(*firmest);
}
