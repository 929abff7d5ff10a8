//! SQLite's words. Times in the library's tables are microseconds since 1970.

use std::fmt::Display;
use std::time::Duration;

use crate::store::driver::dialect::{
    Clock, Dialect, Isolation, Label, Lists, Lock, Locking, Migrating, Migration, Phrases, Queues,
    Schemas, Transactions, migrations,
};

pub(super) struct Words;

impl Dialect for Words {}

impl Migrating for Words {
    fn migrations(&self) -> &'static [Migration] {
        migrations![
            "0001_jobs",
            "0002_requests",
            "0003_audit",
            "0004_versions",
            "0005_operations",
            "0006_job_lives",
            "0007_audit_order",
            "0008_capture",
            "0009_flow",
            "0010_job_lists",
            "0011_audit_lists",
            "0012_statistics"
        ]
    }

    fn lock_migrations(&self) -> Option<&'static str> {
        None
    }

    fn create_history(&self) -> &'static str {
        "CREATE TABLE IF NOT EXISTS enact_migrations (version INTEGER PRIMARY KEY, name TEXT NOT NULL);"
    }

    fn stay_with_history(&self) -> Option<&'static str> {
        None
    }

    fn find_later_history(&self, _: &dyn Display) -> Option<String> {
        None
    }

    fn count_tables(&self, name: &dyn Display) -> String {
        format!("SELECT COUNT(*) FROM sqlite_schema WHERE type = 'table' AND name = {name}")
    }
}

impl Schemas for Words {
    fn describe(&self, name: &str, _: String) -> (&'static str, Vec<Option<String>>) {
        let (schema, table) = match name.split_once('.') {
            Some((schema, table)) => (Some(schema.to_owned()), table),
            None => (None, name),
        };
        (include_str!("describe.sql"), vec![Some(table.to_owned()), schema])
    }

    fn convert(&self, value: &str, _: &str, field: &str) -> String {
        match field {
            // It rounds as PostgreSQL's cast does. An integer would lose digits in `round`.
            "INTEGER" => format!(
                "(SELECT iif(typeof(given) = 'real', CAST(round(given) AS INTEGER), given)
                  FROM (SELECT {value} AS given))"
            ),
            "TEXT" => format!("CAST({value} AS TEXT)"),
            _ => value.to_owned(),
        }
    }

    fn search_path(&self) -> Option<&'static str> {
        None
    }

    fn sample_text(&self, table: &str, column: &str) -> Option<String> {
        Some(format!(
            "SELECT {column} FROM (SELECT {column} FROM {table} LIMIT 20) WHERE typeof({column}) = 'text' LIMIT 1"
        ))
    }

    fn guards_rows(&self, _: &dyn Display) -> String {
        "FALSE".to_owned()
    }

    fn is_stored_as_given(&self, _: &str) -> String {
        "TRUE".to_owned()
    }

    fn never_replace(&self) -> &'static str {
        "OR ABORT"
    }

    fn names_ignore_case(&self) -> bool {
        true
    }

    fn stores_nul(&self) -> bool {
        true
    }
}

impl Transactions for Words {
    /// A deferred transaction that reads and then writes fails at once, whatever the busy
    /// timeout. The savepoint is for the last probe: it is gone if SQLite rolled back by itself.
    fn begin(&self, _: Isolation) -> &'static str {
        "BEGIN IMMEDIATE; SAVEPOINT enact"
    }

    fn begin_reading(&self) -> &'static str {
        "BEGIN"
    }

    fn label(&self, _: Label) -> Option<String> {
        None
    }

    fn find_whether_read_only(&self) -> Option<&'static str> {
        None
    }

    fn find_stalled_commits(&self) -> Option<&'static str> {
        None
    }

    fn end_labelled(&self, _: &dyn Display) -> Option<String> {
        None
    }

    fn fail_if_in_a_snapshot(&self) -> Option<&'static str> {
        None
    }

    fn swap_mark(&self, next: &dyn Display) -> String {
        format!(
            "CREATE TEMP TABLE IF NOT EXISTS enact_mark (id PRIMARY KEY, mark) WITHOUT ROWID;
             SELECT COALESCE((SELECT mark FROM temp.enact_mark), '');
             REPLACE INTO temp.enact_mark VALUES (1, {next})"
        )
    }

    fn is_unmarked(&self) -> Option<&'static str> {
        None
    }

    fn last_probe(&self) -> Option<&'static str> {
        Some("RELEASE enact")
    }

    fn statement_timeout(&self, _: &dyn Display) -> Option<String> {
        None
    }

    fn replan(&self) -> Option<&'static str> {
        None
    }
}

impl Clock for Words {
    fn now(&self) -> &'static str {
        "CAST(unixepoch('subsec') * 1000000 AS INTEGER)"
    }

    fn after(&self, microseconds: &dyn Display) -> String {
        format!("({} + {microseconds})", self.now())
    }

    fn microseconds_until(&self, time: &str) -> String {
        format!("({time} - {})", self.now())
    }

    fn microseconds_since_1970(&self, time: &str) -> String {
        time.to_owned()
    }
}

impl Lists for Words {
    fn in_list(&self, list: &dyn Display) -> String {
        format!("IN (SELECT value FROM json_each({list}))")
    }

    fn in_unseen_ids(&self, list: &dyn Display) -> String {
        self.in_list(list)
    }

    fn in_unseen_texts(&self, list: &dyn Display) -> String {
        self.in_list(list)
    }

    fn in_subquery(&self, subquery: &str) -> String {
        format!("IN ({subquery})")
    }

    fn table_of_lists(&self) -> Option<&'static str> {
        None
    }

    /// Finding a numbered parameter takes time in proportion to their count.
    fn rows_per_statement(&self) -> usize {
        50
    }
}

impl Locking for Words {
    fn single_writer(&self) -> bool {
        true
    }

    fn lock_rows(&self, _: Lock, _: &str, _: bool) -> String {
        String::new()
    }

    fn skip_locked(&self) -> &'static str {
        ""
    }

    fn never_waiting(&self, select: String) -> String {
        select
    }

    fn unless_held_up(&self) -> Option<&'static str> {
        None
    }

    fn swap_lock_timeout(&self, _: &dyn Display) -> Option<String> {
        None
    }

    fn row_address(&self) -> &'static str {
        "rowid"
    }

    fn take_turn(&self, _: &dyn Display) -> Option<String> {
        None
    }

    fn lock_gate(&self, _: &dyn Display, _: Lock, _: bool) -> Option<String> {
        None
    }

    fn lock_names(&self, _: &dyn Display) -> Option<String> {
        None
    }
}

impl Queues for Words {
    /// No dead rows stay in an index here, so each stretch is all of one name.
    fn first_jobs(
        &self,
        stretches: &dyn Display,
        _: usize,
        condition: &str,
        limit: usize,
    ) -> String {
        format!(
            "SELECT first.id AS address, first.id, name, priority,
                 stretch.value ->> 'needs_connection' AS needs_connection
             FROM json_each({stretches}) stretch CROSS JOIN enact_jobs first WHERE first.id IN (
                 SELECT id FROM enact_jobs job
                 WHERE state = 'ready' AND name = stretch.value ->> 'name' AND {condition}
                 ORDER BY -priority, id LIMIT {limit}
             )"
        )
    }

    fn first_scheduled(
        &self,
        names: &dyn Display,
        _: usize,
        condition: &str,
        limit: usize,
    ) -> String {
        format!(
            "SELECT first.id AS address, run_at FROM json_each({names}) known CROSS JOIN enact_jobs first WHERE first.id IN (
                 SELECT id FROM enact_jobs job
                 WHERE state = 'scheduled' AND name = known.value AND {condition}
                 ORDER BY run_at LIMIT {limit}
             )"
        )
    }

    fn notify(&self, _: &dyn Display) -> Option<String> {
        None
    }

    fn poll_interval(&self) -> Duration {
        Duration::from_millis(50)
    }
}

impl Phrases for Words {
    fn placeholder(&self) -> &'static str {
        "?"
    }

    /// SQLite's planner looks at a bare one in a limit, or in a comparison that no index serves. It then
    /// prepares the statement anew for each call, which takes longer than running it.
    fn own_placeholder(&self) -> &'static str {
        "+?"
    }

    /// In double quotes, a column that does not exist would be read as a text.
    fn quote(&self) -> char {
        '`'
    }

    fn own_key(&self) -> &'static str {
        ""
    }

    /// A default may be declared as a bare word, which is then a text.
    fn default_value(&self, declared: Option<&str>) -> String {
        const KEYWORDS: [&str; 6] =
            ["NULL", "TRUE", "FALSE", "CURRENT_TIME", "CURRENT_DATE", "CURRENT_TIMESTAMP"];
        let sql = declared.unwrap_or("NULL");
        let is_a_word = sql.starts_with(char::is_alphabetic)
            && sql.chars().all(|sign| sign.is_alphanumeric() || sign == '_');
        if is_a_word && !KEYWORDS.contains(&&*sql.to_uppercase()) {
            format!("'{sql}'")
        } else {
            format!("({sql})")
        }
    }

    fn contains(&self, text: &str, part: &dyn Display) -> String {
        format!("instr({text}, {part}) > 0")
    }

    fn last_characters(&self, text: &str, count: usize) -> String {
        format!("substr({text}, -{count})")
    }

    fn insert_both(&self, first: &str, second: &str) -> String {
        format!("{first}; {second}")
    }

    #[cfg(feature = "console")]
    fn seeks_by_rows(&self) -> bool {
        false
    }

    #[cfg(feature = "console")]
    fn run_of_a_job(&self) -> &'static str {
        "substr(origin, 9, 36)"
    }

    #[cfg(feature = "console")]
    fn shape_of_an_entry(&self) -> &'static str {
        "subject_kind || char(31) || action || char(31) || COALESCE(interaction, '') || fields || COALESCE(outermost, '')"
    }

    #[cfg(feature = "testing")]
    fn list_columns(&self) -> &'static str {
        "SELECT tables.name, columns.name FROM sqlite_schema tables, pragma_table_info(tables.name) columns
         WHERE tables.type = 'table' AND tables.name NOT LIKE 'sqlite%' ORDER BY columns.cid"
    }

    #[cfg(feature = "testing")]
    fn as_literal(&self, value: &str) -> String {
        format!("quote({value})")
    }
}
