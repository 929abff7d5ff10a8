//! SQLite's triggers for captured tables. They run in whatever version of SQLite a writer has, so they
//! use nothing recent.

use super::dialect::Words;
use crate::store::driver::capturing::{
    Capturing, Taking, TenantFrom, Triggers, Unique, identifier, label, literal, renaming,
};
use crate::store::rows::names::list;

const ENDINGS: [&str; 5] = ["insert", "update", "delete", "before_insert", "before_update"];

const NOW: &str = "CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER) * 1000";

const IS_ON: &str = "NOT EXISTS (SELECT 1 FROM enact_capture_off)";

/// So many rows are kept that earlier writes of the statement had in their way. Most of those were ignored, but
/// one may belong to a write whose triggers are making this one.
const EARLIER_NOTES: usize = 16;

macro_rules! start_capturing {
    () => {
        "DELETE FROM enact_capture_off WHERE 1; DELETE FROM enact_replaceable WHERE 1; \
         UPDATE enact_capture_start SET last_id = (SELECT COALESCE(MAX(id), 0) FROM enact_changes)"
    };
}

impl Capturing for Words {
    fn create_triggers(&self, triggers: &Triggers<'_>, note: &str) -> String {
        let (name, table) = (&triggers.name, identifier(triggers.kind));
        let (old_key, new_key) = (triggers.key("OLD"), triggers.key("NEW"));
        let (old, new) = (triggers.image("OLD"), triggers.image("NEW"));
        let watched =
            triggers.columns.iter().filter(|column| !column.is_derived).map(|column| column.name);
        let unique = triggers.unique.iter().flat_map(|index| index.columns.iter().copied());
        let derived = triggers.columns.iter().filter(|column| column.is_derived);
        let changed = format!(
            "{} OR {} AND NOT EXISTS (SELECT 1 FROM enact_deriving)",
            any_differs(watched),
            any_differs(derived.map(|column| column.name)),
        );
        let moved = any_differs(unique);
        let secrets = triggers.columns.iter().filter(|column| column.is_secret).map(|column| {
            format!(
                " || CASE WHEN {} THEN '{},' ELSE '' END",
                any_differs([column.name]),
                label(column.name)
            )
        });
        let secrets = format!("''{}", String::from_iter(secrets));
        format!(
            "{drop}
CREATE TRIGGER {name}_before_insert BEFORE INSERT ON {table}
WHEN EXISTS (SELECT 1 FROM {table} WHERE {in_the_way}) AND {IS_ON} BEGIN
    {before_insert};
END;
CREATE TRIGGER {name}_insert AFTER INSERT ON {table} WHEN {IS_ON} BEGIN /* {note} */
    {replaced_by_insert};
    {inserted};
END;
CREATE TRIGGER {name}_before_update BEFORE UPDATE ON {table} WHEN {moved} AND {IS_ON} BEGIN
    {before_update};
END;
CREATE TRIGGER {name}_update AFTER UPDATE ON {table} WHEN ({changed} OR {moved} OR {old_key} <> {new_key}) AND {IS_ON} BEGIN
    DELETE FROM enact_replaceable WHERE row_key = {old_key} AND {old_key} <> {new_key};
    {replaced_by_update};
    {deleted} WHERE {old_key} <> {new_key};
    {updated};
END;
CREATE TRIGGER {name}_delete AFTER DELETE ON {table} WHEN {IS_ON} BEGIN
    DELETE FROM enact_replaceable WHERE row_key = {old_key};
    {deleted};
END;
",
            drop = self.drop_triggers(None, name),
            in_the_way = triggers.is_in_the_way(),
            before_insert = triggers.note_replaceable("1"),
            before_update = triggers.note_replaceable(&format!("{} <> {old_key}", triggers.key(&table))),
            replaced_by_insert = triggers.report_replaced("1"),
            replaced_by_update = triggers.report_replaced(&format!("{old_key} <> {new_key}")),
            inserted = triggers.report_row("NEW", &format!("'', NULL, {new}")),
            deleted = triggers.report_row("OLD", &format!("'', {old}, NULL")),
            updated = triggers.report_row("NEW", &format!("{secrets}, CASE WHEN {old_key} = {new_key} THEN {old} END, {new}")),
        )
    }

    fn drop_triggers(&self, _: Option<&str>, name: &str) -> String {
        let each = ENDINGS.map(|ending| {
            format!("DROP TRIGGER IF EXISTS {};", identifier(&format!("{name}_{ending}")))
        });
        each.join("\n")
    }

    fn rename_changes(&self, _: Option<&str>, old: &str, new: &str) -> String {
        renaming("enact_changes", &literal(old), &literal(new))
    }

    /// A name is `enact_capture_`, sixteen digits and an ending.
    fn list_triggers(&self) -> String {
        "SELECT NULL, substr(name, 1, 30),
             MAX(iif(substr(name, 31) = '_insert', substr(sql, instr(sql, '/* ') + 3, instr(sql, ' */') - instr(sql, '/* ') - 3), '')),
             iif(COUNT(*) = 5, MIN(tbl_name), NULL), 0
         FROM sqlite_schema WHERE type = 'trigger' AND name GLOB 'enact_capture_*' GROUP BY 2"
            .to_owned()
    }

    fn find_deferrable_triggers(&self) -> Option<&'static str> {
        None
    }

    /// Capture is off for one transaction at most, also if that forgot to turn it on again. The copies of
    /// rows that were not replaced after all go too.
    fn begin_capturing(&self) -> Option<&'static str> {
        Some(concat!("BEGIN IMMEDIATE; ", start_capturing!(), "; SAVEPOINT enact"))
    }

    fn start_capturing(&self) -> Option<&'static str> {
        Some(start_capturing!())
    }

    fn unreported(&self, update: &str) -> String {
        format!("INSERT INTO enact_deriving VALUES (1); {update}; DELETE FROM enact_deriving")
    }

    fn taking_swaps_the_mark(&self) -> bool {
        false
    }

    fn take_own_changes(
        &self,
        Taking { kind, after, most, .. }: &Taking<'_>,
        columns: &str,
    ) -> String {
        let since = "(SELECT last_id FROM enact_capture_start)";
        format!(
            "DELETE FROM enact_changes WHERE +id > {since} AND row_key IN (
                 SELECT row_key FROM enact_changes WHERE id > MAX({since}, {after}) AND kind = {kind} ORDER BY id LIMIT {most}
             ) RETURNING NULL, NULL, EXISTS (
                 SELECT 1 FROM enact_changes earlier WHERE earlier.row_key = enact_changes.row_key AND +earlier.id <= {since}
             ), {columns};
             SELECT DISTINCT NULL, kind FROM enact_changes WHERE id > iif(changes() < {most}, {since}, NULL)"
        )
    }

    fn reported_value(&self, row: &str, label: &str, _: &str) -> String {
        let path = format!("$.\"{label}\"");
        format!(
            "CASE json_type({row}, '{path}') WHEN 'array' THEN unhex({row} ->> '{path}[0]')
             WHEN 'object' THEN CAST({row} ->> '{path}.real' AS REAL) ELSE {row} ->> '{path}' END"
        )
    }
}

fn any_differs<'a>(columns: impl IntoIterator<Item = &'a str>) -> String {
    let each = columns
        .into_iter()
        .map(identifier)
        .map(|name| format!(" OR OLD.{name} IS NOT NEW.{name} COLLATE BINARY"));
    format!("(0{})", String::from_iter(each))
}

impl Triggers<'_> {
    /// JSON has no bytes, and would round a float.
    fn image(&self, row: &str) -> String {
        let pairs = Vec::from_iter(self.columns.iter().filter(|column| !column.is_secret).map(|column| {
            let value = format!("{row}.{}", identifier(column.name));
            format!(
                "'$.\"{}\"', CASE typeof({value}) WHEN 'blob' THEN json_array(hex({value})) \
                 WHEN 'real' THEN json_object('real', quote({value})) WHEN 'text' THEN {value} || '' ELSE {value} END",
                label(column.name)
            )
        }));
        // A function takes 127 arguments at most.
        pairs
            .chunks(50)
            .fold("'{}'".to_owned(), |image, pairs| format!("json_set({image}, {})", list(pairs)))
    }

    /// Sixteen bytes are taken for a UUID.
    fn tenant(&self, row: &str) -> String {
        let column = match self.tenant {
            TenantFrom::Fixed(id) => return literal(id),
            TenantFrom::Unknown => return literal(""),
            TenantFrom::Column(name) => format!("{row}.{}", identifier(name)),
        };
        let parts = [(1, 8), (9, 4), (13, 4), (17, 4), (21, 12)]
            .map(|(from, digits)| format!("substr(hex({column}), {from}, {digits})"));
        format!(
            "CASE WHEN typeof({column}) = 'blob' THEN lower({}) ELSE COALESCE(CAST({column} AS TEXT), '') END",
            parts.join(" || '-' || ")
        )
    }

    fn key(&self, row: &str) -> String {
        let parts = self.columns.iter().filter(|column| column.is_key);
        let parts =
            parts.map(|column| format!(" || ',' || quote({row}.{})", identifier(column.name)));
        format!(
            "({} || ',' || quote({}){})",
            literal(self.kind),
            self.tenant(row),
            String::from_iter(parts)
        )
    }

    /// `values` are the tenant, the row's key, the secrets that changed, and the old and the new row.
    fn report(&self, values: &str) -> String {
        format!(
            "INSERT INTO enact_changes (writer, made_at, kind, tenant, row_key, secrets, old_row, new_row)
    SELECT {NOW}, {NOW}, {}, {values}",
            literal(self.kind)
        )
    }

    fn report_row(&self, row: &str, rest: &str) -> String {
        self.report(&format!("{}, {}, {rest}", self.tenant(row), self.key(row)))
    }

    /// The condition that a row has one of the new row's unique values. It may hold for more.
    fn is_in_the_way(&self) -> String {
        format!(
            "(0{})",
            String::from_iter(
                self.unique.iter().map(|index| format!(" OR {}", index.has_the_new_value()))
            )
        )
    }

    fn first_key_columns(&self) -> Vec<String> {
        let keys = self.columns.iter().filter(|column| column.is_key).take(3);
        keys.map(|column| format!("{}.{}", identifier(self.kind), identifier(column.name)))
            .collect()
    }

    /// The time stands still during a statement, and so tells its notes from older ones.
    fn note_replaceable(&self, condition: &str) -> String {
        let (table, mut parts) = (identifier(self.kind), self.first_key_columns());
        let (key, rows) =
            (self.key(&table), format!("{table} WHERE {} AND {condition}", self.is_in_the_way()));
        parts.resize(3, "NULL".to_owned());
        format!(
            "DELETE FROM enact_replaceable WHERE noted_at <> {NOW} OR row_key IN (SELECT {key} FROM {rows})
        OR rowid <= (SELECT MAX(rowid) FROM enact_replaceable) - {EARLIER_NOTES};
    INSERT INTO enact_replaceable SELECT {NOW}, {}, {}, {key}, {}, {} FROM {rows}",
            literal(self.kind),
            self.tenant(&table),
            self.image(&table),
            list(parts),
        )
    }

    /// Reports those of the noted rows that are gone, and the one with the new row's key if that `is_new`.
    fn report_replaced(&self, is_new: &str) -> String {
        let (table, parts) =
            (identifier(self.kind), self.first_key_columns().into_iter().enumerate());
        let lookup =
            parts.map(|(place, column)| format!("{column} IS enact_replaceable.key_{place} AND "));
        let replaced = format!(
            "FROM enact_replaceable WHERE kind = {} AND noted_at = {NOW} AND (row_key = {} AND {is_new} OR NOT EXISTS (
        SELECT 1 FROM {table} WHERE {}{} = enact_replaceable.row_key))",
            literal(self.kind),
            self.key("NEW"),
            String::from_iter(lookup),
            self.key(&table),
        );
        format!(
            "{} {replaced};\n    DELETE {replaced}",
            self.report("tenant, row_key, '', old_row, NULL")
        )
    }
}

impl Unique<'_> {
    fn has_the_new_value(&self) -> String {
        let names = Vec::from_iter(self.columns.iter().map(|name| identifier(name)));
        let Some(terms) = self.definition.map(indexed_terms) else {
            return Vec::from_iter(names.iter().map(|name| format!("{name} = NEW.{name}")))
                .join(" AND ");
        };
        let new = list(names.iter().map(|name| format!("NEW.{name} AS {name}")));
        let each =
            terms.iter().map(|term| format!("({term}) = (SELECT {term} FROM (SELECT {new}))"));
        Vec::from_iter(each).join(" AND ")
    }
}

/// What stands between the commas in an index's first parentheses, without its direction.
fn indexed_terms(definition: &str) -> Vec<&str> {
    let (mut terms, mut start, mut depth, mut quote) = (Vec::new(), 1, 0, None);
    for (place, sign) in definition.char_indices() {
        match (sign, quote) {
            (_, Some(closing)) => quote = quote.filter(|_| sign != closing),
            ('\'' | '"' | '`', _) => quote = Some(sign),
            ('[', _) => quote = Some(']'),
            ('(', _) => depth += 1,
            (')', _) if depth > 1 => depth -= 1,
            (',' | ')', _) if depth == 1 => {
                terms.extend(definition.get(start..place).map(without_direction));
                start = place + 1;
                if sign == ')' {
                    break;
                }
            }
            _ => {}
        }
    }
    terms
}

fn without_direction(term: &str) -> &str {
    match term.trim().rsplit_once(char::is_whitespace) {
        Some((rest, last))
            if ["ASC", "DESC"].iter().any(|word| last.eq_ignore_ascii_case(word)) =>
        {
            rest
        }
        _ => term,
    }
}
