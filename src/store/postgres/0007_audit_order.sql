-- Each index ends in the order that its search is read in, so that a page needs no sorting.
--
-- The old ones go first: taking the stronger lock later could deadlock with a writer. On a long trail,
-- the new ones can be built beforehand with CREATE INDEX CONCURRENTLY.
DROP INDEX enact_audit_time, enact_audit_actor, enact_audit_request;

CREATE INDEX IF NOT EXISTS enact_audit_by_time ON enact_audit (created_at, id);
CREATE INDEX IF NOT EXISTS enact_audit_by_actor ON enact_audit (actor_id, actor_kind, id) WHERE actor_id IS NOT NULL;
CREATE INDEX IF NOT EXISTS enact_audit_by_request ON enact_audit (request_id, id) WHERE request_id IS NOT NULL;

INSERT INTO enact_compatibility VALUES (7, 5);
