ALTER TABLE enact_jobs ADD COLUMN request_key TEXT;
ALTER TABLE enact_jobs ADD COLUMN led_by INTEGER;

-- Only the first two hold every job.
CREATE INDEX enact_jobs_by_run ON enact_jobs (substr(origin, 9, 36));
CREATE INDEX enact_jobs_finished_by_name ON enact_jobs (state, queue, name, finished_at) WHERE finished_at IS NOT NULL;
CREATE INDEX enact_jobs_by_request ON enact_jobs (request_key) WHERE request_key IS NOT NULL;
CREATE INDEX enact_jobs_held_up ON enact_jobs (state, queue, name, run_at)
    WHERE CASE state WHEN 'blocked' THEN TRUE WHEN 'scheduled' THEN last_error IS NOT NULL END;
CREATE INDEX enact_jobs_by_tenant ON enact_jobs (
    tenant, (CASE WHEN state = 'scheduled' AND last_error IS NOT NULL THEN 'failing' ELSE state END),
    queue, name, COALESCE(finished_at, run_at)
) WHERE length(tenant) > 0;
DROP INDEX enact_jobs_finished;

-- How many attempts ended in each minute. The rows with an empty tenant count those of all tenants.
CREATE TABLE enact_job_tallies (
    minute INTEGER NOT NULL,
    done   INTEGER NOT NULL,
    failed INTEGER NOT NULL,
    tenant TEXT NOT NULL,
    queue  TEXT NOT NULL,
    PRIMARY KEY (tenant, queue, minute)
) STRICT;

CREATE INDEX enact_job_tallies_by_minute ON enact_job_tallies (minute);

-- The ids of the jobs that a worker held at its last sign of life, as a JSON list.
ALTER TABLE enact_workers ADD COLUMN jobs TEXT NOT NULL DEFAULT '[]';

INSERT INTO enact_compatibility VALUES (10, 5);
