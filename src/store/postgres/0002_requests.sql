CREATE TABLE enact_requests (
    key         TEXT COLLATE "C" PRIMARY KEY,
    expires_at  TIMESTAMPTZ NOT NULL,
    fingerprint TEXT NOT NULL,
    output      TEXT
);

CREATE INDEX enact_requests_expiry ON enact_requests (expires_at);
