CREATE TABLE topics (
    id             INTEGER PRIMARY KEY,
    title          TEXT NOT NULL UNIQUE,
    is_solved      BOOLEAN NOT NULL DEFAULT FALSE,
    messages_count INTEGER NOT NULL DEFAULT 0
);

CREATE TABLE messages (
    id       INTEGER PRIMARY KEY,
    topic_id INTEGER NOT NULL REFERENCES topics (id),
    body     TEXT NOT NULL
);

CREATE INDEX messages_topic ON messages (topic_id);
