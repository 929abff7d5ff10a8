-- While this waits for a long transaction, every writer waits behind it. So it gives up, and is tried again.
SET LOCAL lock_timeout = '1s';

-- None of these rewrites the table.
ALTER TABLE enact_jobs
    ADD COLUMN IF NOT EXISTS order_key TEXT COLLATE "C",
    ADD COLUMN lets_pass  BIGINT NOT NULL DEFAULT 0,
    ADD COLUMN batch      UUID,
    ADD COLUMN outcomes   TEXT,
    ADD COLUMN result     TEXT,
    ADD COLUMN IF NOT EXISTS limit_key TEXT COLLATE "C";

-- Both start empty, but building each reads the table. That can be done beforehand with CREATE INDEX CONCURRENTLY.
CREATE INDEX IF NOT EXISTS enact_jobs_blocked ON enact_jobs (order_key, id) WHERE state = 'blocked';
CREATE INDEX IF NOT EXISTS enact_jobs_ready_by_key ON enact_jobs (queue, name, limit_key, (-priority), id)
    WHERE state = 'ready' AND limit_key IS NOT NULL;

-- For each ordering key that is in use, the job whose turn it is.
CREATE TABLE enact_job_orders (
    key  TEXT COLLATE "C" PRIMARY KEY,
    head BIGINT
) WITH (fillfactor = 45);

-- Jobs that have ended while an attempt may still be running. What waits for them goes on once that has stopped.
CREATE TABLE enact_job_lingering (
    job_id    BIGINT PRIMARY KEY,
    order_key TEXT COLLATE "C"
);

-- The members of batches, which outlast their jobs. The outcome is empty until one has ended.
CREATE TABLE enact_job_members (
    job_id  BIGINT PRIMARY KEY,
    lot     BIGINT NOT NULL,
    batch   UUID NOT NULL,
    outcome TEXT COLLATE "C" NOT NULL DEFAULT ''
);

CREATE INDEX enact_job_members_by_batch ON enact_job_members (batch, outcome, lot);

-- The jobs that may be running, of the types that limit how many do.
CREATE TABLE enact_job_slots (
    job_id BIGINT PRIMARY KEY,
    name   TEXT NOT NULL,
    key    TEXT COLLATE "C" NOT NULL
);

-- The attempts that count against a rate.
CREATE TABLE enact_job_starts (
    expires_at TIMESTAMPTZ NOT NULL,
    name       TEXT NOT NULL,
    key        TEXT COLLATE "C" NOT NULL
);

CREATE INDEX enact_job_starts_by_key ON enact_job_starts (name, key, expires_at);
CREATE INDEX enact_job_starts_expiry ON enact_job_starts (expires_at);

-- For the jobs of one name in one queue, the key whose turn it was last.
CREATE TABLE enact_job_turns (
    queue TEXT NOT NULL,
    name  TEXT NOT NULL,
    key   TEXT NOT NULL,
    PRIMARY KEY (queue, name)
);

-- The results of jobs' steps, and the cursors of their loops.
CREATE TABLE enact_job_steps (
    job_id   BIGINT NOT NULL,
    rounds   BIGINT NOT NULL,
    is_done  BIGINT NOT NULL,
    saved_at TIMESTAMPTZ NOT NULL,
    name     TEXT COLLATE "C" NOT NULL,
    value    TEXT NOT NULL,
    PRIMARY KEY (job_id, name)
);

CREATE TABLE enact_job_progress (
    job_id BIGINT PRIMARY KEY,
    done   BIGINT NOT NULL,
    total  BIGINT
);

INSERT INTO enact_compatibility VALUES (9, 5);
