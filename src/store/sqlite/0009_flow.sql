ALTER TABLE enact_jobs ADD COLUMN order_key TEXT;
ALTER TABLE enact_jobs ADD COLUMN lets_pass INTEGER NOT NULL DEFAULT 0;
ALTER TABLE enact_jobs ADD COLUMN batch BLOB;
ALTER TABLE enact_jobs ADD COLUMN outcomes TEXT;

CREATE INDEX enact_jobs_blocked ON enact_jobs (order_key, id) WHERE state = 'blocked';

-- For each ordering key that is in use, the job whose turn it is.
CREATE TABLE enact_job_orders (
    key  TEXT PRIMARY KEY,
    head INTEGER
) STRICT, WITHOUT ROWID;

-- Jobs that have ended while an attempt may still be running. What waits for them goes on once that has stopped.
CREATE TABLE enact_job_lingering (
    job_id    INTEGER PRIMARY KEY,
    order_key TEXT
) STRICT;

-- The members of batches, which outlast their jobs. The outcome is empty until one has ended.
CREATE TABLE enact_job_members (
    job_id  INTEGER PRIMARY KEY,
    lot     INTEGER NOT NULL,
    batch   BLOB NOT NULL,
    outcome TEXT NOT NULL DEFAULT ''
) STRICT;

CREATE INDEX enact_job_members_by_batch ON enact_job_members (batch, outcome, lot);

INSERT INTO enact_compatibility VALUES (9, 5);
