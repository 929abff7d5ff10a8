ALTER TABLE users ADD COLUMN avatar TEXT;

CREATE INDEX users_avatar ON users (avatar) WHERE avatar IS NOT NULL;
