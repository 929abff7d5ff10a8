CREATE TABLE users (
    id            INTEGER PRIMARY KEY AUTOINCREMENT,
    email         TEXT NOT NULL UNIQUE,
    name          TEXT NOT NULL,
    bio           TEXT,
    password_hash TEXT NOT NULL,
    created_at    TEXT NOT NULL,
    updated_at    TEXT NOT NULL
);

CREATE TABLE settings (
    user_id        INTEGER PRIMARY KEY REFERENCES users (id),
    welcome_notice BOOLEAN NOT NULL DEFAULT TRUE
);

CREATE TABLE subscriptions (
    user_id INTEGER PRIMARY KEY REFERENCES users (id),
    plan    TEXT NOT NULL,
    credit  INTEGER NOT NULL
);

CREATE TABLE access_links (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    user_id    INTEGER NOT NULL REFERENCES users (id),
    expires_at TEXT NOT NULL
);

CREATE INDEX access_links_user ON access_links (user_id);

CREATE TABLE access_tokens (
    token_hash TEXT PRIMARY KEY,
    link_id    INTEGER NOT NULL REFERENCES access_links (id)
);

CREATE TABLE sessions (
    token_hash TEXT PRIMARY KEY,
    user_id    INTEGER NOT NULL REFERENCES users (id),
    expires_at TEXT NOT NULL
);

CREATE TABLE notifications (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    user_id    INTEGER NOT NULL REFERENCES users (id),
    kind       TEXT NOT NULL,
    comment_id INTEGER
);

CREATE INDEX notifications_user ON notifications (user_id, kind);

CREATE TABLE posts (
    id             INTEGER PRIMARY KEY AUTOINCREMENT,
    author_id      INTEGER NOT NULL REFERENCES users (id),
    title          TEXT NOT NULL,
    slug           TEXT NOT NULL,
    body           TEXT NOT NULL,
    html           TEXT NOT NULL,
    comments_count INTEGER NOT NULL DEFAULT 0
);

CREATE TABLE comments (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    post_id    INTEGER NOT NULL REFERENCES posts (id),
    author_id  INTEGER NOT NULL REFERENCES users (id),
    body       TEXT NOT NULL,
    deleted_at TEXT
);

CREATE INDEX comments_post ON comments (post_id);

CREATE TABLE orders (
    id          INTEGER PRIMARY KEY AUTOINCREMENT,
    user_id     INTEGER NOT NULL REFERENCES users (id),
    total_cents INTEGER NOT NULL DEFAULT 0
);

CREATE TABLE order_items (
    id               INTEGER PRIMARY KEY AUTOINCREMENT,
    order_id         INTEGER NOT NULL REFERENCES orders (id),
    sku              TEXT NOT NULL,
    quantity         INTEGER NOT NULL,
    unit_price_cents INTEGER NOT NULL
);

CREATE INDEX order_items_order ON order_items (order_id);
