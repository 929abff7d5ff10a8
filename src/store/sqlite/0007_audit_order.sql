-- Actors of two kinds can have one id. The other indexes already end in the entry's id, as every
-- index of SQLite does.
DROP INDEX enact_audit_actor;

CREATE INDEX enact_audit_by_actor ON enact_audit (actor_id, actor_kind, id) WHERE actor_id IS NOT NULL;

INSERT INTO enact_compatibility VALUES (7, 5);
