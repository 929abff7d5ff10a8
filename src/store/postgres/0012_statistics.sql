-- The planner takes a condition on a new column to leave one row in 200, and a claim on a long queue would then
-- seem costly enough to be compiled each time. This has a transaction of its own, so that it holds up no writer.
-- An empty table is left as it is, since plans that were made for one would be kept when it fills.
DO $$
BEGIN
    IF (SELECT reltuples > 0 FROM pg_class WHERE oid = 'enact_jobs'::regclass) THEN
        ANALYZE enact_jobs;
    END IF;
    IF (SELECT reltuples > 0 FROM pg_class WHERE oid = 'enact_audit'::regclass) THEN
        ANALYZE enact_audit;
    END IF;
END
$$;

INSERT INTO enact_compatibility VALUES (12, 5);
