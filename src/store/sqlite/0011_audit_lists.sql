CREATE INDEX enact_audit_by_run ON enact_audit (transaction_id);

-- An entry's shape is its table, action, interaction and fields. A trail has few shapes, so this one index
-- serves a search by any of the four.
CREATE INDEX enact_audit_by_shape ON enact_audit (
    subject_kind || char(31) || action || char(31) || COALESCE(interaction, '') || fields || COALESCE(outermost, ''),
    created_at
);
CREATE INDEX enact_audit_by_tenant_shape ON enact_audit (
    tenant,
    subject_kind || char(31) || action || char(31) || COALESCE(interaction, '') || fields || COALESCE(outermost, ''),
    created_at
) WHERE length(tenant) > 0;

INSERT INTO enact_compatibility VALUES (11, 5);
