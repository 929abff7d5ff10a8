-- What the triggers of captured tables report. A run takes its own rows out before it commits, so
-- those that are left came from outside.
CREATE TABLE enact_changes (
    id         BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    writer     BIGINT NOT NULL,
    is_audited BIGINT NOT NULL DEFAULT 0,
    made_at    TIMESTAMPTZ NOT NULL,
    retry_at   TIMESTAMPTZ,
    kind       TEXT COLLATE "C" NOT NULL,
    -- The table's schema.
    place      TEXT COLLATE "C" NOT NULL,
    -- Null while it is not known whose that schema is.
    tenant     TEXT COLLATE "C",
    row_key    TEXT COLLATE "C" NOT NULL,
    role       TEXT,
    secrets    TEXT NOT NULL,
    old_row    JSONB,
    new_row    JSONB
);

CREATE INDEX enact_changes_row ON enact_changes (row_key);

-- Takes out this transaction's changes to the rows that its next `most` changes to one table are about.
-- After the last of them come rows without an id, which name the tables that have more.
--
-- The triggers keep `enact.first_change`: the id of the first change that is not taken yet, negated if there
-- are more. The table is mostly empty, and a plan that was made for that would be kept when it is not. The
-- subqueries hide values from the planner, or it would plan each call afresh.
CREATE FUNCTION enact_take_changes(wanted TEXT, in_schema TEXT, after BIGINT, most BIGINT)
RETURNS TABLE (change enact_changes, other_kind TEXT, has_earlier BOOLEAN)
LANGUAGE plpgsql SET enable_seqscan = off SET enable_bitmapscan = off AS $$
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

INSERT INTO enact_compatibility VALUES (8, 5);
