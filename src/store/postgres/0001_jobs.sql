-- A running job is a 'ready' one with a lease. Claiming and renewing touch no indexed column, and
-- half of each page is left free, so those updates stay in the page and write no index entry.
CREATE TABLE enact_jobs (
    id          BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    priority    BIGINT NOT NULL,
    attempts    BIGINT NOT NULL DEFAULT 0,
    created_at  TIMESTAMPTZ NOT NULL,
    run_at      TIMESTAMPTZ NOT NULL,
    token       BIGINT,
    lease_until TIMESTAMPTZ,
    finished_at TIMESTAMPTZ,
    uid         UUID NOT NULL,
    state       TEXT NOT NULL,
    queue       TEXT COLLATE "C" NOT NULL,
    name        TEXT NOT NULL,
    payload     TEXT NOT NULL,
    origin      TEXT NOT NULL,
    worker      TEXT,
    last_error  TEXT,
    waiting_key TEXT COLLATE "C",
    running_key TEXT COLLATE "C"
) WITH (fillfactor = 45, autovacuum_vacuum_scale_factor = 0.05);

CREATE INDEX enact_jobs_ready ON enact_jobs (queue, priority DESC, id) WHERE state = 'ready';
CREATE INDEX enact_jobs_scheduled ON enact_jobs (queue, run_at) WHERE state = 'scheduled';
CREATE INDEX enact_jobs_finished ON enact_jobs (state, finished_at) WHERE finished_at IS NOT NULL;
CREATE UNIQUE INDEX enact_jobs_waiting_key ON enact_jobs (waiting_key) WHERE waiting_key IS NOT NULL;
CREATE INDEX enact_jobs_running_key ON enact_jobs (running_key) WHERE running_key IS NOT NULL;

CREATE TABLE enact_job_keys (
    key        TEXT COLLATE "C" PRIMARY KEY,
    expires_at TIMESTAMPTZ NOT NULL
);

CREATE INDEX enact_job_keys_expiry ON enact_job_keys (expires_at);
