-- A running job is a 'ready' one with a lease. Times are microseconds since 1970.
CREATE TABLE enact_jobs (
    id          INTEGER PRIMARY KEY AUTOINCREMENT,
    priority    INTEGER NOT NULL,
    attempts    INTEGER NOT NULL DEFAULT 0,
    created_at  INTEGER NOT NULL,
    run_at      INTEGER NOT NULL,
    token       INTEGER,
    lease_until INTEGER,
    finished_at INTEGER,
    uid         BLOB NOT NULL,
    state       TEXT NOT NULL,
    queue       TEXT NOT NULL,
    name        TEXT NOT NULL,
    worker      TEXT,
    waiting_key TEXT,
    running_key TEXT,
    last_error  TEXT,
    origin      TEXT NOT NULL,
    payload     TEXT NOT NULL
) STRICT;

CREATE INDEX enact_jobs_ready ON enact_jobs (queue, priority DESC, id) WHERE state = 'ready';
CREATE INDEX enact_jobs_scheduled ON enact_jobs (queue, run_at) WHERE state = 'scheduled';
CREATE INDEX enact_jobs_finished ON enact_jobs (state, finished_at) WHERE finished_at IS NOT NULL;
CREATE UNIQUE INDEX enact_jobs_waiting_key ON enact_jobs (waiting_key) WHERE waiting_key IS NOT NULL;
CREATE INDEX enact_jobs_running_key ON enact_jobs (running_key) WHERE running_key IS NOT NULL;

CREATE TABLE enact_job_keys (
    key        TEXT PRIMARY KEY,
    expires_at INTEGER NOT NULL
) STRICT;

CREATE INDEX enact_job_keys_expiry ON enact_job_keys (expires_at);
