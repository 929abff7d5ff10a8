CREATE TABLE enact_paused_queues (
    queue TEXT COLLATE "C" PRIMARY KEY
);

CREATE TABLE enact_workers (
    id         TEXT COLLATE "C" PRIMARY KEY,
    started_at TIMESTAMPTZ NOT NULL,
    seen_at    TIMESTAMPTZ NOT NULL,
    queues     TEXT NOT NULL
);
