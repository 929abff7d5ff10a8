ALTER TABLE enact_jobs ADD COLUMN started_at INTEGER;
ALTER TABLE enact_jobs ADD COLUMN revoked INTEGER;
ALTER TABLE enact_jobs ADD COLUMN losses INTEGER NOT NULL DEFAULT 0;
ALTER TABLE enact_jobs ADD COLUMN is_alone INTEGER NOT NULL DEFAULT 0;
ALTER TABLE enact_jobs ADD COLUMN excused INTEGER NOT NULL DEFAULT 0;
ALTER TABLE enact_jobs ADD COLUMN refusals INTEGER NOT NULL DEFAULT 0;
ALTER TABLE enact_jobs ADD COLUMN outages INTEGER NOT NULL DEFAULT 0;
ALTER TABLE enact_jobs ADD COLUMN unique_key TEXT;
ALTER TABLE enact_jobs ADD COLUMN once_key TEXT;
ALTER TABLE enact_jobs ADD COLUMN tenant TEXT NOT NULL DEFAULT '';
ALTER TABLE enact_jobs ADD COLUMN failures TEXT;

-- A claim reads only the names that it knows.
CREATE INDEX enact_jobs_ready_by_name ON enact_jobs (queue, name, -priority, id) WHERE state = 'ready';
CREATE INDEX enact_jobs_scheduled_by_name ON enact_jobs (queue, name, run_at) WHERE state = 'scheduled';
DROP INDEX enact_jobs_ready;
DROP INDEX enact_jobs_scheduled;

CREATE INDEX enact_jobs_suspects ON enact_jobs (queue, losses, id) WHERE state = 'ready' AND losses > 0;
CREATE INDEX enact_jobs_once_key ON enact_jobs (once_key) WHERE once_key IS NOT NULL;

CREATE TABLE enact_job_tickets (
    ticket BLOB PRIMARY KEY,
    job_id INTEGER NOT NULL
) STRICT;

CREATE INDEX enact_job_tickets_job ON enact_job_tickets (job_id);

CREATE TABLE enact_schedules (
    id         TEXT PRIMARY KEY,
    last_tick  INTEGER NOT NULL,
    has_ticked INTEGER NOT NULL DEFAULT 0
) STRICT;

-- For each version, the oldest format whose programs can run on it.
CREATE TABLE enact_compatibility (
    version INTEGER PRIMARY KEY,
    oldest  INTEGER NOT NULL
) STRICT;

INSERT INTO enact_compatibility VALUES (6, 5);
