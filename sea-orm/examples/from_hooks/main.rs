//! Adds a comment through SeaORM's hooks, as in `before.rs`, and another through an interaction, as in `after.rs`.

mod after;
mod before;
mod entities;

use enact::prelude::*;
use sea_orm::{ActiveModelTrait, ConnectionTrait, DatabaseConnection, EntityTrait, NotSet, Set};
use sqlx::Sqlite as Db;

use crate::entities::{notice, post};

const SCHEMA: &str = "
    CREATE TABLE posts (id INTEGER PRIMARY KEY, comments_count INTEGER NOT NULL DEFAULT 0);
    CREATE TABLE comments (id INTEGER PRIMARY KEY, post_id INTEGER NOT NULL REFERENCES posts, body TEXT NOT NULL);
    CREATE TABLE notices (comment_id INTEGER PRIMARY KEY);
    INSERT INTO posts DEFAULT VALUES";

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let pool = enact::connect::<Db>("sqlite::memory:").await?;
    let db = DatabaseConnection::from(pool.clone());
    db.execute_unprepared(SCHEMA).await?;

    let comment =
        before::ActiveModel { id: NotSet, post_id: Set(1), body: Set(" With hooks ".into()) };
    println!("{:?}", comment.insert(&db).await?);

    let enact = after::rules(Enact::builder(pool)).open().await?;
    let form = after::CommentForm { post_id: 1, body: " Without ".into() };
    println!("{:?}", after::AddComment.run(&enact.context(), form).await?);
    Worker::new(&enact).job(after::notify).until_empty().run().await?;

    println!("{:?}", post::Entity::find().all(&db).await?);
    println!("{:?}", notice::Entity::find().all(&db).await?);
    Ok(())
}
