-- Describes the table $1 as `Facts` reads it.
SELECT json_build_object(
    'schema', (SELECT nspname FROM pg_namespace WHERE oid = class.relnamespace),
    'is_view', class.relkind IN ('v', 'm', 'f'),
    'has_policies', class.relrowsecurity,
    'skips_idle_updates', EXISTS (SELECT FROM pg_trigger
        WHERE tgrelid = class.oid AND tgfoid = 'suppress_redundant_updates_trigger'::regproc),
    -- Partitions can have indexes of their own, and a trigger can write anything.
    'has_unseen_conflicts', class.relkind <> 'r'
        OR EXISTS (SELECT FROM pg_index WHERE indrelid = class.oid AND indisexclusion)
        OR EXISTS (SELECT FROM pg_trigger WHERE tgrelid = class.oid AND NOT tgisinternal),
    'defers_conflicts', EXISTS (SELECT FROM pg_index WHERE indrelid = class.oid AND NOT indimmediate),
    'refers_to_itself', EXISTS (SELECT FROM pg_constraint WHERE conrelid = class.oid AND confrelid = class.oid),
    'has_triggers', class.relkind <> 'r' OR class.relhasrules OR class.relhassubclass
        OR EXISTS (SELECT FROM pg_trigger WHERE tgrelid = class.oid AND NOT tgisinternal),
    -- Nothing is recorded as depending on a function that is built in.
    'calls_functions', EXISTS (SELECT FROM pg_depend WHERE refclassid = 'pg_proc'::regclass AND (classid, objid) IN (
        SELECT 'pg_constraint'::regclass, oid FROM pg_constraint WHERE conrelid = class.oid
        UNION ALL SELECT 'pg_attrdef'::regclass, oid FROM pg_attrdef WHERE adrelid = class.oid
        UNION ALL SELECT 'pg_constraint'::regclass, pg_constraint.oid
            FROM pg_attribute JOIN pg_constraint ON contypid = atttypid WHERE attrelid = class.oid AND attnum > 0 AND NOT attisdropped
        UNION ALL SELECT 'pg_type'::regclass, atttypid
            FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid WHERE attrelid = class.oid AND typdefault IS NOT NULL
    )),
    'checks', array_to_string(ARRAY(
        SELECT attname FROM pg_attribute WHERE attrelid = class.oid AND (
            (SELECT typtype = 'd' FROM pg_type WHERE oid = atttypid)
            OR EXISTS (SELECT FROM pg_constraint
                WHERE conrelid = class.oid AND contype IN ('c', 'x') AND ARRAY[attnum, 0]::int2[] && conkey)
        )
    ), ' '),
    'names_ignore_case', false,
    'is_referred_to', EXISTS (SELECT FROM pg_depend
        WHERE refclassid = 'pg_class'::regclass AND refobjid = class.oid
        AND classid = 'pg_constraint'::regclass AND deptype = 'n'
        AND (SELECT contype = 'f' FROM pg_constraint WHERE oid = objid)),
    'columns', ARRAY(
        SELECT json_build_object(
            'name', attname,
            'sql_type', format_type(atttypid, -1),
            'declared_type', CASE WHEN own.typbasetype = 0 THEN format_type(atttypid, atttypmod)
                ELSE format_type(own.typbasetype, own.typtypmod) END,
            'collation', quote_ident(collation_schema.nspname) || '.' || quote_ident(collname),
            -- Through JSON, as PostgreSQL 11 has neither collisdeterministic nor attgenerated.
            'is_lenient', base.typname IN ('citext', 'bpchar')
                OR COALESCE(to_jsonb(pg_collation) ->> 'collisdeterministic' = 'false', false),
            'is_generated', COALESCE(to_jsonb(pg_attribute) ->> 'attgenerated' <> '', false),
            'is_hidden_from_triggers', COALESCE(to_jsonb(pg_attribute) ->> 'attgenerated' = 'v', false),
            -- A trigger that runs before each inserted row may fill in anything.
            'needs_value', attnotnull AND NOT atthasdef AND attidentity = '' AND own.typdefault IS NULL
                AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = class.oid AND tgtype & 7 = 7),
            'default', pg_get_expr(adbin, adrelid),
            'time_digits', CASE WHEN base.typname LIKE 'timestamp%' AND atttypmod >= 0 THEN atttypmod END
        )
        FROM pg_attribute
        JOIN pg_type own ON own.oid = atttypid
        JOIN pg_type base ON base.oid = COALESCE(NULLIF(own.typbasetype, 0), own.oid)
        LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum
        LEFT JOIN pg_collation ON pg_collation.oid = attcollation
        LEFT JOIN pg_namespace collation_schema ON collation_schema.oid = collnamespace
        WHERE attrelid = class.oid AND attnum > 0 AND NOT attisdropped
        ORDER BY attnum
    ),
    'unique', ARRAY(
        SELECT json_build_object(
            'name', (SELECT relname FROM pg_class WHERE oid = indexrelid),
            'columns', ARRAY(
                SELECT (SELECT attname FROM pg_attribute WHERE attrelid = indrelid AND attnum = indkey[place])
                FROM generate_series(0, indnkeyatts - 1) place ORDER BY place
            ),
            'definition', pg_get_expr(indexprs, indrelid),
            'is_primary', indisprimary,
            -- The column is there from PostgreSQL 15.
            'nulls_repeat', to_jsonb(pg_index) @> '{"indnullsnotdistinct": true}',
            'is_plain', NOT EXISTS (
                SELECT FROM generate_series(0, indnkeyatts - 1) place
                LEFT JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[place]
                LEFT JOIN pg_collation ON pg_collation.oid = indcollation[place]
                WHERE attnum IS NULL OR to_jsonb(pg_collation) @> '{"collisdeterministic": false}'
                OR atttypid <> ALL ('{int2,int4,int8,uuid,text,varchar,date}'::regtype[])
            ),
            'is_partial', indpred IS NOT NULL OR NOT indisvalid
        )
        FROM pg_index WHERE indrelid = class.oid AND indisunique ORDER BY indexrelid
    ),
    'foreign_keys', ARRAY(
        SELECT json_build_object(
            'column', (SELECT attname FROM pg_attribute WHERE attrelid = conrelid AND attnum = conkey[1]),
            'parent_table', (SELECT relname FROM pg_class WHERE oid = confrelid),
            'parent_column', (SELECT attname FROM pg_attribute WHERE attrelid = confrelid AND attnum = confkey[1]),
            'is_immediate', convalidated AND NOT condeferrable,
            'acts_on_delete', confdeltype IN ('c', 'n', 'd')
        )
        FROM pg_constraint
        WHERE conrelid = class.oid AND contype = 'f' AND cardinality(conkey) = 1
        ORDER BY oid
    )
)::text
FROM pg_class class WHERE class.oid = to_regclass($1)
