//! PostgreSQL's words.

use std::fmt::Display;
use std::time::Duration;

use crate::store::driver::dialect::{
    Clock, Dialect, Isolation, Label, Lists, Lock, Locking, Migrating, Migration, Phrases, Queues,
    Schemas, Transactions, migrations,
};

pub(super) const CHANNEL: &str = "enact_jobs";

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
        Some("SELECT pg_advisory_xact_lock(hashtext('enact'), hashtext('migrations'));")
    }

    fn create_history(&self) -> &'static str {
        "CREATE TABLE IF NOT EXISTS enact_migrations (version BIGINT PRIMARY KEY, name TEXT NOT NULL);"
    }

    fn stay_with_history(&self) -> Option<&'static str> {
        Some(
            "SELECT set_config('search_path', relnamespace::regnamespace::text, true)\n\
             FROM pg_class WHERE oid = 'enact_migrations'::regclass;",
        )
    }

    /// Use is told from the sizes of files, which need no privilege, and show rows that are deleted
    /// or not yet committed. An index has one block until its first row, and no plain vacuum shrinks it.
    fn find_later_history(&self, tables: &dyn Display) -> Option<String> {
        Some(format!(
            "WITH path AS (
                 SELECT pg_namespace.oid, name, place
                 FROM unnest(current_schemas(false)) WITH ORDINALITY schemas (name, place)
                 JOIN pg_namespace ON nspname = name
             ), later AS (
                 SELECT path.* FROM path JOIN pg_class ON relnamespace = path.oid
                 WHERE relname = 'enact_migrations' ORDER BY place LIMIT 1
             )
             SELECT first.name::text, later.name::text,
                 EXISTS (
                     SELECT FROM pg_class
                     WHERE relname ^@ 'enact_' AND relname !~ '^enact_(migrations|compatibility)' AND CASE
                         WHEN relnamespace <> later.oid THEN false
                         WHEN relkind = 'r' THEN pg_relation_size(oid) > 0
                         WHEN relkind = 'i' THEN pg_relation_size(oid) > current_setting('block_size')::int
                         ELSE relkind <> 'S'
                     END
                 )::int::bigint,
                 (has_schema_privilege(first.oid, 'CREATE')
                     AND NOT current_setting('transaction_read_only')::boolean)::int::bigint,
                 (first.name = current_user)::int::bigint,
                 EXISTS (
                     SELECT FROM pg_class WHERE relnamespace = first.oid
                     AND (relname::text = ANY({tables}) OR first.name || '.' || relname = ANY({tables}))
                 )::int::bigint,
                 (
                     NOT EXISTS (
                         SELECT FROM unnest({tables}) wanted WHERE NOT EXISTS (
                             SELECT FROM pg_class WHERE relnamespace = first.oid
                             AND wanted IN (relname::text, first.name || '.' || relname)
                         )
                     ) AND NOT EXISTS (
                         SELECT FROM pg_class WHERE relnamespace = first.oid AND relname !~ 'migration' AND CASE
                             WHEN relkind = 'r' THEN pg_relation_size(oid) > 0
                             WHEN relkind = 'i' THEN pg_relation_size(oid) > current_setting('block_size')::int
                             ELSE relkind IN ('v', 'm', 'f')
                         END
                     )
                 )::int::bigint
             FROM path first, later WHERE first.place = 1 AND later.place > 1"
        ))
    }

    /// `to_regclass` would answer from a cache that predates the wait for the lock above.
    fn count_tables(&self, name: &dyn Display) -> String {
        format!(
            "SELECT COUNT(*) FROM pg_tables
             WHERE tablename = {name} AND schemaname = ANY(current_schemas(false))"
        )
    }
}

impl Schemas for Words {
    fn describe(&self, _: &str, quoted: String) -> (&'static str, Vec<Option<String>>) {
        (include_str!("describe.sql"), vec![Some(quoted)])
    }

    fn search_path(&self) -> Option<&'static str> {
        Some(
            "SELECT json_build_object(
                 'setting', current_setting('search_path'),
                 'schemas', current_schemas(false),
                 'library', (SELECT relnamespace::regnamespace FROM pg_class WHERE oid = to_regclass('enact_jobs'))
             )::text WHERE true",
        )
    }

    fn convert(&self, value: &str, column: &str, _: &str) -> String {
        format!("CAST({value} AS {column})")
    }

    fn sample_text(&self, _: &str, _: &str) -> Option<String> {
        None
    }

    fn guards_rows(&self, name: &dyn Display) -> String {
        let table = format!("to_regclass({name})");
        format!(
            "row_security_active({table}) AND pg_relation_size({table}) > 0
             AND (pg_stat_get_live_tuples({table}) > 0
                 OR pg_stat_get_tuples_inserted({table}) = 0 AND pg_stat_get_tuples_deleted({table}) = 0)"
        )
    }

    fn is_stored_as_given(&self, row: &str) -> String {
        format!(
            "NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = {row}.tableoid AND NOT tgisinternal)"
        )
    }

    fn never_replace(&self) -> &'static str {
        ""
    }

    fn names_ignore_case(&self) -> bool {
        false
    }

    fn stores_nul(&self) -> bool {
        false
    }
}

impl Transactions for Words {
    fn begin(&self, isolation: Isolation) -> &'static str {
        match isolation {
            Isolation::ReadCommitted => {
                "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL enact.mark = 'begun'"
            }
            Isolation::RepeatableRead => {
                "BEGIN ISOLATION LEVEL REPEATABLE READ; SET LOCAL enact.mark = 'begun'"
            }
            Isolation::Serializable => {
                "BEGIN ISOLATION LEVEL SERIALIZABLE; SET LOCAL enact.mark = 'begun'"
            }
        }
    }

    fn begin_reading(&self) -> &'static str {
        self.begin(Isolation::ReadCommitted)
    }

    fn label(&self, label: Label) -> Option<String> {
        Some(format!("SET LOCAL application_name = '{label}'"))
    }

    fn end_labelled(&self, labels: &dyn Display) -> Option<String> {
        Some(format!(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity
             WHERE application_name = ANY({labels}) AND wait_event IS DISTINCT FROM 'SyncRep'"
        ))
    }

    fn find_whether_read_only(&self) -> Option<&'static str> {
        Some("SELECT 1::bigint WHERE current_setting('transaction_read_only') = 'on'")
    }

    fn find_stalled_commits(&self) -> Option<&'static str> {
        Some(
            "SELECT 1::bigint FROM pg_stat_activity
             WHERE wait_event = 'SyncRep' AND query_start < statement_timestamp() - INTERVAL '500 ms' LIMIT 1",
        )
    }

    fn fail_if_in_a_snapshot(&self) -> Option<&'static str> {
        Some(
            "DO $$ BEGIN IF current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN
                 RAISE serialization_failure USING MESSAGE = 'enact: a row that this transaction sees has been deleted';
             END IF; END $$",
        )
    }

    fn swap_mark(&self, next: &dyn Display) -> String {
        format!(
            "SELECT mark, CASE WHEN mark IS NOT NULL THEN set_config('enact.mark', {next}, true) END
             FROM (SELECT NULLIF(current_setting('enact.mark', true), '') AS mark OFFSET 0) present"
        )
    }

    fn is_unmarked(&self) -> Option<&'static str> {
        Some("current_setting('enact.mark', true) = 'begun'")
    }

    fn last_probe(&self) -> Option<&'static str> {
        None
    }

    fn statement_timeout(&self, milliseconds: &dyn Display) -> Option<String> {
        Some(format!("SELECT set_config('statement_timeout', {milliseconds}, true)"))
    }

    fn replan(&self) -> Option<&'static str> {
        Some("DISCARD PLANS")
    }
}

impl Clock for Words {
    fn now(&self) -> &'static str {
        "statement_timestamp()"
    }

    fn after(&self, microseconds: &dyn Display) -> String {
        format!("(statement_timestamp() + {microseconds} * INTERVAL '1 microsecond')")
    }

    fn microseconds_until(&self, time: &str) -> String {
        format!("(EXTRACT(EPOCH FROM {time} - statement_timestamp()) * 1000000)::BIGINT")
    }

    fn microseconds_since_1970(&self, time: &str) -> String {
        format!("(EXTRACT(EPOCH FROM {time}) * 1000000)::BIGINT")
    }
}

impl Lists for Words {
    fn in_list(&self, list: &dyn Display) -> String {
        format!("= ANY({list})")
    }

    fn in_unseen_ids(&self, list: &dyn Display) -> String {
        format!("= ANY((SELECT {list})::BIGINT[])")
    }

    fn in_unseen_texts(&self, list: &dyn Display) -> String {
        format!("= ANY((SELECT {list})::TEXT[])")
    }

    /// As an array, the subquery runs exactly once, whatever the planner makes of its size.
    fn in_subquery(&self, subquery: &str) -> String {
        format!("= ANY(ARRAY({subquery}))")
    }

    fn table_of_lists(&self) -> Option<&'static str> {
        Some("unnest")
    }

    fn rows_per_statement(&self) -> usize {
        500
    }
}

impl Locking for Words {
    fn single_writer(&self) -> bool {
        false
    }

    fn lock_rows(&self, lock: Lock, table: &str, waits: bool) -> String {
        let strength = match lock {
            Lock::None => return String::new(),
            Lock::Reference => "KEY SHARE",
            Lock::Share => "SHARE",
            Lock::Write => "NO KEY UPDATE",
            Lock::Delete => "UPDATE",
        };
        format!("FOR {strength} OF {table}{}", if waits { "" } else { " SKIP LOCKED" })
    }

    fn skip_locked(&self) -> &'static str {
        "FOR UPDATE SKIP LOCKED"
    }

    /// `SKIP LOCKED` waits for a version of the row that is newer than its snapshot. The first and
    /// the last part give no rows, and only change the timeout and put it back.
    fn never_waiting(&self, select: String) -> String {
        format!(
            "WITH enact_tried AS ({select})
             SELECT * FROM enact_tried WHERE (
                 SELECT set_config('enact.lock_timeout', current_setting('lock_timeout'), true)
                     || set_config('lock_timeout', '1ms', true)
             ) IS NULL
             UNION ALL SELECT * FROM enact_tried
             UNION ALL SELECT * FROM enact_tried
             WHERE (SELECT set_config('lock_timeout', current_setting('enact.lock_timeout'), true)) IS NULL"
        )
    }

    fn unless_held_up(&self) -> Option<&'static str> {
        Some(
            "(SELECT set_config('lock_timeout', '500ms', true)
                 || set_config('idle_in_transaction_session_timeout', '10s', true)) IS NOT NULL",
        )
    }

    fn swap_lock_timeout(&self, next: &dyn Display) -> Option<String> {
        Some(format!(
            "SELECT usual, set_config('lock_timeout', {next}, true)
             FROM (SELECT current_setting('lock_timeout') AS usual OFFSET 0) present"
        ))
    }

    fn row_address(&self) -> &'static str {
        "ctid"
    }

    fn take_turn(&self, name: &dyn Display) -> Option<String> {
        Some(format!("SELECT pg_advisory_xact_lock(hashtext('enact turn'), hashtext({name}))"))
    }

    fn lock_gate(&self, name: &dyn Display, lock: Lock, waits: bool) -> Option<String> {
        let shared = if lock < Lock::Write { "_shared" } else { "" };
        let gate = format!("hashtext('enact gate'), hashtext({name})");
        Some(match waits {
            true => format!("SELECT 1::BIGINT FROM pg_advisory_xact_lock{shared}({gate})"),
            false => format!("SELECT pg_try_advisory_xact_lock{shared}({gate})::INT::BIGINT"),
        })
    }

    /// 256 locks serve all names, so that a large transaction cannot fill the server's lock table.
    fn lock_names(&self, names: &dyn Display) -> Option<String> {
        Some(format!("SELECT pg_advisory_xact_lock(hashtext('enact'), slot) FROM (
                 SELECT DISTINCT hashtext(name) & 255 AS slot FROM unnest({names}) name ORDER BY slot
             ) slots"))
    }
}

impl Queues for Words {
    /// The first limit only tells the planner how many stretches there are.
    fn first_jobs(
        &self,
        stretches: &dyn Display,
        count: usize,
        condition: &str,
        limit: usize,
    ) -> String {
        format!(
            "SELECT first.*, needs_connection FROM (
                 SELECT * FROM json_to_recordset({stretches}::json)
                 AS (name TEXT, from_rank BIGINT, from_id BIGINT, to_rank BIGINT, needs_connection BOOLEAN)
                 LIMIT {count}
             ) stretch, LATERAL (
                 SELECT ctid AS address, id, name, priority FROM enact_jobs job
                 WHERE state = 'ready' AND job.name = stretch.name AND {condition}
                 AND (-priority, id) >= (from_rank, from_id) AND -priority < to_rank
                 ORDER BY -priority, id LIMIT {limit}
             ) first"
        )
    }

    fn first_scheduled(
        &self,
        names: &dyn Display,
        count: usize,
        condition: &str,
        limit: usize,
    ) -> String {
        format!(
            "SELECT first.* FROM (SELECT json_array_elements_text({names}::json) AS name LIMIT {count}) known, LATERAL (
                 SELECT ctid AS address, run_at FROM enact_jobs job
                 WHERE state = 'scheduled' AND job.name = known.name AND {condition}
                 ORDER BY run_at LIMIT {limit}
             ) first"
        )
    }

    fn notify(&self, queue: &dyn Display) -> Option<String> {
        Some(format!("SELECT pg_notify('{CHANNEL}', {queue})"))
    }

    fn poll_interval(&self) -> Duration {
        Duration::from_secs(1)
    }
}

impl Phrases for Words {
    fn placeholder(&self) -> &'static str {
        "$"
    }

    fn own_placeholder(&self) -> &'static str {
        self.placeholder()
    }

    fn quote(&self) -> char {
        '"'
    }

    fn own_key(&self) -> &'static str {
        "OVERRIDING SYSTEM VALUE"
    }

    fn default_value(&self, _: Option<&str>) -> String {
        "DEFAULT".to_owned()
    }

    fn contains(&self, text: &str, part: &dyn Display) -> String {
        format!("strpos({text}, {part}) > 0")
    }

    fn last_characters(&self, text: &str, count: usize) -> String {
        format!("right({text}, {count})")
    }

    fn insert_both(&self, first: &str, second: &str) -> String {
        format!("WITH first AS ({first}) {second}")
    }

    #[cfg(feature = "console")]
    fn seeks_by_rows(&self) -> bool {
        true
    }

    #[cfg(feature = "console")]
    fn run_of_a_job(&self) -> &'static str {
        r#"substr(origin, 9, 36) COLLATE "C""#
    }

    #[cfg(feature = "console")]
    fn shape_of_an_entry(&self) -> &'static str {
        r#"(subject_kind || chr(31) || to_hex(hashtextextended(action || chr(31) || COALESCE(interaction, '') || fields || COALESCE(outermost, ''), 0))) COLLATE "C""#
    }

    #[cfg(feature = "console")]
    fn shape_within_a_tenant(&self) -> &'static str {
        r#"(subject_kind || chr(31) || to_hex(hashtextextended(action || chr(31) || COALESCE(interaction, '') || fields || COALESCE(outermost, ''), 1))) COLLATE "C""#
    }

    #[cfg(feature = "testing")]
    fn list_columns(&self) -> &'static str {
        "SELECT table_name::text, column_name::text FROM information_schema.columns
         WHERE table_schema = ANY(current_schemas(false)) ORDER BY ordinal_position"
    }

    #[cfg(feature = "testing")]
    fn as_literal(&self, value: &str) -> String {
        format!("quote_nullable({value})")
    }
}
