-- Describes a table as `Facts` reads it. ?1 is its name or that of one of its indexes, and ?2 its
-- schema or null. SQLite tells collations and deferred keys only in the table's own text, so a
-- mention of either is taken to concern every column.
WITH
named (name) AS (
    SELECT COALESCE((SELECT tbl_name FROM sqlite_schema WHERE type = 'index' AND name = ?1), ?1)
),
source (name, text) AS (
    SELECT named.name, (SELECT sql FROM sqlite_schema
        WHERE type = 'table' AND name = named.name COLLATE NOCASE AND COALESCE(?2, 'main') = 'main')
    FROM named
),
columns AS (SELECT info.* FROM named, pragma_table_xinfo(named.name, ?2) info ORDER BY cid),
indexes AS (SELECT list.* FROM named, pragma_index_list(named.name, ?2) list WHERE "unique"),
truth (yes, no) AS (SELECT 'true', 'false')
SELECT json_object(
    'is_view', json(iif(EXISTS (SELECT 1 FROM sqlite_schema
        WHERE type = 'view' AND name = source.name COLLATE NOCASE), yes, no)),
    'replaces_rows', json(iif(
        replace(upper(source.text), 'NULL ON CONFLICT', '') LIKE '%ON CONFLICT REPLACE%', yes, no)),
    'has_policies', json(no),
    'has_triggers', json(iif(source.text IS NULL OR EXISTS (SELECT 1 FROM sqlite_schema
        WHERE type = 'trigger' AND tbl_name = source.name COLLATE NOCASE), yes, no)),
    'checks', iif(source.text LIKE '%CHECK%', substr(source.text, instr(upper(source.text), 'CHECK')), ''),
    'names_ignore_case', json(yes),
    'is_referred_to', json(no),
    'columns', json((
        SELECT json_group_array(json_object(
            'name', name,
            'sql_type', type,
            'is_lenient', json(iif(COALESCE(source.text LIKE '%COLLATE%', 1), yes, no)),
            'is_generated', json(iif(hidden IN (2, 3), yes, no)),
            'needs_value', json(iif("notnull" AND dflt_value IS NULL AND NOT hidden AND NOT pk, yes, no)),
            'default', dflt_value
        )) FROM columns
    )),
    'unique', json((
        SELECT json_group_array(json(described)) FROM (
            SELECT json_object(
                'name', '',
                'columns', json((SELECT json_group_array(name) FROM (SELECT name FROM columns WHERE pk ORDER BY pk))),
                'is_primary', json(yes),
                'is_partial', json(no)
            ) AS described
            WHERE EXISTS (SELECT 1 FROM columns WHERE pk)
            UNION ALL
            SELECT json_object(
                'name', indexes.name,
                'columns', json((SELECT json_group_array(name) FROM pragma_index_info(indexes.name, ?2))),
                'definition', (SELECT substr(sql, instr(sql, '(')) FROM sqlite_schema WHERE name = indexes.name),
                'is_primary', json(no),
                'is_partial', json(iif(partial, yes, no))
            )
            FROM indexes WHERE origin <> 'pk'
        )
    )),
    'foreign_keys', json((
        SELECT json_group_array(json_object(
            'column', "from",
            'parent_table', "table",
            'parent_column', "to",
            'is_immediate', json(iif(source.text NOT LIKE '%DEFERRED%' AND foreign_keys, yes, no)),
            'acts_on_delete', json(iif(on_delete NOT IN ('NO ACTION', 'RESTRICT') AND foreign_keys, yes, no))
        ))
        FROM (SELECT * FROM pragma_foreign_key_list(source.name, ?2) GROUP BY id HAVING COUNT(*) = 1), pragma_foreign_keys
    ))
)
FROM source, truth
