//! The words in which the two databases differ, grouped by what they are for.

use std::fmt::{self, Display};
use std::time::Duration;

use super::capturing::Capturing;

/// All of one database's words.
pub trait Dialect:
    Capturing + Migrating + Schemas + Transactions + Clock + Lists + Locking + Queues + Phrases + Sync
{
}

/// How much a transaction sees of concurrent ones. SQLite is always serializable.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Isolation {
    /// Each statement sees what was committed before it began.
    #[default]
    ReadCommitted,
    /// Every statement sees what was committed before the first one.
    RepeatableRead,
    /// The result is that of running the serializable transactions one at a time.
    Serializable,
}

/// How firmly a row is held. Each keeps out all that the ones before it do.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Lock {
    None,
    /// Keeps the row from being deleted.
    Reference,
    /// Keeps the row from being changed.
    Share,
    /// For changing the row. Unlike `FOR UPDATE`, it lets children that refer to it be inserted.
    Write,
    /// For deleting the row. It waits for those inserts, and holds up new ones.
    Delete,
}

/// Names the transaction of one attempt at a job. It is only numbers, as `BEGIN` takes no values.
#[derive(Debug, Clone, Copy)]
pub struct Label {
    pub(crate) job: i64,
    pub(crate) token: i64,
}

impl Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "enact job {} {:x}", self.job, self.token)
    }
}

/// A migration's version is its place in the dialect's list, from 1. A released one is never edited.
/// Each says in `enact_compatibility` which earlier formats can still run beside it.
pub struct Migration {
    pub(crate) name: &'static str,
    pub(crate) sql: &'static str,
}

#[cfg(any(feature = "postgres", feature = "sqlite"))]
macro_rules! migrations {
    ($($name:literal),* $(,)?) => {
        &[$($crate::store::driver::dialect::Migration { name: $name, sql: include_str!(concat!($name, ".sql")) }),*]
    };
}
#[cfg(any(feature = "postgres", feature = "sqlite"))]
pub(crate) use migrations;

/// The library's own tables.
pub trait Migrating {
    fn migrations(&self) -> &'static [Migration];

    /// Waits until no other process is migrating, where beginning a transaction does not.
    fn lock_migrations(&self) -> Option<&'static str>;

    /// Creates the table of applied migrations, in the first schema of the search path.
    fn create_history(&self) -> &'static str;

    /// Confines the transaction to the schema that has the table of applied migrations.
    fn stay_with_history(&self) -> Option<&'static str>;

    /// Selects one row if that table is not in the first schema of the search path, but in a later
    /// one. The row has the two schemas' names, and then each as 0 or 1:
    ///
    /// - whether the library's tables in the later one have ever held a row,
    /// - whether this connection can create tables in the first one,
    /// - whether the first one is named after the role,
    /// - whether it has any table of the list `tables`,
    /// - whether it has all of them, and none of its tables has ever held a row.
    fn find_later_history(&self, tables: &dyn Display) -> Option<String>;

    /// Counts the tables called `name`.
    fn count_tables(&self, name: &dyn Display) -> String;
}

/// The application's tables.
pub trait Schemas {
    /// A statement that describes a table as JSON, and the values to bind to it.
    fn describe(&self, name: &str, quoted: String) -> (&'static str, Vec<Option<String>>);

    /// Selects the search path as JSON. It ends in a condition.
    fn search_path(&self) -> Option<&'static str>;

    /// Turns `value` into one that a field of the type `field` reads from a column of the type `column`.
    fn convert(&self, value: &str, column: &str, field: &str) -> String;

    /// Where a column's type does not say how values are written, selects one that `column` holds as text.
    fn sample_text(&self, table: &str, column: &str) -> Option<String>;

    /// A condition that holds if policies apply to the table of this `name`, and it is not empty.
    fn guards_rows(&self, name: &dyn Display) -> String;

    /// The condition that no trigger can change what an `UPDATE` of `row` returns.
    fn is_stored_as_given(&self, row: &str) -> String;

    /// Follows `INSERT` or `UPDATE`, so that a repeated unique value fails whatever the table says.
    fn never_replace(&self) -> &'static str;

    fn names_ignore_case(&self) -> bool;

    /// Whether text can hold the character NUL.
    fn stores_nul(&self) -> bool;
}

/// Beginning a transaction, and telling its state.
pub trait Transactions {
    fn begin(&self, isolation: Isolation) -> &'static str;

    /// Begins one that keeps no writer waiting.
    fn begin_reading(&self) -> &'static str;

    /// Lets other connections find the transaction that has just begun.
    fn label(&self, label: Label) -> Option<String>;

    /// Ends the transactions that have one of the list `labels`. It spares those that wait for a standby,
    /// since others would then see a commit that a failover can lose.
    fn end_labelled(&self, labels: &dyn Display) -> Option<String>;

    /// Selects a row if the transaction cannot write.
    fn find_whether_read_only(&self) -> Option<&'static str>;

    /// Selects a row if a commit has been waiting for a standby for some time.
    fn find_stalled_commits(&self) -> Option<&'static str>;

    /// Fails as a serialization failure, in a transaction that reads from a snapshot.
    fn fail_if_in_a_snapshot(&self) -> Option<&'static str>;

    /// Selects the transaction's mark, or null if it is known to have ended, and sets the next.
    /// A rollback must take a mark back.
    fn swap_mark(&self, next: &dyn Display) -> String;

    /// A condition that holds in the transaction that was begun, until it gets its first mark.
    fn is_unmarked(&self) -> Option<&'static str>;

    /// Where a mark does not show it, this fails unless the open transaction is the one that was
    /// begun. It can be used once.
    fn last_probe(&self) -> Option<&'static str>;

    /// Limits each later statement of the transaction.
    fn statement_timeout(&self, milliseconds: &dyn Display) -> Option<String>;

    /// Makes a connection plan its prepared statements again.
    fn replan(&self) -> Option<&'static str>;
}

/// The database's time.
pub trait Clock {
    fn now(&self) -> &'static str;

    fn after(&self, microseconds: &dyn Display) -> String;

    fn microseconds_until(&self, time: &str) -> String;

    fn microseconds_since_1970(&self, time: &str) -> String;
}

/// What follows an expression, to test that it is one of many values.
pub trait Lists {
    fn in_list(&self, list: &dyn Display) -> String;

    /// The same for ids, with the list's length hidden from the planner, so that it keeps one plan.
    fn in_unseen_ids(&self, list: &dyn Display) -> String;

    fn in_unseen_texts(&self, list: &dyn Display) -> String;

    fn in_subquery(&self, subquery: &str) -> String;

    /// The function that turns lists into the columns of a table, where that beats a long `VALUES`.
    fn table_of_lists(&self) -> Option<&'static str>;

    /// How many rows go into one `VALUES`.
    fn rows_per_statement(&self) -> usize;
}

/// Keeping transactions out of one another's way.
pub trait Locking {
    /// Whether one transaction at a time can write, so that no row needs a lock.
    fn single_writer(&self) -> bool;

    /// Ends a `SELECT`, to lock the rows of `table` that it gives. Unless it `waits`, it leaves out
    /// those that others have locked.
    fn lock_rows(&self, lock: Lock, table: &str, waits: bool) -> String;

    fn skip_locked(&self) -> &'static str;

    /// Makes a `select` that leaves out locked rows fail, as for a lock timeout, where it would wait even so.
    fn never_waiting(&self, select: String) -> String;

    /// A condition that holds, and makes its statement fail if it has to wait long for a row. The transaction
    /// also ends if its worker falls silent, so that its locks do not hold up the others.
    fn unless_held_up(&self) -> Option<&'static str>;

    /// Selects how long a statement may wait for a lock, and sets that to `next` for the transaction.
    fn swap_lock_timeout(&self, next: &dyn Display) -> Option<String>;

    /// The quickest way back to a row that a subquery found.
    fn row_address(&self) -> &'static str;

    /// Waits for the turn of this name, and keeps it until the transaction ends.
    fn take_turn(&self, name: &dyn Display) -> Option<String>;

    /// Locks the gate of this name until the transaction ends, and selects 1 if it did.
    fn lock_gate(&self, name: &dyn Display, lock: Lock, waits: bool) -> Option<String>;

    /// Locks each name in a list until the transaction ends.
    fn lock_names(&self, names: &dyn Display) -> Option<String>;
}

/// Finding jobs, and telling workers in other processes that there are some.
pub trait Queues {
    /// Selects `address`, `id`, `name`, `priority` and `needs_connection` of the first `limit` jobs
    /// that meet `condition`, in each of `count` stretches. These are given as a JSON list.
    fn first_jobs(
        &self,
        stretches: &dyn Display,
        count: usize,
        condition: &str,
        limit: usize,
    ) -> String;

    /// Selects `address` and `run_at` of the first `limit` scheduled jobs that meet `condition`, for
    /// each of `count` names. These are given as a JSON list.
    fn first_scheduled(
        &self,
        names: &dyn Display,
        count: usize,
        condition: &str,
        limit: usize,
    ) -> String;

    fn notify(&self, queue: &dyn Display) -> Option<String>;

    fn poll_interval(&self) -> Duration;
}

/// Small differences in spelling.
pub trait Phrases {
    /// The sign before a parameter's number.
    fn placeholder(&self) -> &'static str;

    /// The same for the library's own values, which no plan needs to depend on.
    fn own_placeholder(&self) -> &'static str;

    /// The sign around a name.
    fn quote(&self) -> char;

    /// Lets an insert give a value to a generated key.
    fn own_key(&self) -> &'static str;

    /// Stands in `VALUES` for the default of a column, which is `declared` as this SQL.
    fn default_value(&self, declared: Option<&str>) -> String;

    fn contains(&self, text: &str, part: &dyn Display) -> String;

    fn last_characters(&self, text: &str, count: usize) -> String;

    /// Two inserts as one round trip.
    fn insert_both(&self, first: &str, second: &str) -> String;

    /// Whether a comparison of rows that ends in the id finds its place in an index.
    #[cfg(feature = "console")]
    fn seeks_by_rows(&self) -> bool;

    /// The id of the run that enqueued a job, as text, in the words of its index.
    #[cfg(feature = "console")]
    fn run_of_a_job(&self) -> &'static str;

    /// A text that the entries with one table, action, interaction and fields share, in the words of its index.
    #[cfg(feature = "console")]
    fn shape_of_an_entry(&self) -> &'static str;

    /// The same for `enact_audit_by_tenant_shape`.
    #[cfg(feature = "console")]
    fn shape_within_a_tenant(&self) -> &'static str {
        self.shape_of_an_entry()
    }

    /// Selects the table and the name of every column.
    #[cfg(feature = "testing")]
    fn list_columns(&self) -> &'static str;

    /// A value as text that is never null.
    #[cfg(feature = "testing")]
    fn as_literal(&self, value: &str) -> String;
}
