//! The words for triggers that report a table's changes.

use std::fmt::Display;

/// What the triggers of one table report.
pub struct Triggers<'a> {
    /// How their own names begin.
    pub(crate) name: String,
    /// The table, as its record names it.
    pub(crate) kind: &'a str,
    #[cfg_attr(not(feature = "postgres"), expect(dead_code))]
    pub(crate) schema: Option<&'a str>,
    /// The schema of the library's tables.
    pub(crate) library: Option<&'a str>,
    pub(crate) columns: Vec<Watched<'a>>,
    pub(crate) tenant: TenantFrom<'a>,
    /// What a new row can have in common with one that is there, and so replace it.
    #[cfg_attr(not(feature = "sqlite"), expect(dead_code))]
    pub(crate) unique: Vec<Unique<'a>>,
}

pub(crate) struct Watched<'a> {
    pub(crate) name: &'a str,
    #[cfg_attr(not(feature = "postgres"), expect(dead_code))]
    pub(crate) sql_type: &'a str,
    pub(crate) is_key: bool,
    /// Only that it changed is reported.
    pub(crate) is_secret: bool,
    /// What the rules write to it is not reported.
    pub(crate) is_derived: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum TenantFrom<'a> {
    /// Empty for none.
    Fixed(&'a str),
    /// The schema was copied or renamed, and no tenant has used it since.
    Unknown,
    Column(&'a str),
}

#[cfg_attr(not(feature = "sqlite"), expect(dead_code))]
pub(crate) struct Unique<'a> {
    pub(crate) columns: Vec<&'a str>,
    /// The index's own SQL, from its parenthesis on.
    pub(crate) definition: Option<&'a str>,
}

/// The values of [`Capturing::take_own_changes`].
pub struct Taking<'a> {
    pub(crate) kind: &'a dyn Display,
    #[cfg_attr(not(feature = "postgres"), expect(dead_code))]
    pub(crate) schema: &'a dyn Display,
    /// All changes to that table up to this id have been taken.
    pub(crate) after: &'a dyn Display,
    pub(crate) most: usize,
    #[cfg_attr(not(feature = "postgres"), expect(dead_code))]
    pub(crate) next_mark: &'a dyn Display,
}

/// A column's name in a reported row. It can stand in a JSON path, and in a list with commas.
pub(crate) fn label(column: &str) -> String {
    column.replace(['"', '\\', ',', '\'', '$'], "_")
}

/// A name from the program's source, as a text in a trigger, which takes no values.
pub(crate) fn literal(name: &str) -> String {
    format!("'{}'", name.replace('\'', "''"))
}

pub(crate) fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// [`Capturing::rename_changes`], from the names as SQL. A row's key starts with its table's name.
pub(crate) fn renaming(changes: &str, old: &str, new: &str) -> String {
    format!(
        "UPDATE {changes} SET kind = {new}, row_key = {new} || substr(row_key, length(kind) + 1) WHERE kind = {old};"
    )
}

pub trait Capturing {
    /// Statements that replace a table's triggers. `note` is kept with them.
    fn create_triggers(&self, triggers: &Triggers<'_>, note: &str) -> String;

    fn drop_triggers(&self, schema: Option<&str>, name: &str) -> String;

    /// A statement that moves the waiting changes of a table to its new name.
    fn rename_changes(&self, library: Option<&str>, old: &str, new: &str) -> String;

    /// Selects the schema, the name and the note of each table's triggers, that table if they report
    /// its changes, and whether it has got other partitions or columns since they were made.
    fn list_triggers(&self) -> String;

    /// Selects a row if the application has a trigger that can wait for the commit. `None` if there is no such thing.
    fn find_deferrable_triggers(&self) -> Option<&'static str>;

    /// Where changes do not name their transaction, begins one that notes the last change before it.
    fn begin_capturing(&self) -> Option<&'static str>;

    /// Notes the same in a transaction that others have worked in.
    fn start_capturing(&self) -> Option<&'static str>;

    /// Marks an `UPDATE` of derived values as the rules' own. It must be in a transaction.
    fn unreported(&self, update: &str) -> String;

    /// Whether the next statement also does the work of `swap_mark`, which saves a round trip.
    fn taking_swaps_the_mark(&self) -> bool;

    /// Takes out this transaction's changes to the rows that its next changes to one table are about. It
    /// gives the mark if it swaps that, a null, whether the row has changes of others, and `columns`. After the
    /// last of them come rows that have the name of a table that has more for that null. A row may have only the mark.
    fn take_own_changes(&self, taking: &Taking<'_>, columns: &str) -> String;

    /// The value under `label` in the JSON `row`, as a column of the type `sql_type` would give it.
    fn reported_value(&self, row: &str, label: &str, sql_type: &str) -> String;
}
