ALTER TABLE enact_jobs ADD COLUMN order_key TEXT;
ALTER TABLE enact_jobs ADD COLUMN lets_pass INTEGER NOT NULL DEFAULT 0;
ALTER TABLE enact_jobs ADD COLUMN batch BLOB;
ALTER TABLE enact_jobs ADD COLUMN outcomes TEXT;
ALTER TABLE enact_jobs ADD COLUMN result TEXT;
ALTER TABLE enact_jobs ADD COLUMN limit_key TEXT;

CREATE INDEX enact_jobs_blocked ON enact_jobs (order_key, id) WHERE state = 'blocked';
CREATE INDEX enact_jobs_ready_by_key ON enact_jobs (queue, name, limit_key, (-priority), id)
    WHERE state = 'ready' AND limit_key IS NOT NULL;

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

-- The jobs that may be running, of the types that limit how many do.
CREATE TABLE enact_job_slots (
    job_id INTEGER PRIMARY KEY,
    name   TEXT NOT NULL,
    key    TEXT NOT NULL
) STRICT;

-- The attempts that count against a rate.
CREATE TABLE enact_job_starts (
    expires_at INTEGER NOT NULL,
    name       TEXT NOT NULL,
    key        TEXT NOT NULL
) STRICT;

CREATE INDEX enact_job_starts_by_key ON enact_job_starts (name, key, expires_at);
CREATE INDEX enact_job_starts_expiry ON enact_job_starts (expires_at);

-- For the jobs of one name in one queue, the key whose turn it was last.
CREATE TABLE enact_job_turns (
    queue TEXT NOT NULL,
    name  TEXT NOT NULL,
    key   TEXT NOT NULL,
    PRIMARY KEY (queue, name)
) STRICT;

-- The results of jobs' steps, and the cursors of their loops.
CREATE TABLE enact_job_steps (
    job_id   INTEGER NOT NULL,
    rounds   INTEGER NOT NULL,
    is_done  INTEGER NOT NULL,
    saved_at INTEGER NOT NULL,
    name     TEXT NOT NULL,
    value    TEXT NOT NULL,
    PRIMARY KEY (job_id, name)
) STRICT;

CREATE TABLE enact_job_progress (
    job_id INTEGER PRIMARY KEY,
    done   INTEGER NOT NULL,
    total  INTEGER
) STRICT;

INSERT INTO enact_compatibility VALUES (9, 5);
