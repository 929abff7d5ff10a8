-- What the triggers of captured tables report. A run takes its own rows out before it commits, so
-- those that are left came from outside.
CREATE TABLE enact_changes (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    writer     INTEGER NOT NULL,
    is_audited INTEGER NOT NULL DEFAULT 0,
    made_at    INTEGER NOT NULL,
    retry_at   INTEGER,
    kind       TEXT NOT NULL,
    tenant     TEXT NOT NULL,
    row_key    TEXT NOT NULL,
    role       TEXT,
    secrets    TEXT NOT NULL,
    old_row    TEXT,
    new_row    TEXT
) STRICT;

CREATE INDEX enact_changes_row ON enact_changes (row_key);

-- The id of the last change before the latest run began. Later ones are that run's own.
CREATE TABLE enact_capture_start (last_id INTEGER NOT NULL) STRICT;
INSERT INTO enact_capture_start VALUES (0);

-- OR REPLACE deletes rows without firing a trigger. These are the rows that a write may be about to replace.
CREATE TABLE enact_replaceable (
    noted_at INTEGER NOT NULL,
    kind     TEXT NOT NULL,
    tenant   TEXT NOT NULL,
    row_key  TEXT NOT NULL,
    old_row  TEXT NOT NULL,
    -- The first parts of the row's key, to look it up by.
    key_0    ANY,
    key_1    ANY,
    key_2    ANY
) STRICT;

-- While it has a row, nothing is captured.
CREATE TABLE enact_capture_off (off ANY) STRICT;

-- Has a row only while the rules write derived values, which are not reported.
CREATE TABLE enact_deriving (is_on ANY) STRICT;

INSERT INTO enact_compatibility VALUES (8, 5);
