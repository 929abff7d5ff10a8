ALTER TABLE enact_audit ADD COLUMN tenant TEXT NOT NULL DEFAULT '';
ALTER TABLE enact_audit ADD COLUMN outermost TEXT;

DROP INDEX enact_audit_version;
DROP INDEX enact_audit_actor;
DROP INDEX enact_audit_request;

-- Actors of two kinds can have one id. Every index of SQLite ends in the entry's id by itself.
CREATE UNIQUE INDEX enact_audit_version ON enact_audit (subject_kind, subject_id, tenant, version);
CREATE INDEX enact_audit_by_actor ON enact_audit (actor_id, actor_kind, tenant, id) WHERE actor_id IS NOT NULL;
CREATE INDEX enact_audit_by_request ON enact_audit (request_id, tenant) WHERE request_id IS NOT NULL;
CREATE INDEX enact_audit_by_tenant ON enact_audit (tenant) WHERE length(tenant) > 0;
CREATE INDEX enact_audit_by_tenant_time ON enact_audit (tenant, created_at) WHERE length(tenant) > 0;

DROP TRIGGER enact_audit_no_replace;

CREATE TRIGGER enact_audit_no_replace BEFORE INSERT ON enact_audit
WHEN EXISTS (SELECT 1 FROM enact_audit WHERE id = NEW.id)
  OR EXISTS (SELECT 1 FROM enact_audit WHERE subject_kind = NEW.subject_kind AND subject_id = NEW.subject_id
             AND tenant = NEW.tenant AND version = NEW.version)
BEGIN SELECT RAISE(ABORT, 'enact: audit entries cannot be changed or deleted'); END;

INSERT INTO enact_compatibility VALUES (7, 5);
