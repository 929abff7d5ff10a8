CREATE TABLE enact_paused_queues (
    queue TEXT PRIMARY KEY
) STRICT;

CREATE TABLE enact_workers (
    id         TEXT PRIMARY KEY,
    started_at INTEGER NOT NULL,
    seen_at    INTEGER NOT NULL,
    queues     TEXT NOT NULL
) STRICT;
