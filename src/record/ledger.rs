//! What a transaction has done to the application's rows.

use std::collections::HashSet;

use super::locks::{Locks, LocksMark};
use crate::change::log::Write;
use crate::change::row::TableInfo;
use crate::change::{Key, Net, net};

#[derive(Default)]
pub(crate) struct Ledger {
    pub(crate) writes: Vec<Write>,
    pub(crate) locks: Locks,
    pub(super) traces: Vec<Trace>,
    /// The rows that it may have updated. A savepoint does not take one back.
    pub(super) updated: HashSet<(&'static str, Key)>,
    /// Whether a statement may have changed rows that are not among `writes`.
    pub(crate) has_stray_write: bool,
    /// In a repair, any total may be wrong, so none is a base for a difference.
    pub(crate) distrusts_totals: bool,
    /// Whether a total was worked out from the database, which took in changes that are not among `writes` yet.
    pub(crate) has_recounted: bool,
    /// Whether the writes have been committed by someone else, so that none can be refused.
    pub(crate) is_after_the_fact: bool,
}

pub(crate) struct LedgerMark {
    writes: usize,
    locks: LocksMark,
    traces: usize,
}

/// See [`traces`](super::traces).
pub(super) struct Trace {
    pub(super) table: &'static TableInfo,
    pub(super) key: Key,
    pub(super) tracing: Tracing,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tracing {
    /// This transaction changed what belongs to the row.
    Leave,
    /// It relies on having seen all that belongs to the row.
    Look,
    /// Both, for a row that is new or missing, and so cannot be locked by everyone.
    Unlockable,
}

impl Ledger {
    pub(crate) fn new(locks: Locks) -> Self {
        Self { locks, ..Self::default() }
    }

    /// The net changes of the `chosen` writes from `start` on. Those that were committed each count by
    /// themselves, since others may have seen the states in between.
    pub(crate) fn changes_since(&self, start: usize, chosen: impl Fn(&Write) -> bool) -> Vec<Net> {
        let writes = self.writes.iter().skip(start).filter(|write| chosen(write));
        match self.is_after_the_fact {
            true => writes.flat_map(|write| net([write])).collect(),
            false => net(writes),
        }
    }

    /// What statements have done to derived values, in the writes from `start` on.
    pub(crate) fn overwrites_since(&self, start: usize) -> Vec<Net> {
        let writes = self.writes.iter().skip(start).filter(|write| write.overwritten.is_some());
        let overwrite = |write: &Write| Write {
            old: write.new.clone(),
            new: write.overwritten.clone(),
            ..write.clone()
        };
        writes.flat_map(|write| net([&overwrite(write)])).collect()
    }

    pub(crate) fn mark(&self) -> LedgerMark {
        LedgerMark {
            writes: self.writes.len(),
            locks: self.locks.mark(),
            traces: self.traces.len(),
        }
    }

    pub(crate) fn rewind(&mut self, mark: LedgerMark) {
        self.writes.truncate(mark.writes);
        self.locks.rewind(mark.locks);
        self.traces.truncate(mark.traces);
        self.has_stray_write = false;
    }
}
