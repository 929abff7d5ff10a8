-- While this waits for a long transaction, every writer waits behind it. So it gives up, and is tried again.
SET LOCAL lock_timeout = '1s';

-- On a long trail, these can be built beforehand with CREATE INDEX CONCURRENTLY.
CREATE INDEX IF NOT EXISTS enact_audit_by_run ON enact_audit (transaction_id, id);

-- An entry's shape is its table, action, interaction and fields. A trail has few shapes, so this one index
-- serves a search by any of the four. After the table it holds a hash, since the fields can be longer than
-- a key may be.
CREATE INDEX IF NOT EXISTS enact_audit_by_shape ON enact_audit (
    ((subject_kind || chr(31) || to_hex(hashtextextended(action || chr(31) || COALESCE(interaction, '') || fields || COALESCE(outermost, ''), 0))) COLLATE "C"),
    created_at, id
);
-- This one has another seed, or a planner could look for one tenant's entries among everyone's.
CREATE INDEX IF NOT EXISTS enact_audit_by_tenant_shape ON enact_audit (
    tenant,
    ((subject_kind || chr(31) || to_hex(hashtextextended(action || chr(31) || COALESCE(interaction, '') || fields || COALESCE(outermost, ''), 1))) COLLATE "C"),
    created_at, id
) WHERE length(tenant) > 0;

INSERT INTO enact_compatibility VALUES (11, 5);
