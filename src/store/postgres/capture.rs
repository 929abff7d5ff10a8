//! PostgreSQL's triggers for captured tables.

use super::dialect::Words;
use crate::store::driver::capturing::{
    Capturing, Taking, TenantFrom, Triggers, Watched, identifier, label, literal,
};
use crate::store::rows::names::list;

/// The text of these does not depend on a session's settings.
const PLAIN_TYPES: [&str; 8] =
    ["bigint", "integer", "smallint", "boolean", "text", "character varying", "uuid", "numeric"];

/// What makes the text of any other type read back as the same value.
const EXACT_TEXT: &str = "SET datestyle = 'ISO' SET timezone = 'UTC' SET intervalstyle = 'iso_8601' \
     SET extra_float_digits = 3 SET bytea_output = 'hex'";

/// The label of a tenant column. No other can have this sign.
const TENANT: &str = "$tenant";

impl Capturing for Words {
    /// The function runs as its owner, so that a writer needs no privilege on the library's tables.
    fn create_triggers(&self, triggers: &Triggers<'_>, note: &str) -> String {
        let function = qualified(triggers.schema, &triggers.name);
        let table =
            qualified(triggers.schema, triggers.kind.rsplit('.').next().unwrap_or_default());
        let is_plain = triggers.columns.iter().all(|column| PLAIN_TYPES.contains(&column.sql_type));
        let names = text_array(reported(triggers).into_iter().map(|(_, name)| name));
        format!(
            "{drop}
CREATE FUNCTION {function}() RETURNS trigger LANGUAGE plpgsql
SECURITY DEFINER SET search_path = pg_catalog, pg_temp {settings} AS $enact${body}$enact$;
REVOKE ALL ON FUNCTION {function}() FROM PUBLIC;
COMMENT ON FUNCTION {function}() IS {note};
DO $enact$
DECLARE
    target regclass := {table};
    part regclass;
BEGIN
    EXECUTE format('CREATE TRIGGER enact_capture AFTER INSERT OR UPDATE OR DELETE ON %s FOR EACH ROW EXECUTE FUNCTION %s(%L, %L)',
        target, {function_text}, target::oid, ARRAY(
            SELECT attnum FROM unnest({names}) WITH ORDINALITY wanted (name, place)
            JOIN pg_attribute ON attrelid = target AND attname = name ORDER BY place));
    FOR part IN {parts} LOOP
        EXECUTE format('CREATE TRIGGER enact_capture_truncate BEFORE TRUNCATE ON %s EXECUTE FUNCTION %s()', part, {function_text});
    END LOOP;
END
$enact$;
",
            drop = self.drop_triggers(triggers.schema, &triggers.name),
            settings = if is_plain { "" } else { EXACT_TEXT },
            body = body(triggers),
            note = literal(note),
            table = text(&table),
            function_text = text(&function),
            parts = concat!(
                "WITH RECURSIVE parts (oid) AS (SELECT target::oid UNION SELECT inhrelid FROM parts ",
                "JOIN pg_inherits ON inhparent = parts.oid JOIN pg_class ON pg_class.oid = inhrelid ",
                "WHERE relispartition AND relkind <> 'f') SELECT oid FROM parts"
            ),
        )
    }

    fn drop_triggers(&self, schema: Option<&str>, name: &str) -> String {
        format!("DROP FUNCTION IF EXISTS {}() CASCADE;", qualified(schema, name))
    }

    /// Each partition has a copy of the trigger for rows, and needs one of its own for `TRUNCATE`.
    fn list_triggers(&self) -> &'static str {
        "SELECT nspname::text, proname::text, COALESCE(obj_description(pg_proc.oid, 'pg_proc'), ''), (
             SELECT (array_agg(relname::text ORDER BY relispartition))[1]
             FROM pg_trigger JOIN pg_class ON pg_class.oid = tgrelid
             WHERE tgfoid = pg_proc.oid AND tgenabled <> 'D' AND relkind <> 'f'
             HAVING COUNT(*) = 2 * COUNT(DISTINCT tgrelid)
         ) FROM pg_proc JOIN pg_namespace ON pg_namespace.oid = pronamespace
         WHERE proname LIKE 'enact\\_capture\\_%'"
    }

    fn last_change(&self) -> Option<&'static str> {
        None
    }

    fn take_own_changes(
        &self,
        Taking { kind, after, most, .. }: &Taking<'_>,
        columns: &str,
    ) -> String {
        format!(
            "SELECT other_kind, has_earlier::int::bigint, {columns} FROM (
                 SELECT other_kind, has_earlier, (change).* FROM enact_take_changes({kind}, {after}, {most})
             ) taken"
        )
    }

    fn reported_value(&self, row: &str, label: &str, sql_type: &str) -> String {
        format!("CAST({row} ->> {} AS {sql_type})", literal(label))
    }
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
        TenantFrom::Fixed(_) => None,
    };
    triggers.columns.iter().map(|column| (label(column.name), column.name)).chain(tenant).collect()
}

fn labels(triggers: &Triggers<'_>, chosen: impl Fn(&Watched<'_>) -> bool) -> Vec<String> {
    let columns = triggers.columns.iter().filter(|column| chosen(column));
    columns.map(|column| literal(&label(column.name))).collect()
}

fn body(triggers: &Triggers<'_>) -> String {
    let (kind, secrets) = (text(triggers.kind), labels(triggers, |column| column.is_secret));
    let tenant = |row: &str| match triggers.tenant {
        TenantFrom::Fixed(id) => text(id),
        TenantFrom::Column(_) => format!("COALESCE({row} ->> '{TENANT}', '')"),
    };
    let key = |row: &str| {
        let parts = labels(triggers, |column| column.is_key)
            .into_iter()
            .map(|label| format!("{row} ->> {label}"));
        format!("ARRAY[{kind}, {}, {}]::text", tenant(row), list(parts))
    };
    let changed_secrets =
        list(secrets.iter().map(|label| {
            format!("CASE WHEN was -> {label} <> now_is -> {label} THEN {label} END")
        }));
    let insert = |row: &str, values: &str| {
        format!(
            "INSERT INTO {} (writer, made_at, role, kind, tenant, row_key, secrets, old_row, new_row)
    VALUES (txid_current(), clock_timestamp(), COALESCE(NULLIF(current_setting('role'), 'none'), session_user),
        {kind}, {}, {}, {values})
    RETURNING LEAST(id, first) INTO first;",
            qualified(triggers.library, "enact_changes"),
            tenant(row),
            key(row),
        )
    };
    format!(
        "
DECLARE
    secrets CONSTANT text[] := ARRAY[{secrets}]::text[];
    was jsonb;
    now_is jsonb;
    either jsonb;
    first bigint;
    scratch text;
BEGIN
    IF current_setting('enact.capture', true) = 'off' THEN
        IF pg_has_role(session_user, (SELECT relowner FROM pg_class WHERE oid = TG_RELID), 'MEMBER') THEN
            RETURN NULL;
        END IF;
    END IF;
    IF TG_OP = 'TRUNCATE' THEN
        RAISE feature_not_supported USING MESSAGE = format(
            'enact: TRUNCATE would pass by the audit trail and the derived values of %s; use DELETE, or SET LOCAL enact.capture = off',
            TG_TABLE_NAME);
    END IF;
{read_rows}
    IF was - ARRAY[{derived}]::text[] = now_is - ARRAY[{derived}]::text[] THEN
        RETURN NULL;
    END IF;
    IF {old_key} <> {new_key} AND TG_OP = 'UPDATE' THEN
        {insert_removal}
        was := NULL;
    END IF;
    either := COALESCE(now_is, was);
    {insert_change}
    IF COALESCE(current_setting('enact.first_change', true), '') = '' THEN
        scratch := set_config('enact.first_change', first::text, true);
    END IF;
    RETURN NULL;
END
",
        secrets = list(&secrets),
        read_rows = read_rows(triggers),
        derived = list(labels(triggers, |column| column.is_derived)),
        old_key = key("was"),
        new_key = key("now_is"),
        insert_removal = insert("was", "'', was - secrets, NULL"),
        insert_change = insert(
            "either",
            &format!("array_to_string(ARRAY[{changed_secrets}]::text[], ','), was - secrets, now_is - secrets")
        ),
    )
}

/// Sets `was` and `now_is`. After a migration has renamed, dropped or retyped a column, the slow way finds
/// those that are left: by their numbers, unless a restore has made those meaningless.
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
        SELECT format('SELECT jsonb_object(ARRAY[%s])', string_agg(format('%L, ($1).%I::text', known_as, attname), ', '))
        INTO scratch
        FROM unnest({labels}, {names}, TG_ARGV[1]::int2[]) wanted (label, name, number)
        JOIN pg_attribute ON attrelid = TG_RELID AND NOT attisdropped
            AND CASE WHEN TG_RELID = TG_ARGV[0]::oid THEN attnum = number ELSE attname = name END,
        unnest(ARRAY[label, CASE WHEN label = ANY(secrets) OR label = '{TENANT}' THEN label ELSE attname::text END]) known_as;
        IF TG_OP <> 'INSERT' THEN EXECUTE scratch INTO was USING OLD; END IF;
        IF TG_OP <> 'DELETE' THEN EXECUTE scratch INTO now_is USING NEW; END IF;
    END;",
        old = image("OLD"),
        new = image("NEW"),
        names = text_array(reported.iter().map(|(_, name)| *name)),
    )
}
