//! What is still to be done.

use std::collections::{BTreeMap, HashSet};

use crate::change::Key;
use crate::change::cell::Cell;
use crate::derived::column::Moves;
use crate::record::Wants;
use crate::store::Database;

pub(super) enum Due {
    /// A counter moves by these shares.
    Adjust(Moves),
    /// The value is worked out from the database, which takes in any moves.
    Afresh,
}

impl Due {
    pub(super) fn merge(&mut self, other: Self) {
        match (&mut *self, other) {
            (Self::Adjust(own), Self::Adjust(other)) => {
                own.left.extend(other.left);
                own.joined.extend(other.joined);
            }
            _ => *self = Self::Afresh,
        }
    }
}

pub(super) struct Agenda<Db: Database> {
    /// For each rule, the rows whose value is due, under their keys as others refer to them.
    due: Vec<BTreeMap<Key, Due>>,
    /// Rows that no rule writes, but that must stay as they are.
    pub(super) holds: Wants<Db>,
    /// The rows that this transaction has deleted.
    pub(super) gone: HashSet<(&'static str, Key)>,
    /// Rules and rows whose total was last set by a recount.
    pub(super) recounted: HashSet<(usize, Key)>,
}

impl<Db: Database> Agenda<Db> {
    pub(super) fn new(rules: usize) -> Self {
        let due = std::iter::repeat_with(BTreeMap::new).take(rules).collect();
        Self { due, holds: Wants::default(), gone: HashSet::new(), recounted: HashSet::new() }
    }

    pub(super) fn due(&self, rule: usize) -> &BTreeMap<Key, Due> {
        &self.due[rule]
    }

    pub(super) fn take(&mut self, rule: usize) -> BTreeMap<Key, Due> {
        std::mem::take(&mut self.due[rule])
    }

    pub(super) fn afresh(&mut self, rule: usize, keys: impl IntoIterator<Item = Key>) {
        self.due[rule].extend(keys.into_iter().map(|key| (key, Due::Afresh)));
    }

    /// Moves a share from one total to another. Each side is a row's key and the share.
    pub(super) fn shift(&mut self, rule: usize, from: Option<Share>, to: Option<Share>) {
        if matches!((&from, &to), (Some((a, was)), Some((b, is))) if a == b && was.same(&**is)) {
            return;
        }
        let mut add = |key, moves| {
            let nothing = Due::Adjust(Moves::default());
            self.due[rule].entry(key).or_insert(nothing).merge(Due::Adjust(moves));
        };
        if let Some((key, share)) = from {
            add(key, Moves { left: vec![share], joined: Vec::new() });
        }
        if let Some((key, share)) = to {
            add(key, Moves { left: Vec::new(), joined: vec![share] });
        }
    }
}

pub(super) type Share = (Key, Box<dyn Cell>);
