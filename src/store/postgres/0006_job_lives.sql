-- While this waits for a long transaction, every writer waits behind it. So it gives up, and is tried again.
SET LOCAL lock_timeout = '1s';

-- None of these rewrites the table.
ALTER TABLE enact_jobs
    ADD COLUMN started_at TIMESTAMPTZ,
    ADD COLUMN revoked    BIGINT,
    ADD COLUMN losses     BIGINT NOT NULL DEFAULT 0,
    ADD COLUMN is_alone   BIGINT NOT NULL DEFAULT 0,
    ADD COLUMN excused    BIGINT NOT NULL DEFAULT 0,
    ADD COLUMN refusals   BIGINT NOT NULL DEFAULT 0,
    ADD COLUMN outages    BIGINT NOT NULL DEFAULT 0,
    ADD COLUMN unique_key TEXT COLLATE "C",
    ADD COLUMN once_key   TEXT COLLATE "C",
    ADD COLUMN IF NOT EXISTS tenant TEXT COLLATE "C" NOT NULL DEFAULT '',
    ADD COLUMN failures   TEXT;

-- A claim reads only the names that it knows. With the priority negated, one comparison of rows finds
-- a place in the order. On a long queue, these can be built beforehand with CREATE INDEX CONCURRENTLY.
CREATE INDEX IF NOT EXISTS enact_jobs_ready_by_name ON enact_jobs (queue, name, (-priority), id) WHERE state = 'ready';
CREATE INDEX IF NOT EXISTS enact_jobs_scheduled_by_name ON enact_jobs (queue, name, run_at, id) WHERE state = 'scheduled';
DROP INDEX enact_jobs_ready, enact_jobs_scheduled;

CREATE INDEX enact_jobs_suspects ON enact_jobs (queue, losses, id) WHERE state = 'ready' AND losses > 0;
CREATE INDEX enact_jobs_once_key ON enact_jobs (once_key) WHERE once_key IS NOT NULL;

CREATE TABLE enact_job_tickets (
    ticket UUID PRIMARY KEY,
    job_id BIGINT NOT NULL
);

CREATE INDEX enact_job_tickets_job ON enact_job_tickets (job_id);

CREATE TABLE enact_schedules (
    id         TEXT COLLATE "C" PRIMARY KEY,
    last_tick  TIMESTAMPTZ NOT NULL,
    has_ticked BIGINT NOT NULL DEFAULT 0
);

-- For each version, the oldest format whose programs can run on it.
CREATE TABLE enact_compatibility (
    version BIGINT PRIMARY KEY,
    oldest  BIGINT NOT NULL
);

INSERT INTO enact_compatibility VALUES (6, 5);
