SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
CREATE FUNCTION public.enact_audit_guard() RETURNS trigger
    LANGUAGE plpgsql
    SET search_path TO '$user', 'public'
    AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM enact_audit_unlock) THEN
        RAISE insufficient_privilege USING MESSAGE = 'enact: audit entries cannot be changed or deleted';
    END IF;
    RETURN NULL;
END
$$;
CREATE FUNCTION public.enact_capture_9fa139a263c4e822() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $_$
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
            IF NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = TG_RELID AND tgname = 'enact_capture_9fa139a263c4e822') THEN
                RETURN NULL;
            END IF;
            RAISE feature_not_supported USING MESSAGE = format(
                'enact: TRUNCATE would pass by the audit trail and the derived values of %s; use DELETE, or SET LOCAL enact.capture = off',
                TG_TABLE_NAME);
        END IF;
    END IF;
    BEGIN
        IF TG_OP <> 'INSERT' THEN was := jsonb_object(ARRAY['id', 'name']::text[], ARRAY[OLD."id"::text, OLD."name"::text]); END IF;
        IF TG_OP <> 'DELETE' THEN now_is := jsonb_object(ARRAY['id', 'name']::text[], ARRAY[NEW."id"::text, NEW."name"::text]); END IF;
    EXCEPTION WHEN undefined_column OR datatype_mismatch THEN
        source := TG_RELID;
        WHILE (SELECT relispartition FROM pg_class WHERE oid = source) LOOP
            scratch := (SELECT inhparent FROM pg_inherits JOIN pg_trigger above ON above.tgrelid = inhparent WHERE inhrelid = source AND tgname = TG_NAME);
            EXIT WHEN scratch IS NULL;
            source := scratch;
        END LOOP;
        noted := TG_ARGV[0];
        present := ARRAY(SELECT CASE WHEN NOT attisdropped THEN attname::text END FROM pg_attribute WHERE attrelid = source AND attnum > 0 ORDER BY attnum);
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
        FROM unnest(ARRAY['id', 'name']::text[], ARRAY['id', 'name']::text[]) wanted (label, name),
            COALESCE(present[array_position(present, name)], present[array_position(noted, name)]) actual,
            unnest(ARRAY[label, CASE WHEN label = ANY(ARRAY[]::text[]) OR label = '$tenant' THEN label ELSE actual END]) known_as
        WHERE actual = name OR actual <> ALL (ARRAY['id', 'name']::text[]);
        IF TG_OP <> 'INSERT' THEN EXECUTE scratch INTO was USING OLD; END IF;
        IF TG_OP <> 'DELETE' THEN EXECUTE scratch INTO now_is USING NEW; END IF;
    END;
    -- The schema has been copied or renamed, or this is a partition in another.
    IF its_schema <> 'public' THEN
        its_schema := (
            WITH RECURSIVE upwards (oid, height) AS (
                SELECT TG_RELID, 0 UNION
                SELECT inhparent, height + 1 FROM upwards, pg_inherits JOIN pg_trigger above ON above.tgrelid = inhparent WHERE inhrelid = upwards.oid AND tgname = TG_NAME
            ) SELECT nspname FROM upwards JOIN pg_class ON pg_class.oid = upwards.oid
            JOIN pg_namespace ON pg_namespace.oid = relnamespace
            ORDER BY height DESC LIMIT 1
        );
    END IF;
    IF TG_OP = 'UPDATE' THEN
        IF was - ARRAY[]::text[] = now_is - ARRAY[]::text[]
            AND (was = now_is OR starts_with(current_query(), '/* enact: derived */')) THEN
            RETURN NULL;
        ELSIF ('teams' || ARRAY[its_schema, was ->> '$tenant', was ->> 'id']::text) <> ('teams' || ARRAY[its_schema, now_is ->> '$tenant', now_is ->> 'id']::text) THEN
            INSERT INTO "public"."enact_changes" (writer, made_at, role, kind, place, tenant, row_key, secrets, old_row, new_row)
    VALUES (txid_current(), clock_timestamp(), COALESCE(NULLIF(current_setting('role'), 'none'), session_user),
        'teams', its_schema, CASE WHEN its_schema = 'public' THEN '' END, ('teams' || ARRAY[its_schema, was ->> '$tenant', was ->> 'id']::text), '', was, NULL)
    RETURNING set_config('enact.first_change',
        COALESCE(-abs(NULLIF(current_setting('enact.first_change', true), '')::bigint), id)::text, true) INTO scratch;
            was := NULL;
        END IF;
    END IF;
    INSERT INTO "public"."enact_changes" (writer, made_at, role, kind, place, tenant, row_key, secrets, old_row, new_row)
    VALUES (txid_current(), clock_timestamp(), COALESCE(NULLIF(current_setting('role'), 'none'), session_user),
        'teams', its_schema, CASE WHEN its_schema = 'public' THEN '' END, ('teams' || ARRAY[its_schema, COALESCE(now_is, was) ->> '$tenant', COALESCE(now_is, was) ->> 'id']::text), '', was, now_is)
    RETURNING set_config('enact.first_change',
        COALESCE(-abs(NULLIF(current_setting('enact.first_change', true), '')::bigint), id)::text, true) INTO scratch;
    RETURN NULL;
END
$_$;
COMMENT ON FUNCTION public.enact_capture_9fa139a263c4e822() IS '7b226c696272617279223a227075626c6963222c226b696e64223a227465616d73222c22736368656d61223a227075626c6963222c2274656e616e74223a22222c2273656372657473223a2265336230633434323938666331633134222c22636f6c756d6e73223a2239303330643331616435383033386138222c2273716c223a2236383735663465346338666230613537227d';
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.enact_changes (
    id bigint NOT NULL,
    writer bigint NOT NULL,
    is_audited bigint DEFAULT 0 NOT NULL,
    made_at timestamp with time zone NOT NULL,
    retry_at timestamp with time zone,
    kind text NOT NULL COLLATE pg_catalog."C",
    place text NOT NULL COLLATE pg_catalog."C",
    tenant text COLLATE pg_catalog."C",
    row_key text NOT NULL COLLATE pg_catalog."C",
    role text,
    secrets text NOT NULL,
    old_row jsonb,
    new_row jsonb
);
CREATE FUNCTION public.enact_take_changes(wanted text, in_schema text, after bigint, most bigint) RETURNS TABLE(change public.enact_changes, other_kind text, has_earlier boolean)
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    AS $$
DECLARE
    first BIGINT := NULLIF(current_setting('enact.first_change', true), '');
    own BIGINT;
    taken BIGINT;
    scratch TEXT;
BEGIN
    IF first > 0 THEN
        RETURN QUERY DELETE FROM enact_changes mine
        WHERE id = first AND writer = txid_current_if_assigned() AND kind = wanted AND place = in_schema
        RETURNING mine, NULL::TEXT, EXISTS (SELECT FROM enact_changes WHERE row_key = mine.row_key AND writer <> mine.writer);
        IF FOUND THEN
            scratch := set_config('enact.first_change', '', true);
            RETURN;
        END IF;
    ELSIF first IS NULL THEN
        RETURN;
    END IF;
    first := abs(first);
    own := txid_current_if_assigned();
    RETURN QUERY DELETE FROM enact_changes mine
    WHERE writer = own AND id + 0 >= first AND row_key = ANY(ARRAY(
        SELECT row_key FROM enact_changes
        WHERE id >= (SELECT GREATEST(first, after + 1)) AND (writer, kind, place) = (SELECT own, wanted, in_schema)
        ORDER BY id LIMIT (SELECT most)
    ))
    RETURNING mine, NULL::TEXT, EXISTS (SELECT FROM enact_changes WHERE row_key = mine.row_key AND writer <> own);
    GET DIAGNOSTICS taken = ROW_COUNT;
    IF taken < most THEN
        RETURN QUERY SELECT NULL::enact_changes, kind COLLATE "default", false FROM enact_changes
        WHERE id >= (SELECT first) AND writer = own GROUP BY kind;
        IF NOT FOUND THEN
            scratch := set_config('enact.first_change', '', true);
        END IF;
    END IF;
END
$$;
CREATE TABLE public.book_authors (
    book_isbn uuid,
    user_id bigint
);
CREATE TABLE public.books (
    isbn uuid NOT NULL,
    "order" text NOT NULL,
    lock_version integer NOT NULL
);
CREATE TABLE public.echoes (
    id bigint NOT NULL,
    text text NOT NULL
);
ALTER TABLE public.echoes ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME public.echoes_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.enact_audit (
    id bigint NOT NULL,
    version bigint NOT NULL,
    created_at timestamp with time zone NOT NULL,
    transaction_id uuid NOT NULL,
    subject_kind text NOT NULL COLLATE pg_catalog."C",
    subject_id text NOT NULL COLLATE pg_catalog."C",
    action text NOT NULL,
    actor_kind text COLLATE pg_catalog."C",
    actor_id text COLLATE pg_catalog."C",
    request_id text COLLATE pg_catalog."C",
    remote_addr text,
    interaction text,
    job text,
    source text,
    fields text NOT NULL,
    comment text,
    metadata text,
    changes text NOT NULL,
    tenant text DEFAULT ''::text NOT NULL COLLATE pg_catalog."C",
    outermost text
);
ALTER TABLE public.enact_audit ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.enact_audit_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.enact_audit_parents (
    entry_id bigint NOT NULL,
    parent_kind text NOT NULL COLLATE pg_catalog."C",
    parent_id text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.enact_audit_unlock (
    unlocked bigint NOT NULL
);
ALTER TABLE public.enact_changes ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.enact_changes_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.enact_compatibility (
    version bigint NOT NULL,
    oldest bigint NOT NULL
);
CREATE TABLE public.enact_job_keys (
    key text NOT NULL COLLATE pg_catalog."C",
    expires_at timestamp with time zone NOT NULL
);
CREATE TABLE public.enact_job_lingering (
    job_id bigint NOT NULL,
    order_key text COLLATE pg_catalog."C"
);
CREATE TABLE public.enact_job_members (
    job_id bigint NOT NULL,
    lot bigint NOT NULL,
    batch uuid NOT NULL,
    outcome text DEFAULT ''::text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.enact_job_orders (
    key text NOT NULL COLLATE pg_catalog."C",
    head bigint
)
WITH (fillfactor='45');
CREATE TABLE public.enact_job_progress (
    job_id bigint NOT NULL,
    done bigint NOT NULL,
    total bigint
);
CREATE TABLE public.enact_job_slots (
    job_id bigint NOT NULL,
    name text NOT NULL,
    key text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.enact_job_starts (
    expires_at timestamp with time zone NOT NULL,
    name text NOT NULL,
    key text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.enact_job_steps (
    job_id bigint NOT NULL,
    rounds bigint NOT NULL,
    is_done bigint NOT NULL,
    saved_at timestamp with time zone NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    value text NOT NULL
);
CREATE TABLE public.enact_job_tallies (
    minute timestamp with time zone NOT NULL,
    done bigint NOT NULL,
    failed bigint NOT NULL,
    tenant text NOT NULL COLLATE pg_catalog."C",
    queue text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.enact_job_tickets (
    ticket uuid NOT NULL,
    job_id bigint NOT NULL
);
CREATE TABLE public.enact_job_turns (
    queue text NOT NULL,
    name text NOT NULL,
    key text NOT NULL
);
CREATE TABLE public.enact_jobs (
    id bigint NOT NULL,
    priority bigint NOT NULL,
    attempts bigint DEFAULT 0 NOT NULL,
    created_at timestamp with time zone NOT NULL,
    run_at timestamp with time zone NOT NULL,
    token bigint,
    lease_until timestamp with time zone,
    finished_at timestamp with time zone,
    uid uuid NOT NULL,
    state text NOT NULL,
    queue text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL,
    payload text NOT NULL,
    origin text NOT NULL,
    worker text,
    last_error text,
    waiting_key text COLLATE pg_catalog."C",
    running_key text COLLATE pg_catalog."C",
    started_at timestamp with time zone,
    revoked bigint,
    losses bigint DEFAULT 0 NOT NULL,
    is_alone bigint DEFAULT 0 NOT NULL,
    excused bigint DEFAULT 0 NOT NULL,
    refusals bigint DEFAULT 0 NOT NULL,
    outages bigint DEFAULT 0 NOT NULL,
    unique_key text COLLATE pg_catalog."C",
    once_key text COLLATE pg_catalog."C",
    tenant text DEFAULT ''::text NOT NULL COLLATE pg_catalog."C",
    failures text,
    order_key text COLLATE pg_catalog."C",
    lets_pass bigint DEFAULT 0 NOT NULL,
    batch uuid,
    outcomes text,
    result text,
    limit_key text COLLATE pg_catalog."C",
    request_key text COLLATE pg_catalog."C",
    led_by bigint
)
WITH (fillfactor='45', autovacuum_vacuum_scale_factor='0.05');
ALTER TABLE public.enact_jobs ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.enact_jobs_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.enact_migrations (
    version bigint NOT NULL,
    name text NOT NULL
);
CREATE TABLE public.enact_paused_queues (
    queue text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.enact_requests (
    key text NOT NULL COLLATE pg_catalog."C",
    expires_at timestamp with time zone NOT NULL,
    fingerprint text NOT NULL,
    output text
);
CREATE TABLE public.enact_schedules (
    id text NOT NULL COLLATE pg_catalog."C",
    last_tick timestamp with time zone NOT NULL,
    has_ticked bigint DEFAULT 0 NOT NULL
);
CREATE TABLE public.enact_versions (
    version bigint NOT NULL,
    subject_kind text NOT NULL COLLATE pg_catalog."C",
    subject_id text NOT NULL COLLATE pg_catalog."C"
)
WITH (fillfactor='80');
CREATE TABLE public.enact_workers (
    id text NOT NULL COLLATE pg_catalog."C",
    started_at timestamp with time zone NOT NULL,
    seen_at timestamp with time zone NOT NULL,
    queues text NOT NULL,
    jobs text DEFAULT '[]'::text NOT NULL
);
CREATE TABLE public.notes (
    id bigint NOT NULL,
    text text NOT NULL
);
ALTER TABLE public.notes ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME public.notes_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.teams (
    id bigint NOT NULL,
    name text NOT NULL
);
ALTER TABLE public.teams ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME public.teams_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.users (
    id bigint NOT NULL,
    team_id bigint,
    email text NOT NULL,
    country text DEFAULT 'PT'::text NOT NULL,
    region text,
    password_hash text DEFAULT ''::text NOT NULL,
    prefs jsonb DEFAULT '{}'::jsonb NOT NULL,
    last_pinged_at timestamp with time zone,
    created_at timestamp with time zone NOT NULL,
    updated_at timestamp with time zone NOT NULL
);
ALTER TABLE public.users ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME public.users_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
INSERT INTO public.book_authors VALUES ('c0cfd5e2-c0e0-4ce1-a604-f245eb1cf6e6', 1);
INSERT INTO public.books VALUES ('c0cfd5e2-c0e0-4ce1-a604-f245eb1cf6e6', 'First', 0);
INSERT INTO public.enact_audit OVERRIDING SYSTEM VALUE VALUES (1, 1, '2026-12-25 16:03:52.635934+00', '01a2adf1-c4b7-7611-85b3-2df527902748', 'users', '1', 'create', NULL, NULL, NULL, NULL, 'test', NULL, 'tests/suite/harness/people.rs:86', '["country","email","last_pinged_at","password_hash","prefs","region","team_id"]', NULL, NULL, '{"country":[null,"PT"],"email":[null,"old"],"last_pinged_at":[null,null],"password_hash":null,"prefs":[null,{}],"region":[null,null],"team_id":[null,null]}', '', NULL);
INSERT INTO public.enact_audit OVERRIDING SYSTEM VALUE VALUES (2, 1, '2026-12-25 16:03:52.639473+00', '01a2adf1-c4bc-70e0-9cb4-806d0138d130', 'books', 'c0cfd5e2-c0e0-4ce1-a604-f245eb1cf6e6', 'create', NULL, NULL, NULL, NULL, 'test', NULL, 'tests/suite/harness/people.rs:90', '["order"]', NULL, NULL, '{"order":[null,"First"]}', '', NULL);
INSERT INTO public.enact_audit OVERRIDING SYSTEM VALUE VALUES (3, 2, '2026-12-25 16:03:52.652975+00', '01a2adf1-c4bf-7749-8ff9-271d65241f36', 'users', '1', 'update', 'user', '7', 'r-1', NULL, 'change', NULL, 'tests/suite/compatibility.rs:250', '["email","password_hash","team_id"]', NULL, NULL, '{"email":["old","new"],"password_hash":null,"team_id":[null,1]}', '', NULL);
INSERT INTO public.enact_audit OVERRIDING SYSTEM VALUE VALUES (4, 2, '2026-12-25 16:03:52.652975+00', '01a2adf1-c4bf-7749-8ff9-271d65241f36', 'books', 'c0cfd5e2-c0e0-4ce1-a604-f245eb1cf6e6', 'update', 'user', '7', 'r-1', NULL, 'change', NULL, 'tests/suite/compatibility.rs:254', '["authors"]', NULL, NULL, '{"authors":{"added":[1],"removed":[]}}', '', NULL);
INSERT INTO public.enact_audit OVERRIDING SYSTEM VALUE VALUES (5, 1, '2026-12-25 16:03:52.675061+00', '01a2adf1-c4dc-74a9-b70f-94f274a0cc5b', 'teams', '2', 'create', NULL, NULL, NULL, NULL, 'test', NULL, 'tests/suite/compatibility.rs:176', '["name"]', NULL, NULL, '{"name":[null,"blue"]}', 'b', NULL);
INSERT INTO public.enact_audit_parents VALUES (3, 'teams', '1');
INSERT INTO public.enact_changes OVERRIDING SYSTEM VALUE VALUES (3, 763, 0, '2026-12-25 16:03:52.680761+00', NULL, 'teams', 'public', '', 'teams{public,NULL,3}', 'enact', '', NULL, '{"id": "3", "name": "green"}');
INSERT INTO public.enact_compatibility VALUES (6, 5);
INSERT INTO public.enact_compatibility VALUES (7, 5);
INSERT INTO public.enact_compatibility VALUES (8, 5);
INSERT INTO public.enact_compatibility VALUES (9, 5);
INSERT INTO public.enact_compatibility VALUES (10, 5);
INSERT INTO public.enact_compatibility VALUES (11, 5);
INSERT INTO public.enact_compatibility VALUES (12, 5);
INSERT INTO public.enact_job_keys VALUES ('ed79fca4ad06f212272baff094963c9346312884', '2526-08-26 16:03:52.6212+00');
INSERT INTO public.enact_job_members VALUES (10, -6209453630156132527, '1a6bab1d-b7cc-4e24-9ff7-437b7b20f7cc', '');
INSERT INTO public.enact_job_orders VALUES ('105c6aff4cefa567f8ccc1c4e604284de5c66e0c', 7);
INSERT INTO public.enact_job_steps VALUES (6, 1, 1, '2026-12-25 16:03:52.664633+00', 'stage', '"stored"');
INSERT INTO public.enact_job_tickets VALUES ('1a6bab1d-b7cc-4e24-9ff7-437b7b20f7cc', 9);
INSERT INTO public.enact_jobs OVERRIDING SYSTEM VALUE VALUES (1, 0, 1, '2026-12-25 16:03:52.601674+00', '2026-12-25 16:03:52.601674+00', -1005500613288859672, NULL, '2026-12-25 16:03:52.610044+00', '98fc155b-1bac-48cd-a1d7-af6071dd3b4d', 'parked', 'default', 'echo', '"parked"', '{"run":"01a2adf1-c497-77fb-be79-57fe6289d448","interaction":"enqueue"}', 'test', 'needs a person', NULL, NULL, '2026-12-25 16:03:52.608068+00', NULL, 0, 0, 0, 0, 0, NULL, NULL, '', '[1,1798214632608068,1798214632610044,"needs a person"]
', NULL, 0, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.enact_jobs OVERRIDING SYSTEM VALUE VALUES (8, 5, 0, '2026-12-25 16:03:52.672681+00', '2026-12-25 16:03:52.672681+00', NULL, NULL, NULL, '1e80e1d2-6cbe-4625-b8f7-6c6bed004167', 'blocked', 'default', 'staged', '{"text":"second"}', '{"run":"01a2adf1-c4dc-74a9-b70f-94f274a0cc5b","interaction":"test"}', NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, 0, 0, 0, NULL, NULL, 'b', NULL, '105c6aff4cefa567f8ccc1c4e604284de5c66e0c', 0, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.enact_jobs OVERRIDING SYSTEM VALUE VALUES (2, 0, 1, '2026-12-25 16:03:52.613863+00', '2526-08-26 16:03:52.618366+00', 7748390265408199737, NULL, NULL, '0ea209f5-b377-48fe-8b40-49c9fab85728', 'scheduled', 'default', 'echo', '"retrying"', '{"run":"01a2adf1-c4a4-7277-84d0-3cf7d2d0c3dc","interaction":"enqueue"}', 'test', 'busy', NULL, NULL, '2026-12-25 16:03:52.616602+00', NULL, 0, 0, 0, 0, 0, NULL, NULL, '', '[1,1798214632616602,1798214632618366,"busy"]
', NULL, 0, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.enact_jobs OVERRIDING SYSTEM VALUE VALUES (3, 0, 0, '2026-12-25 16:03:52.622523+00', '2026-12-25 16:03:52.622523+00', NULL, NULL, NULL, '59fb16fe-5ff8-40df-a2c9-2531afb6200d', 'ready', 'default', 'echo', '"once"', '{"run":"01a2adf1-c4ab-74b1-be28-001d83aa04db","interaction":"enqueue"}', NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, 0, 0, 0, NULL, 'ed79fca4ad06f212272baff094963c9346312884', '', NULL, NULL, 0, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.enact_jobs OVERRIDING SYSTEM VALUE VALUES (4, 0, 0, '2026-12-25 16:03:52.624677+00', '2026-12-25 16:03:52.624677+00', NULL, NULL, NULL, '9afb10f1-25fa-47be-932a-b302f09e4549', 'ready', 'default', 'echo', '"unique"', '{"run":"01a2adf1-c4af-772c-8347-6c582f754999","interaction":"enqueue"}', NULL, NULL, '0e02f966181a3feb72c8bfdb5cc7a82374399891', NULL, NULL, NULL, 0, 0, 0, 0, 0, NULL, NULL, '', NULL, NULL, 0, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.enact_jobs OVERRIDING SYSTEM VALUE VALUES (5, 0, 0, '2026-12-25 16:03:52.652975+00', '2026-12-25 16:03:52.652975+00', NULL, NULL, NULL, 'a68e5730-9b68-4046-bf6d-d5ecd0f9c26a', 'ready', 'default', 'set_pin', '{"interaction":null,"sealed_form":"e6b71abce5a9c1e5c2e18138bf3679315957099c302d24023b17e08a4a594bcd27f991bcbed437dfc2c1c24a42fbb31eae3567ff231f7dafacd922ab84da99c8f13789167a"}', '{"run":"01a2adf1-c4bf-7749-8ff9-271d65241f36","interaction":"change","actor":{"kind":"user","id":"7"},"request_id":"r-1"}', NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, 0, 0, 0, NULL, NULL, '', NULL, NULL, 0, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.enact_jobs OVERRIDING SYSTEM VALUE VALUES (9, 0, 0, '2026-12-25 16:03:52.672681+00', '2026-12-25 16:03:52.672681+00', NULL, NULL, NULL, '1a6bab1d-b7cc-4e24-9ff7-437b7b20f7cc', 'blocked', 'default', 'staged', '{"text":"completion"}', '{"run":"01a2adf1-c4dc-74a9-b70f-94f274a0cc5b","interaction":"test"}', NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, 0, 0, 0, NULL, NULL, 'b', NULL, NULL, 0, NULL, '', NULL, NULL, NULL, NULL);
INSERT INTO public.enact_jobs OVERRIDING SYSTEM VALUE VALUES (10, -2, 0, '2026-12-25 16:03:52.672681+00', '2026-12-25 16:03:52.672681+00', NULL, NULL, NULL, 'b65e6675-4771-427d-8ec5-dd7698ba49cd', 'ready', 'default', 'staged', '{"text":"member"}', '{"run":"01a2adf1-c4dc-74a9-b70f-94f274a0cc5b","interaction":"test"}', NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, 0, 0, 0, NULL, NULL, 'b', NULL, NULL, 0, '1a6bab1d-b7cc-4e24-9ff7-437b7b20f7cc', NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.enact_jobs OVERRIDING SYSTEM VALUE VALUES (6, 0, 0, '2026-12-25 16:03:52.656992+00', '2026-12-25 16:03:52.666811+00', 9211543527447252728, NULL, NULL, '82d94523-6691-4403-a804-ed64170ed3a1', 'scheduled', 'default', 'staged', '{"text":"resumed"}', '{"run":"01a2adf1-c4cf-7796-866e-1f41119de8c3","interaction":"enqueue"}', 'test', NULL, NULL, NULL, '2026-12-25 16:03:52.6618+00', NULL, 0, 0, 0, 0, 0, NULL, NULL, 'b', NULL, NULL, 0, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.enact_jobs OVERRIDING SYSTEM VALUE VALUES (7, -1, 0, '2026-12-25 16:03:52.672681+00', '2026-12-25 16:03:52.677003+00', NULL, NULL, NULL, '70976071-1dc2-4d74-81e2-0e3b5e4e264b', 'ready', 'default', 'staged', '{"text":"first"}', '{"run":"01a2adf1-c4dc-74a9-b70f-94f274a0cc5b","interaction":"test"}', NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, 0, 0, 0, NULL, NULL, 'b', NULL, '105c6aff4cefa567f8ccc1c4e604284de5c66e0c', 0, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.enact_migrations VALUES (1, '0001_jobs');
INSERT INTO public.enact_migrations VALUES (2, '0002_requests');
INSERT INTO public.enact_migrations VALUES (3, '0003_audit');
INSERT INTO public.enact_migrations VALUES (4, '0004_versions');
INSERT INTO public.enact_migrations VALUES (5, '0005_operations');
INSERT INTO public.enact_migrations VALUES (6, '0006_job_lives');
INSERT INTO public.enact_migrations VALUES (7, '0007_audit_order');
INSERT INTO public.enact_migrations VALUES (8, '0008_capture');
INSERT INTO public.enact_migrations VALUES (9, '0009_flow');
INSERT INTO public.enact_migrations VALUES (10, '0010_job_lists');
INSERT INTO public.enact_migrations VALUES (11, '0011_audit_lists');
INSERT INTO public.enact_migrations VALUES (12, '0012_statistics');
INSERT INTO public.enact_requests VALUES ('4f2b4a10dcf54b9a051a60c719cefc0cb31cbf00', '2526-08-26 16:03:52.627662+00', '8b8338e9a847738b18db667282542b8bc2013972 ebb20165 9d9cfda687ffa403df8dc14efdcea08c85a3d8335417b593285b21477c0adf37', '1');
INSERT INTO public.notes VALUES (1, 'door 1111 by 7');
INSERT INTO public.teams VALUES (1, 'red');
INSERT INTO public.teams VALUES (2, 'blue');
INSERT INTO public.teams VALUES (3, 'green');
INSERT INTO public.users VALUES (1, 1, 'new', 'PT', NULL, 'hash', '{}', NULL, '2026-12-25 16:03:52.631991+00', '2026-12-25 16:03:52.644135+00');
SELECT pg_catalog.setval('public.echoes_id_seq', 1, false);
SELECT pg_catalog.setval('public.enact_audit_id_seq', 5, true);
SELECT pg_catalog.setval('public.enact_changes_id_seq', 3, true);
SELECT pg_catalog.setval('public.enact_jobs_id_seq', 10, true);
SELECT pg_catalog.setval('public.notes_id_seq', 1, true);
SELECT pg_catalog.setval('public.teams_id_seq', 3, true);
SELECT pg_catalog.setval('public.users_id_seq', 1, true);
ALTER TABLE ONLY public.books
    ADD CONSTRAINT books_pkey PRIMARY KEY (isbn);
ALTER TABLE ONLY public.echoes
    ADD CONSTRAINT echoes_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.enact_audit_parents
    ADD CONSTRAINT enact_audit_parents_pkey PRIMARY KEY (parent_kind, parent_id, entry_id);
ALTER TABLE ONLY public.enact_audit
    ADD CONSTRAINT enact_audit_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.enact_changes
    ADD CONSTRAINT enact_changes_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.enact_compatibility
    ADD CONSTRAINT enact_compatibility_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.enact_job_keys
    ADD CONSTRAINT enact_job_keys_pkey PRIMARY KEY (key);
ALTER TABLE ONLY public.enact_job_lingering
    ADD CONSTRAINT enact_job_lingering_pkey PRIMARY KEY (job_id);
ALTER TABLE ONLY public.enact_job_members
    ADD CONSTRAINT enact_job_members_pkey PRIMARY KEY (job_id);
ALTER TABLE ONLY public.enact_job_orders
    ADD CONSTRAINT enact_job_orders_pkey PRIMARY KEY (key);
ALTER TABLE ONLY public.enact_job_progress
    ADD CONSTRAINT enact_job_progress_pkey PRIMARY KEY (job_id);
ALTER TABLE ONLY public.enact_job_slots
    ADD CONSTRAINT enact_job_slots_pkey PRIMARY KEY (job_id);
ALTER TABLE ONLY public.enact_job_steps
    ADD CONSTRAINT enact_job_steps_pkey PRIMARY KEY (job_id, name);
ALTER TABLE ONLY public.enact_job_tallies
    ADD CONSTRAINT enact_job_tallies_pkey PRIMARY KEY (tenant, queue, minute);
ALTER TABLE ONLY public.enact_job_tickets
    ADD CONSTRAINT enact_job_tickets_pkey PRIMARY KEY (ticket);
ALTER TABLE ONLY public.enact_job_turns
    ADD CONSTRAINT enact_job_turns_pkey PRIMARY KEY (queue, name);
ALTER TABLE ONLY public.enact_jobs
    ADD CONSTRAINT enact_jobs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.enact_migrations
    ADD CONSTRAINT enact_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.enact_paused_queues
    ADD CONSTRAINT enact_paused_queues_pkey PRIMARY KEY (queue);
ALTER TABLE ONLY public.enact_requests
    ADD CONSTRAINT enact_requests_pkey PRIMARY KEY (key);
ALTER TABLE ONLY public.enact_schedules
    ADD CONSTRAINT enact_schedules_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.enact_versions
    ADD CONSTRAINT enact_versions_pkey PRIMARY KEY (subject_kind, subject_id);
ALTER TABLE ONLY public.enact_workers
    ADD CONSTRAINT enact_workers_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.notes
    ADD CONSTRAINT notes_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.notes
    ADD CONSTRAINT notes_text_key UNIQUE (text);
ALTER TABLE ONLY public.teams
    ADD CONSTRAINT teams_name_key UNIQUE (name);
ALTER TABLE ONLY public.teams
    ADD CONSTRAINT teams_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_email_key UNIQUE (email);
ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_pkey PRIMARY KEY (id);
CREATE INDEX enact_audit_by_actor ON public.enact_audit USING btree (actor_id, actor_kind, tenant, id) WHERE (actor_id IS NOT NULL);
CREATE INDEX enact_audit_by_request ON public.enact_audit USING btree (request_id, tenant, id) WHERE (request_id IS NOT NULL);
CREATE INDEX enact_audit_by_run ON public.enact_audit USING btree (transaction_id, id);
CREATE INDEX enact_audit_by_shape ON public.enact_audit USING btree ((((subject_kind || chr(31)) || to_hex(hashtextextended(((((action || chr(31)) || COALESCE(interaction, ''::text)) || fields) || COALESCE(outermost, ''::text)), (0)::bigint)))), created_at, id);
CREATE INDEX enact_audit_by_tenant ON public.enact_audit USING btree (tenant, id) WHERE (length(tenant) > 0);
CREATE INDEX enact_audit_by_tenant_shape ON public.enact_audit USING btree (tenant, (((subject_kind || chr(31)) || to_hex(hashtextextended(((((action || chr(31)) || COALESCE(interaction, ''::text)) || fields) || COALESCE(outermost, ''::text)), (1)::bigint)))), created_at, id) WHERE (length(tenant) > 0);
CREATE INDEX enact_audit_by_tenant_time ON public.enact_audit USING btree (tenant, created_at, id) WHERE (length(tenant) > 0);
CREATE INDEX enact_audit_by_time ON public.enact_audit USING btree (created_at, id);
CREATE INDEX enact_audit_parents_entry ON public.enact_audit_parents USING btree (entry_id);
CREATE UNIQUE INDEX enact_audit_version ON public.enact_audit USING btree (subject_kind, subject_id, tenant, version);
CREATE INDEX enact_changes_row ON public.enact_changes USING btree (row_key);
CREATE INDEX enact_job_keys_expiry ON public.enact_job_keys USING btree (expires_at);
CREATE INDEX enact_job_members_by_batch ON public.enact_job_members USING btree (batch, outcome, lot);
CREATE INDEX enact_job_starts_by_key ON public.enact_job_starts USING btree (name, key, expires_at);
CREATE INDEX enact_job_starts_expiry ON public.enact_job_starts USING btree (expires_at);
CREATE INDEX enact_job_tallies_by_minute ON public.enact_job_tallies USING btree (minute);
CREATE INDEX enact_job_tickets_job ON public.enact_job_tickets USING btree (job_id);
CREATE INDEX enact_jobs_blocked ON public.enact_jobs USING btree (order_key, id) WHERE (state = 'blocked'::text);
CREATE INDEX enact_jobs_by_request ON public.enact_jobs USING btree (request_key, id) WHERE (request_key IS NOT NULL);
CREATE INDEX enact_jobs_by_run ON public.enact_jobs USING btree (substr(origin, 9, 36) COLLATE "C", id);
CREATE INDEX enact_jobs_by_tenant ON public.enact_jobs USING btree (tenant, (
CASE
    WHEN ((state = 'scheduled'::text) AND (last_error IS NOT NULL)) THEN 'failing'::text
    ELSE state
END), queue, name, COALESCE(finished_at, run_at), id) WHERE (length(tenant) > 0);
CREATE INDEX enact_jobs_finished_by_name ON public.enact_jobs USING btree (state, queue, name, finished_at, id) WHERE (finished_at IS NOT NULL);
CREATE INDEX enact_jobs_held_up ON public.enact_jobs USING btree (state, queue, name, run_at, id) WHERE 
CASE state
    WHEN 'blocked'::text THEN true
    WHEN 'scheduled'::text THEN (last_error IS NOT NULL)
    ELSE NULL::boolean
END;
CREATE INDEX enact_jobs_once_key ON public.enact_jobs USING btree (once_key) WHERE (once_key IS NOT NULL);
CREATE INDEX enact_jobs_ready_by_key ON public.enact_jobs USING btree (queue, name, limit_key, ((- priority)), id) WHERE ((state = 'ready'::text) AND (limit_key IS NOT NULL));
CREATE INDEX enact_jobs_ready_by_name ON public.enact_jobs USING btree (queue, name, ((- priority)), id) WHERE (state = 'ready'::text);
CREATE INDEX enact_jobs_running_key ON public.enact_jobs USING btree (running_key) WHERE (running_key IS NOT NULL);
CREATE INDEX enact_jobs_scheduled_by_name ON public.enact_jobs USING btree (queue, name, run_at, id) WHERE (state = 'scheduled'::text);
CREATE INDEX enact_jobs_suspects ON public.enact_jobs USING btree (queue, losses, id) WHERE ((state = 'ready'::text) AND (losses > 0));
CREATE UNIQUE INDEX enact_jobs_waiting_key ON public.enact_jobs USING btree (waiting_key) WHERE (waiting_key IS NOT NULL);
CREATE INDEX enact_requests_expiry ON public.enact_requests USING btree (expires_at);
CREATE TRIGGER enact_audit_guard BEFORE DELETE OR UPDATE OR TRUNCATE ON public.enact_audit FOR EACH STATEMENT EXECUTE FUNCTION public.enact_audit_guard();
CREATE TRIGGER enact_audit_guard BEFORE DELETE OR UPDATE OR TRUNCATE ON public.enact_audit_parents FOR EACH STATEMENT EXECUTE FUNCTION public.enact_audit_guard();
CREATE TRIGGER enact_capture_9fa139a263c4e822 AFTER INSERT OR DELETE OR UPDATE ON public.teams FOR EACH ROW EXECUTE FUNCTION public.enact_capture_9fa139a263c4e822('{id,name}');
CREATE TRIGGER enact_capture_9fa139a263c4e822_truncate BEFORE TRUNCATE ON public.teams FOR EACH STATEMENT EXECUTE FUNCTION public.enact_capture_9fa139a263c4e822();
ALTER TABLE ONLY public.book_authors
    ADD CONSTRAINT book_authors_book_isbn_fkey FOREIGN KEY (book_isbn) REFERENCES public.books(isbn);
ALTER TABLE ONLY public.book_authors
    ADD CONSTRAINT book_authors_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.users(id);
ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_team_id_fkey FOREIGN KEY (team_id) REFERENCES public.teams(id);
REVOKE ALL ON FUNCTION public.enact_capture_9fa139a263c4e822() FROM PUBLIC;
