//! Which locks a transaction holds, and which it may wait for.
//!
//! Every row that the rules lock has a [`Place`] in one order. A transaction waits only for a place
//! beyond all that it holds, so no two can wait for each other. Any other place it takes only if
//! that is free. If not, it *gives way*: it rolls back, and its next attempt takes all those locks
//! first, in order.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::turns::{Turns, Wanted};
use crate::change::Key;
use crate::error::Error;
use crate::store::rows::Lock;

/// Where a table stands in the order.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Position {
    pub(crate) rank: usize,
    /// In a tree whose values climb, rows go from the highest key down, as children are mostly newer.
    pub(crate) descending: bool,
    /// Whether only a write to one of its rows ever locks that row.
    pub(crate) is_leaf: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Place {
    /// Stands for the rows that the table of this rank does not have yet.
    Gate(usize),
    Row {
        rank: usize,
        key: Sorted,
        is_leaf: bool,
    },
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Sorted {
    Ascending(Key),
    Descending(Reverse<Key>),
}

impl Position {
    pub(super) fn place(self, key: Key) -> Place {
        let key =
            if self.descending { Sorted::Descending(Reverse(key)) } else { Sorted::Ascending(key) };
        Place::Row { rank: self.rank, key, is_leaf: self.is_leaf }
    }
}

impl Place {
    pub(super) fn rank(&self) -> usize {
        match self {
            Self::Gate(rank) | Self::Row { rank, .. } => *rank,
        }
    }

    pub(super) fn key(&self) -> Option<&Key> {
        match self {
            Self::Gate(_) => None,
            Self::Row {
                key: Sorted::Ascending(key) | Sorted::Descending(Reverse(key)), ..
            } => Some(key),
        }
    }
}

/// The locks that earlier attempts turned out to need.
#[derive(Clone, Default)]
pub(crate) struct Lesson {
    pub(super) claims: BTreeMap<Place, Lock>,
    /// The one that was not free.
    pub(super) busy: Option<(Place, Lock)>,
    turns: Wanted,
}

#[derive(Debug, thiserror::Error)]
#[error("the transaction gave way to another that held a row it needed, and is run again")]
struct GaveWay;

#[derive(Default)]
pub(crate) struct Locks {
    /// If not, it waits for every lock, and leaves a deadlock to the database.
    pub(super) may_give_way: bool,
    gave_way: bool,
    lesson: Lesson,
    has_heeded_lesson: bool,
    taken: Vec<(Place, Lock)>,
    held: BTreeMap<Place, Lock>,
    pub(super) turns: Turns,
}

pub(super) struct LocksMark {
    taken: usize,
    has_heeded_lesson: bool,
    turns: Turns,
}

impl Locks {
    pub(crate) fn new(lesson: Lesson, may_give_way: bool) -> Self {
        Self { lesson, may_give_way, ..Self::default() }
    }

    pub(crate) fn gave_way(&self) -> bool {
        self.gave_way
    }

    pub(crate) fn into_lesson(self) -> Lesson {
        self.lesson
    }

    /// The lesson, once.
    pub(super) fn unheeded_lesson(&mut self) -> Option<Lesson> {
        let is_due = !std::mem::replace(&mut self.has_heeded_lesson, true);
        (is_due && !self.lesson.claims.is_empty()).then(|| self.lesson.clone())
    }

    pub(super) fn holds_any(&self) -> bool {
        !self.held.is_empty()
    }

    pub(super) fn holds(&self, place: &Place, lock: Lock) -> bool {
        self.held.get(place).is_some_and(|held| *held >= lock)
    }

    /// Splits sorted `places` into those that it may wait for, and those that it may only try.
    pub(super) fn split(&self, places: Vec<Place>, lock: Lock) -> (Vec<Place>, Vec<Place>) {
        if !self.may_give_way {
            return (places, Vec::new());
        }
        // A lock for deleting also waits for whoever has inserted a child. The database gave them
        // their hold on the parent out of order, and they may be waiting for any row of the rules.
        let is_leaf = |place: &Place| matches!(place, Place::Row { is_leaf: true, .. });
        let new = || places.iter().filter(|place| !self.holds(place, lock)).count();
        let may_wait = lock < Lock::Delete || (new() == 1 && self.held.keys().all(is_leaf));
        let last = self.held.keys().next_back();
        places
            .into_iter()
            .partition(|place| self.holds(place, lock) || (may_wait && Some(place) > last))
    }

    pub(super) fn note(&mut self, place: Place, lock: Lock) {
        if lock > Lock::None && !self.holds(&place, lock) {
            self.taken.push((place.clone(), lock));
            self.hold(place, lock);
        }
    }

    /// A reference holds up nothing but a delete, so it does not count as a step in the order.
    fn hold(&mut self, place: Place, lock: Lock) {
        if lock > Lock::Reference {
            self.held.insert(place, lock);
        }
    }

    /// Dooms this attempt, and notes for the next that it needs `wanted` too.
    pub(super) fn give_way(&mut self, wanted: Vec<Place>, busy: Place, lock: Lock) -> Error {
        let wanted = wanted.into_iter().map(|place| (place, lock));
        for (place, lock) in self.taken.iter().cloned().chain(wanted) {
            let claim = self.lesson.claims.entry(place).or_insert(lock);
            *claim = lock.max(*claim);
        }
        self.lesson.busy = Some((busy, lock));
        self.gave_way = true;
        Self::refusal()
    }

    /// The turns that earlier attempts gave way for.
    pub(super) fn learnt_turns(&self) -> Wanted {
        self.lesson.turns.clone()
    }

    /// Dooms this attempt, and notes for the next that it needs the turns of all its batches.
    pub(super) fn give_way_for_turns(&mut self, lock: Lock) -> Error {
        self.turns.add_all_to(&mut self.lesson.turns, lock);
        self.gave_way = true;
        Self::refusal()
    }

    /// Gives way if it may, for a lock that cannot be tried.
    pub(crate) fn start_again(&mut self) -> Result<(), Error> {
        self.gave_way |= self.may_give_way;
        if self.gave_way { Err(Self::refusal()) } else { Ok(()) }
    }

    pub(crate) fn refusal() -> Error {
        Error::internal(GaveWay)
    }

    pub(super) fn mark(&self) -> LocksMark {
        LocksMark {
            taken: self.taken.len(),
            has_heeded_lesson: self.has_heeded_lesson,
            turns: self.turns.clone(),
        }
    }

    /// Rolling back to a savepoint lets go of the locks that were taken since.
    pub(super) fn rewind(&mut self, mark: LocksMark) {
        self.has_heeded_lesson = mark.has_heeded_lesson;
        self.turns = mark.turns;
        self.taken.truncate(mark.taken);
        self.held.clear();
        for (place, lock) in self.taken.clone() {
            self.hold(place, lock);
        }
    }
}
