//! PostgreSQL's triggers for captured tables.

use super::dialect::Words;
use crate::store::driver::capturing::{
    Capturing, Taking, TenantFrom, Triggers, Watched, identifier, label, literal, renaming,
};
use crate::store::driver::dialect::Transactions;
use crate::store::rows::names::list;

/// The text of these does not depend on a session's settings.
const PLAIN_TYPES: [&str; 8] =
    ["bigint", "integer", "smallint", "boolean", "text", "character varying", "uuid", "numeric"];

/// What makes the text of any other type read back as the same value.
const EXACT_TEXT: &str = "SET datestyle = 'ISO' SET timezone = 'UTC' SET intervalstyle = 'iso_8601' \
     SET extra_float_digits = 3 SET bytea_output = 'hex'";

/// The label of a tenant column. No other can have this sign.
const TENANT: &str = "$tenant";

const BY_A_RULE: &str = "/* enact: derived */";

/// Each table's parents, with their triggers.
const PARENTS: &str = "pg_inherits JOIN pg_trigger above ON above.tgrelid = inhparent";

impl Capturing for Words {
    /// The function runs as its owner, so that a writer needs no privilege on the library's tables.
    fn create_triggers(&self, triggers: &Triggers<'_>, note: &str) -> String {
        let function = qualified(triggers.schema, &triggers.name);
        let table =
            qualified(triggers.schema, triggers.kind.rsplit('.').next().unwrap_or_default());
        let is_plain = triggers.columns.iter().all(|column| PLAIN_TYPES.contains(&column.sql_type));
        format!(
            "{drop}
CREATE FUNCTION {function}() RETURNS trigger LANGUAGE plpgsql
SECURITY DEFINER SET search_path = pg_catalog, pg_temp {settings} AS $enact${body}$enact$;
REVOKE ALL ON FUNCTION {function}() FROM PUBLIC;
COMMENT ON FUNCTION {function}() IS {note};
DO $enact$
DECLARE
    target regclass := {table};
    part record;
BEGIN
    FOR part IN SELECT oid::regclass AS name, relispartition AND oid <> target AS is_a_partition, {layout} AS layout
        FROM ({family}) member
    LOOP
        IF NOT part.is_a_partition THEN
            EXECUTE format('DROP TRIGGER IF EXISTS {name} ON %s', part.name);
            EXECUTE format('CREATE TRIGGER {name} AFTER INSERT OR UPDATE OR DELETE ON %s FOR EACH ROW EXECUTE FUNCTION %s(%L)',
                part.name, {function_text}, part.layout);
        END IF;
        EXECUTE format('DROP TRIGGER IF EXISTS {name}_truncate ON %s', part.name);
        EXECUTE format('CREATE TRIGGER {name}_truncate BEFORE TRUNCATE ON %s EXECUTE FUNCTION %s()', part.name, {function_text});
    END LOOP;
END
$enact$;
{claim}",
            drop = self.drop_triggers(triggers.schema, &triggers.name),
            settings = if is_plain { "" } else { EXACT_TEXT },
            body = body(triggers),
            note = literal(note),
            table = text(&table),
            function_text = text(&function),
            claim = claim(triggers),
            name = triggers.name,
            layout = layout("member.oid"),
            family = family("target"),
        )
    }

    fn drop_triggers(&self, schema: Option<&str>, name: &str) -> String {
        format!("DROP FUNCTION IF EXISTS {}() CASCADE;", qualified(schema, name))
    }

    fn rename_changes(&self, library: Option<&str>, old: &str, new: &str) -> String {
        renaming(&qualified(library, "enact_changes"), &text(old), &text(new))
    }

    /// Each partition has a copy of the trigger for rows, and needs one of its own for `TRUNCATE`. A table
    /// that inherits needs both.
    fn list_triggers(&self) -> String {
        format!(
            "SELECT nspname::text, proname::text, COALESCE(obj_description(pg_proc.oid, 'pg_proc'), ''), root.relname::text, (
                 EXISTS (
                     SELECT FROM ({family}) member
                     WHERE (SELECT COUNT(*) FROM pg_trigger WHERE tgrelid = member.oid AND tgfoid = pg_proc.oid AND tgenabled <> 'D') < 2
                 ) OR noted IS DISTINCT FROM ({layout})[1:cardinality(noted)]
             )::int::bigint
             FROM pg_proc JOIN pg_namespace ON pg_namespace.oid = pronamespace LEFT JOIN LATERAL (
                 SELECT pg_class.oid, relname,
                     NULLIF(convert_from(argument, getdatabaseencoding()), '')::text[] AS noted
                 FROM pg_trigger JOIN pg_class ON pg_class.oid = tgrelid,
                     substr(tgargs, 1, GREATEST(length(tgargs) - 1, 0)) argument
                 WHERE tgname = proname AND tgfoid = pg_proc.oid AND tgenabled <> 'D' AND relnamespace = pronamespace
                 AND NOT EXISTS (SELECT FROM {PARENTS} WHERE inhrelid = pg_class.oid AND above.tgname = proname)
                 LIMIT 1
             ) root ON true
             WHERE proname LIKE 'enact\\_capture\\_%'",
            family = family("root.oid"),
            layout = layout("root.oid"),
        )
    }

    fn find_deferrable_triggers(&self) -> Option<&'static str> {
        Some("SELECT 1::bigint FROM pg_trigger WHERE tgdeferrable AND NOT tgisinternal LIMIT 1")
    }

    fn begin_capturing(&self) -> Option<&'static str> {
        None
    }

    fn start_capturing(&self) -> Option<&'static str> {
        None
    }

    fn unreported(&self, update: &str) -> String {
        format!("{BY_A_RULE} {update}")
    }

    fn taking_swaps_the_mark(&self) -> bool {
        true
    }

    fn take_own_changes(
        &self,
        Taking { kind, schema, after, most, next_mark, .. }: &Taking<'_>,
        columns: &str,
    ) -> String {
        format!(
            "SELECT mark, other_kind, has_earlier::int::bigint, {columns} FROM ({}) swapped LEFT JOIN (
                 SELECT other_kind, has_earlier, (change).* FROM enact_take_changes({kind}, {schema}, {after}, {most})
             ) taken ON true",
            self.swap_mark(next_mark)
        )
    }

    fn reported_value(&self, row: &str, label: &str, sql_type: &str) -> String {
        format!("CAST({row} ->> {} AS {sql_type})", literal(label))
    }
}

/// Gives the tenant the changes that were made in its schema before that was known to be its own.
fn claim(triggers: &Triggers<'_>) -> String {
    let TenantFrom::Fixed(id) = triggers.tenant else { return String::new() };
    format!(
        "UPDATE {} SET tenant = {} WHERE tenant IS NULL AND kind = {} AND place = {};\n",
        qualified(triggers.library, "enact_changes"),
        text(id),
        text(triggers.kind),
        text(triggers.schema.unwrap_or_default()),
    )
}

/// Selects a table, its partitions and the tables that inherit from it.
fn family(table: &str) -> String {
    format!(
        "WITH RECURSIVE family (oid) AS (
            SELECT {table}::oid UNION SELECT inhrelid FROM family JOIN pg_inherits ON inhparent = family.oid
        ) SELECT family.oid, relispartition FROM family JOIN pg_class ON pg_class.oid = family.oid WHERE relkind <> 'f'"
    )
}

/// The names of a table's columns by their numbers, with a null for each that was dropped.
fn layout(table: &str) -> String {
    format!(
        "ARRAY(SELECT CASE WHEN NOT attisdropped THEN attname::text END FROM pg_attribute \
         WHERE attrelid = {table} AND attnum > 0 ORDER BY attnum)"
    )
}

fn qualified(schema: Option<&str>, name: &str) -> String {
    format!("{}.{}", identifier(schema.unwrap_or("public")), identifier(name))
}

/// A text inside a function's body, which it cannot end whatever it holds.
fn text(value: &str) -> String {
    match value.contains(['\\', '$']) {
        true => format!("convert_from(decode('{}', 'hex'), 'UTF8')", hex::encode(value)),
        false => literal(value),
    }
}

fn text_array<'a>(values: impl Iterator<Item = &'a str>) -> String {
    format!("ARRAY[{}]::text[]", list(values.map(text)))
}

/// The label and the name of each column that the function reads.
fn reported<'a>(triggers: &Triggers<'a>) -> Vec<(String, &'a str)> {
    let tenant = match triggers.tenant {
        TenantFrom::Column(name) => Some((TENANT.to_owned(), name)),
        TenantFrom::Fixed(_) | TenantFrom::Unknown => None,
    };
    triggers.columns.iter().map(|column| (label(column.name), column.name)).chain(tenant).collect()
}

fn labels(triggers: &Triggers<'_>, chosen: impl Fn(&Watched<'_>) -> bool) -> Vec<String> {
    let columns = triggers.columns.iter().filter(|column| chosen(column));
    columns.map(|column| literal(&label(column.name))).collect()
}

fn secret_labels(triggers: &Triggers<'_>) -> String {
    format!("ARRAY[{}]::text[]", list(labels(triggers, |column| column.is_secret)))
}

/// Each expression is set up again in each transaction that reaches it, so the usual way has few.
fn body(triggers: &Triggers<'_>) -> String {
    let (kind, secrets) = (text(triggers.kind), labels(triggers, |column| column.is_secret));
    let schema = text(triggers.schema.unwrap_or_default());
    let tenant = |row: &str| match triggers.tenant {
        TenantFrom::Fixed(id) => format!("CASE WHEN its_schema = {schema} THEN {} END", text(id)),
        TenantFrom::Unknown => "NULL".to_owned(),
        TenantFrom::Column(_) => format!("COALESCE({row} ->> '{TENANT}', '')"),
    };
    let key = |row: &str| {
        let parts = labels(triggers, |column| column.is_key)
            .into_iter()
            .map(|label| format!("{row} ->> {label}"));
        format!("({kind} || ARRAY[its_schema, {row} ->> '{TENANT}', {}]::text)", list(parts))
    };
    let changed_secrets =
        list(secrets.iter().map(|label| {
            format!("CASE WHEN was -> {label} <> now_is -> {label} THEN {label} END")
        }));
    let changed_secrets = match secrets.is_empty() {
        true => "''".to_owned(),
        false => format!("array_to_string(ARRAY[{changed_secrets}], ',')"),
    };
    let [was, now_is] = ["was", "now_is"].map(|row| match secrets.is_empty() {
        true => row.to_owned(),
        false => format!("{row} - {}", secret_labels(triggers)),
    });
    let insert = |row: &str, values: &str| {
        format!(
            "INSERT INTO {} (writer, made_at, role, kind, place, tenant, row_key, secrets, old_row, new_row)
    VALUES (txid_current(), clock_timestamp(), COALESCE(NULLIF(current_setting('role'), 'none'), session_user),
        {kind}, its_schema, {}, {}, {values})
    RETURNING set_config('enact.first_change',
        COALESCE(-abs(NULLIF(current_setting('enact.first_change', true), '')::bigint), id)::text, true) INTO scratch;",
            qualified(triggers.library, "enact_changes"),
            tenant(row),
            key(row),
        )
    };
    format!(
        "
DECLARE
    was jsonb;
    now_is jsonb;
    scratch text;
    its_schema text := TG_TABLE_SCHEMA;
    source oid;
    noted text[];
    present text[];
BEGIN
    IF TG_OP = 'TRUNCATE' OR current_setting('enact.capture', true) <> '' THEN
        IF lower(current_setting('enact.capture', true)) IN ('off', 'false', 'no', '0') THEN
            IF pg_has_role(session_user, (SELECT relowner FROM pg_class WHERE oid = TG_RELID), 'MEMBER') THEN
                RETURN NULL;
            END IF;
        END IF;
        IF TG_OP = 'TRUNCATE' THEN
            -- A partition that was detached has lost the other trigger.
            IF NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = TG_RELID AND tgname = '{name}') THEN
                RETURN NULL;
            END IF;
            RAISE feature_not_supported USING MESSAGE = format(
                'enact: TRUNCATE would pass by the audit trail and the derived values of %s; use DELETE, or SET LOCAL enact.capture = off',
                TG_TABLE_NAME);
        END IF;
    END IF;
{read_rows}
    -- The schema has been copied or renamed, or this is a partition in another.
    IF its_schema <> {schema} THEN
        its_schema := (
            WITH RECURSIVE upwards (oid, height) AS (
                SELECT TG_RELID, 0 UNION
                SELECT inhparent, height + 1 FROM upwards, {PARENTS} WHERE inhrelid = upwards.oid AND tgname = TG_NAME
            ) SELECT nspname FROM upwards JOIN pg_class ON pg_class.oid = upwards.oid
            JOIN pg_namespace ON pg_namespace.oid = relnamespace
            ORDER BY height DESC LIMIT 1
        );
    END IF;
    IF TG_OP = 'UPDATE' THEN
        IF was - ARRAY[{derived}]::text[] = now_is - ARRAY[{derived}]::text[]
            AND (was = now_is OR starts_with(current_query(), '{BY_A_RULE}')) THEN
            RETURN NULL;
        ELSIF {old_key} <> {new_key} THEN
            {insert_removal}
            was := NULL;
        END IF;
    END IF;
    {insert_change}
    RETURN NULL;
END
",
        name = triggers.name,
        read_rows = read_rows(triggers),
        derived = list(labels(triggers, |column| column.is_derived)),
        old_key = key("was"),
        new_key = key("now_is"),
        insert_removal = insert("was", &format!("'', {was}, NULL")),
        insert_change =
            insert("COALESCE(now_is, was)", &format!("{changed_secrets}, {was}, {now_is}")),
    )
}

/// Sets `was` and `now_is`. After a migration has renamed, dropped or retyped a column, the slow way finds
/// each by its name, or else by the number that it had when the trigger was made.
///
/// A restore closes the gaps that dropped columns have left. If one of those came after the trigger, the
/// numbers are not used, since they could lead to a secret.
fn read_rows(triggers: &Triggers<'_>) -> String {
    let reported = reported(triggers);
    let labels =
        format!("ARRAY[{}]::text[]", list(reported.iter().map(|(label, _)| literal(label))));
    let image = |row: &str| {
        let values = reported.iter().map(|(_, name)| format!("{row}.{}::text", identifier(name)));
        format!("jsonb_object({labels}, ARRAY[{}])", list(values))
    };
    format!(
        "    BEGIN
        IF TG_OP <> 'INSERT' THEN was := {old}; END IF;
        IF TG_OP <> 'DELETE' THEN now_is := {new}; END IF;
    EXCEPTION WHEN undefined_column OR datatype_mismatch THEN
        source := TG_RELID;
        WHILE (SELECT relispartition FROM pg_class WHERE oid = source) LOOP
            scratch := (SELECT inhparent FROM {PARENTS} WHERE inhrelid = source AND tgname = TG_NAME);
            EXIT WHEN scratch IS NULL;
            source := scratch;
        END LOOP;
        noted := TG_ARGV[0];
        present := {layout};
        IF EXISTS (SELECT FROM generate_subscripts(noted, 1) place
            WHERE noted[place] IS NULL AND (present[place] IS NOT NULL OR place > cardinality(present))) THEN
            noted := array_remove(noted, NULL);
        END IF;
        IF cardinality(present) < cardinality(noted) OR EXISTS (SELECT FROM generate_subscripts(present, 1) place
            WHERE present[place] IS NOT NULL AND array_position(noted, present[place]) > place) THEN
            noted := NULL;
        END IF;
        SELECT format('SELECT jsonb_object(ARRAY[%s]::text[])', string_agg(format('%L, ($1).%I::text', known_as, actual), ', '))
        INTO scratch
        FROM unnest({labels}, {names}) wanted (label, name),
            COALESCE(present[array_position(present, name)], present[array_position(noted, name)]) actual,
            unnest(ARRAY[label, CASE WHEN label = ANY({secrets}) OR label = '{TENANT}' THEN label ELSE actual END]) known_as
        WHERE actual = name OR actual <> ALL ({names});
        IF TG_OP <> 'INSERT' THEN EXECUTE scratch INTO was USING OLD; END IF;
        IF TG_OP <> 'DELETE' THEN EXECUTE scratch INTO now_is USING NEW; END IF;
    END;",
        layout = layout("source"),
        secrets = secret_labels(triggers),
        old = image("OLD"),
        new = image("NEW"),
        names = text_array(reported.iter().map(|(_, name)| *name)),
    )
}
