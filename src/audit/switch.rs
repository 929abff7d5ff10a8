use crate::change::{Record, Table};

/// Turns auditing off or on for a run or a block. The innermost one that applies decides.
///
/// "On" does not audit a table that has no [`Audit`](super::Audit) rule.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Auditing {
    on: bool,
    table: Option<&'static str>,
}

impl Auditing {
    /// Off for everything.
    pub const OFF: Self = Self { on: false, table: None };

    /// On for everything, even what is off by default.
    pub const ON: Self = Self { on: true, table: None };

    /// The same, for one table only.
    #[must_use]
    pub fn for_table<R: Record>(self, table: Table<R>) -> Self {
        Self { table: Some(table.name()), ..self }
    }

    pub(super) fn decides(&self, kind: &str) -> Option<bool> {
        self.table.is_none_or(|table| table == kind).then_some(self.on)
    }
}
