//! Records for the tests of changes and of the audit trail.

use chrono::{DateTime, Utc};
use enact::change::Link;
use serde_json::Value;

use super::*;

pub(crate) const SCHEMA: &str = "
    CREATE TABLE teams (id ID, name TEXT NOT NULL UNIQUE);
    CREATE TABLE users (
        id ID,
        team_id BIGINT REFERENCES teams (id),
        email TEXT NOT NULL UNIQUE,
        country TEXT NOT NULL DEFAULT 'PT',
        region TEXT,
        password_hash TEXT NOT NULL DEFAULT '',
        prefs JSONB NOT NULL DEFAULT '{}',
        last_pinged_at TIMESTAMPTZ,
        created_at TIMESTAMPTZ NOT NULL,
        updated_at TIMESTAMPTZ NOT NULL
    );
    CREATE TABLE books (isbn UUID PRIMARY KEY, \"order\" TEXT NOT NULL, lock_version INTEGER NOT NULL);
    CREATE TABLE book_authors (book_isbn UUID REFERENCES books (isbn), user_id BIGINT REFERENCES users (id));
";

#[derive(Debug, Clone, PartialEq, Record, sqlx::FromRow)]
#[record(table = "teams")]
pub(crate) struct Team {
    pub(crate) id: i64,
    pub(crate) name: String,
}

#[derive(Clone, Insert)]
#[insert(Team)]
pub(crate) struct NewTeam<'a> {
    pub(crate) name: &'a str,
}

#[derive(Debug, Clone, PartialEq, Record, sqlx::FromRow)]
#[record(table = "users")]
pub(crate) struct User {
    pub(crate) id: i64,
    pub(crate) team_id: Option<i64>,
    pub(crate) email: String,
    pub(crate) country: String,
    pub(crate) region: Option<String>,
    #[record(secret)]
    pub(crate) password_hash: String,
    pub(crate) prefs: Value,
    pub(crate) last_pinged_at: Option<DateTime<Utc>>,
    #[record(created_at)]
    pub(crate) created_at: DateTime<Utc>,
    #[record(updated_at)]
    pub(crate) updated_at: DateTime<Utc>,
}

#[derive(Insert)]
#[insert(User)]
pub(crate) struct NewUser<'a> {
    pub(crate) email: &'a str,
}

#[derive(Debug, Clone, PartialEq, Record)]
#[record(table = "books")]
pub(crate) struct Book {
    #[record(key)]
    pub(crate) isbn: uuid::Uuid,
    #[record(column = "order")]
    pub(crate) title: String,
    #[record(lock_version)]
    pub(crate) lock_version: i32,
}

#[derive(Insert)]
#[insert(Book)]
struct NewBook {
    isbn: uuid::Uuid,
    title: &'static str,
}

pub(crate) const AUTHORS: Link<Book, User> =
    Link::new("authors", "book_authors", "book_isbn", "user_id");

pub(crate) async fn add_user(db: &Enact<Db>, email: &str) -> User {
    commit(db, async |tx| tx.insert(NewUser { email }).await).await
}

pub(crate) async fn add_book(db: &Enact<Db>) -> Book {
    commit(db, async |tx| tx.insert(NewBook { isbn: uuid::Uuid::new_v4(), title: "First" }).await)
        .await
}
