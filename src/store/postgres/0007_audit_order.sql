-- While this waits for a long transaction, every writer waits behind it. So it gives up, and is tried again.
SET LOCAL lock_timeout = '1s';

-- The lock that this takes is the strongest, and comes first: taking it later could deadlock with a writer.
ALTER TABLE enact_audit
    ADD COLUMN IF NOT EXISTS tenant TEXT COLLATE "C" NOT NULL DEFAULT '',
    ADD COLUMN IF NOT EXISTS outermost TEXT;

DROP INDEX enact_audit_version, enact_audit_time, enact_audit_actor, enact_audit_request;

-- Each index ends in the order that its search is read in, so that a page needs no sorting. On a long
-- trail, they can be built beforehand with CREATE INDEX CONCURRENTLY.
CREATE UNIQUE INDEX IF NOT EXISTS enact_audit_by_version ON enact_audit (subject_kind, subject_id, tenant, version);
CREATE INDEX IF NOT EXISTS enact_audit_by_time ON enact_audit (created_at, id);
CREATE INDEX IF NOT EXISTS enact_audit_by_actor ON enact_audit (actor_id, actor_kind, tenant, id) WHERE actor_id IS NOT NULL;
CREATE INDEX IF NOT EXISTS enact_audit_by_request ON enact_audit (request_id, tenant, id) WHERE request_id IS NOT NULL;
CREATE INDEX IF NOT EXISTS enact_audit_by_tenant ON enact_audit (tenant, id) WHERE length(tenant) > 0;
CREATE INDEX IF NOT EXISTS enact_audit_by_tenant_time ON enact_audit (tenant, created_at, id) WHERE length(tenant) > 0;

-- Programs know a clash of two versions by this name.
ALTER INDEX enact_audit_by_version RENAME TO enact_audit_version;

INSERT INTO enact_compatibility VALUES (7, 5);
