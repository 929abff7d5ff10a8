//! Audits and counts what plain SQL writes, both inside an interaction and from outside enact.
//!
//! `cargo run --example capture_sql` runs it, on SQLite in memory.

use enact::audit::{Audit, Search};
use enact::capture::Capture;
use enact::derived::Counter;
use enact::prelude::*;
use sqlx::Sqlite as Db;

const SCHEMA: &str = "
    CREATE TABLE posts (id INTEGER PRIMARY KEY, comments_count INTEGER NOT NULL DEFAULT 0);
    CREATE TABLE comments (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        post_id INTEGER NOT NULL,
        body TEXT NOT NULL
    );
    CREATE INDEX comments_by_post ON comments (post_id);
    INSERT INTO posts (id) VALUES (1);";

#[derive(Clone, Record)]
#[record(table = "posts")]
struct Post {
    id: i64,
    #[record(derived)]
    comments_count: i64,
}

#[derive(Clone, Record)]
#[record(table = "comments")]
struct Comment {
    id: i64,
    post_id: i64,
    body: String,
}

#[interaction]
async fn remove_spam(tx: &mut Tx<Db>) -> Result<()> {
    sqlx::query("DELETE FROM comments WHERE body LIKE '%casino%'").execute(tx.conn()).await?;
    Ok(())
}

#[tokio::main]
async fn main() -> Result<()> {
    let pool = enact::connect("sqlite::memory:").await?;
    sqlx::raw_sql(SCHEMA).execute(&pool).await?;
    let enact = Enact::builder(pool.clone())
        .rule(Capture::of(Comment::table()))
        .rule(Audit::of(Comment::table()))
        .rule(Counter::count(Post::COMMENTS_COUNT, Comment::POST_ID))
        .open()
        .await?;

    // This write bypasses enact, as one from a SQL shell or another service would.
    sqlx::query("INSERT INTO comments (post_id, body) VALUES (1, 'Thanks!'), (1, 'Best casino')")
        .execute(&pool)
        .await?;
    // A running worker would catch up by itself.
    enact.catch_up().await?;
    let post = enact.find(Post::ID, 1).await?;
    println!("after an INSERT from outside: comments_count = {}", post.comments_count);

    // Inside an interaction, the audit entry and the new count commit with the statement.
    RemoveSpam.run(&enact.context().with_actor(Actor::new("moderator", 7)), ()).await?;
    let post = enact.find(Post::ID, 1).await?;
    println!("after a DELETE in an interaction: comments_count = {}", post.comments_count);

    for entry in enact.audit_trail().search(&Search::all()).await?.entries {
        println!("audited: {entry} (external: {})", entry.is_external());
    }
    Ok(())
}
