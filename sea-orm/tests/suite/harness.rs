//! A database with the example's tables, and ways to look into it.

use enact::Builder;
use enact::audit::{Entry, Search};
pub use enact::prelude::*;
use enact::testing::TestDb;
pub use enact_sea_orm::prelude::*;
pub use sea_orm::{
    ActiveModelTrait, ColumnTrait, ConnectionTrait, DatabaseConnection, DbErr, EntityTrait, NotSet, QueryFilter,
    QueryOrder, Set, TransactionTrait,
};

pub use crate::entities::{comment, notice, post};

pub type Db = super::Db;

pub const POSTGRES: bool = matches!(<Db as sqlx::Database>::NAME.as_bytes(), b"PostgreSQL");

const SCHEMA: &str = "
    CREATE TABLE posts (id ID, comments_count INTEGER NOT NULL DEFAULT 0);
    CREATE TABLE comments (id ID, post_id INTEGER NOT NULL REFERENCES posts ON DELETE CASCADE,
        body TEXT NOT NULL UNIQUE CHECK (body <> 'rude'));
    CREATE TABLE notices (comment_id INTEGER PRIMARY KEY);
    INSERT INTO posts (comments_count) VALUES (0), (0)";

pub async fn open() -> TestDb<Db> {
    open_with(SCHEMA, super::after::rules).await
}

pub async fn open_with(schema: &str, rules: impl FnOnce(Builder<Db>) -> Builder<Db>) -> TestDb<Db> {
    let key = if POSTGRES { " SERIAL PRIMARY KEY," } else { " INTEGER PRIMARY KEY AUTOINCREMENT," };
    TestDb::new(async |pool| {
        sqlx::raw_sql(sqlx::AssertSqlSafe(schema.replace(" ID,", key))).execute(&pool).await?;
        rules(Enact::builder(pool)).open().await
    })
    .await
}

/// SeaORM's own connection, which is outside any run.
pub fn plain(db: &Enact<Db>) -> DatabaseConnection {
    db.pool().clone().into()
}

pub async fn run<T>(db: &Enact<Db>, work: impl AsyncFnOnce(&mut Tx<Db>) -> Result<T> + Clone) -> Result<T> {
    db.context().transaction("test", work).await
}

pub fn new(body: &str) -> comment::ActiveModel {
    comment::ActiveModel { id: NotSet, post_id: Set(1), body: Set(body.into()) }
}

pub async fn entries(db: &Enact<Db>) -> Vec<Entry> {
    db.audit_trail().search(&Search::all()).await.unwrap().entries
}

pub async fn counts(db: &Enact<Db>) -> Vec<i32> {
    let posts = post::Entity::find().order_by_asc(post::Column::Id).all(&plain(db)).await.unwrap();
    posts.into_iter().map(|post| post.comments_count).collect()
}

/// The comments are these, and each is counted and has one entry.
pub async fn assert_comments(db: &Enact<Db>, bodies: &[&str]) {
    let stored = comment::Entity::find().order_by_asc(comment::Column::Id).all(&plain(db)).await.unwrap();
    assert_eq!(Vec::from_iter(stored.iter().map(|comment| &comment.body)), bodies);
    assert_eq!((counts(db).await[0] as usize, entries(db).await.len()), (bodies.len(), bodies.len()));
}
