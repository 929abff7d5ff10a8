//! What a transaction has done to the application's rows.

use crate::change::log::Write;

#[derive(Default)]
pub(crate) struct Ledger {
    pub(crate) writes: Vec<Write>,
    /// Whether a statement may have changed rows that are not among `writes`.
    pub(crate) has_stray_write: bool,
}

pub(crate) struct LedgerMark {
    writes: usize,
}

impl Ledger {
    pub(crate) fn mark(&self) -> LedgerMark {
        LedgerMark { writes: self.writes.len() }
    }

    pub(crate) fn rewind(&mut self, mark: LedgerMark) {
        self.writes.truncate(mark.writes);
        self.has_stray_write = false;
    }
}
