//! What a transaction has done to the application's rows.

use std::collections::HashSet;

use super::locks::{Locks, LocksMark};
use crate::change::Key;
use crate::change::log::Write;
use crate::change::row::TableInfo;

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
