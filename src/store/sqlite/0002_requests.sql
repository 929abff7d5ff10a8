CREATE TABLE enact_requests (
    key         TEXT PRIMARY KEY,
    expires_at  INTEGER NOT NULL,
    fingerprint TEXT NOT NULL,
    output      TEXT
) STRICT;

CREATE INDEX enact_requests_expiry ON enact_requests (expires_at);
