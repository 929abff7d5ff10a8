-- `changes` is text because jsonb cannot hold \u0000. Cast it to query inside it.
CREATE TABLE enact_audit (
    id             BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    version        BIGINT NOT NULL,
    created_at     TIMESTAMPTZ NOT NULL,
    transaction_id UUID NOT NULL,
    subject_kind   TEXT COLLATE "C" NOT NULL,
    subject_id     TEXT COLLATE "C" NOT NULL,
    action         TEXT NOT NULL,
    actor_kind     TEXT COLLATE "C",
    actor_id       TEXT COLLATE "C",
    request_id     TEXT COLLATE "C",
    remote_addr    TEXT,
    interaction    TEXT,
    job            TEXT,
    source         TEXT,
    fields         TEXT NOT NULL,
    comment        TEXT,
    metadata       TEXT,
    changes        TEXT NOT NULL
);

CREATE UNIQUE INDEX enact_audit_version ON enact_audit (subject_kind, subject_id, version);
CREATE INDEX enact_audit_time ON enact_audit (created_at);
CREATE INDEX enact_audit_actor ON enact_audit (actor_id, id) WHERE actor_id IS NOT NULL;
CREATE INDEX enact_audit_request ON enact_audit (request_id) WHERE request_id IS NOT NULL;

CREATE TABLE enact_audit_parents (
    entry_id    BIGINT NOT NULL,
    parent_kind TEXT COLLATE "C" NOT NULL,
    parent_id   TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (parent_kind, parent_id, entry_id)
);

CREATE INDEX enact_audit_parents_entry ON enact_audit_parents (entry_id);

-- Has a row only inside the transactions that merge, purge or erase entries.
CREATE TABLE enact_audit_unlock (unlocked BIGINT NOT NULL);

CREATE FUNCTION enact_audit_guard() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM enact_audit_unlock) THEN
        RAISE insufficient_privilege USING MESSAGE = 'enact: audit entries cannot be changed or deleted';
    END IF;
    RETURN NULL;
END
$$;

CREATE TRIGGER enact_audit_guard BEFORE UPDATE OR DELETE OR TRUNCATE ON enact_audit
FOR EACH STATEMENT EXECUTE FUNCTION enact_audit_guard();

CREATE TRIGGER enact_audit_guard BEFORE UPDATE OR DELETE OR TRUNCATE ON enact_audit_parents
FOR EACH STATEMENT EXECUTE FUNCTION enact_audit_guard();
