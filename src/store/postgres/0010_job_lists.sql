-- While this waits for a long transaction, every writer waits behind it. So it gives up, and is tried again.
SET LOCAL lock_timeout = '1s';

ALTER TABLE enact_jobs
    ADD COLUMN IF NOT EXISTS request_key TEXT COLLATE "C",
    ADD COLUMN led_by BIGINT;

-- On a long queue, these can be built beforehand with CREATE INDEX CONCURRENTLY. Only the first two hold
-- every job. A planner cannot infer the conditions of the last two, so it takes them for no other statement.
CREATE INDEX IF NOT EXISTS enact_jobs_by_run ON enact_jobs ((substr(origin, 9, 36) COLLATE "C"), id);
CREATE INDEX IF NOT EXISTS enact_jobs_finished_by_name ON enact_jobs (state, queue, name, finished_at, id)
    WHERE finished_at IS NOT NULL;
CREATE INDEX IF NOT EXISTS enact_jobs_by_request ON enact_jobs (request_key, id) WHERE request_key IS NOT NULL;
CREATE INDEX IF NOT EXISTS enact_jobs_held_up ON enact_jobs (state, queue, name, run_at, id)
    WHERE CASE state WHEN 'blocked' THEN TRUE WHEN 'scheduled' THEN last_error IS NOT NULL END;
CREATE INDEX IF NOT EXISTS enact_jobs_by_tenant ON enact_jobs (
    tenant, (CASE WHEN state = 'scheduled' AND last_error IS NOT NULL THEN 'failing' ELSE state END),
    queue, name, COALESCE(finished_at, run_at), id
) WHERE length(tenant) > 0;
DROP INDEX enact_jobs_finished;

-- How many attempts ended in each minute. The rows with an empty tenant count those of all tenants.
CREATE TABLE enact_job_tallies (
    minute TIMESTAMPTZ NOT NULL,
    done   BIGINT NOT NULL,
    failed BIGINT NOT NULL,
    tenant TEXT COLLATE "C" NOT NULL,
    queue  TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (tenant, queue, minute)
);

CREATE INDEX enact_job_tallies_by_minute ON enact_job_tallies (minute);

-- The ids of the jobs that a worker held at its last sign of life, as a JSON list.
ALTER TABLE enact_workers ADD COLUMN jobs TEXT NOT NULL DEFAULT '[]';

INSERT INTO enact_compatibility VALUES (10, 5);
