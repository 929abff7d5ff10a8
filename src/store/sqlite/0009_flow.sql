ALTER TABLE enact_jobs ADD COLUMN order_key TEXT;
ALTER TABLE enact_jobs ADD COLUMN lets_pass INTEGER NOT NULL DEFAULT 0;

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

INSERT INTO enact_compatibility VALUES (9, 5);
