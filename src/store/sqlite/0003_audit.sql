CREATE TABLE enact_audit (
    id             INTEGER PRIMARY KEY AUTOINCREMENT,
    version        INTEGER NOT NULL,
    created_at     INTEGER NOT NULL,
    transaction_id BLOB NOT NULL,
    subject_kind   TEXT NOT NULL,
    subject_id     TEXT NOT NULL,
    action         TEXT NOT NULL,
    actor_kind     TEXT,
    actor_id       TEXT,
    request_id     TEXT,
    remote_addr    TEXT,
    interaction    TEXT,
    job            TEXT,
    source         TEXT,
    fields         TEXT NOT NULL,
    comment        TEXT,
    metadata       TEXT,
    changes        TEXT NOT NULL
) STRICT;

CREATE UNIQUE INDEX enact_audit_version ON enact_audit (subject_kind, subject_id, version);
CREATE INDEX enact_audit_time ON enact_audit (created_at);
CREATE INDEX enact_audit_actor ON enact_audit (actor_id, id) WHERE actor_id IS NOT NULL;
CREATE INDEX enact_audit_request ON enact_audit (request_id) WHERE request_id IS NOT NULL;

CREATE TABLE enact_audit_parents (
    entry_id    INTEGER NOT NULL,
    parent_kind TEXT NOT NULL,
    parent_id   TEXT NOT NULL,
    PRIMARY KEY (parent_kind, parent_id, entry_id)
) STRICT;

CREATE INDEX enact_audit_parents_entry ON enact_audit_parents (entry_id);

-- Has a row only inside the transactions that merge, purge or erase entries.
CREATE TABLE enact_audit_unlock (unlocked INTEGER NOT NULL) STRICT;

CREATE TRIGGER enact_audit_no_update BEFORE UPDATE ON enact_audit
WHEN NOT EXISTS (SELECT 1 FROM enact_audit_unlock)
BEGIN SELECT RAISE(ABORT, 'enact: audit entries cannot be changed or deleted'); END;

CREATE TRIGGER enact_audit_no_delete BEFORE DELETE ON enact_audit
WHEN NOT EXISTS (SELECT 1 FROM enact_audit_unlock)
BEGIN SELECT RAISE(ABORT, 'enact: audit entries cannot be changed or deleted'); END;

CREATE TRIGGER enact_audit_parents_no_update BEFORE UPDATE ON enact_audit_parents
WHEN NOT EXISTS (SELECT 1 FROM enact_audit_unlock)
BEGIN SELECT RAISE(ABORT, 'enact: audit entries cannot be changed or deleted'); END;

CREATE TRIGGER enact_audit_parents_no_delete BEFORE DELETE ON enact_audit_parents
WHEN NOT EXISTS (SELECT 1 FROM enact_audit_unlock)
BEGIN SELECT RAISE(ABORT, 'enact: audit entries cannot be changed or deleted'); END;

-- INSERT OR REPLACE deletes without firing the trigger above.
CREATE TRIGGER enact_audit_no_replace BEFORE INSERT ON enact_audit
WHEN EXISTS (SELECT 1 FROM enact_audit WHERE id = NEW.id)
  OR EXISTS (SELECT 1 FROM enact_audit
             WHERE subject_kind = NEW.subject_kind AND subject_id = NEW.subject_id AND version = NEW.version)
BEGIN SELECT RAISE(ABORT, 'enact: audit entries cannot be changed or deleted'); END;
