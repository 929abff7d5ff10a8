use enact::Result;
use serde::Serialize;

use crate::{Connection, Pool};

#[derive(Debug, Serialize, sqlx::FromRow)]
pub struct Post {
    pub id: i64,
    pub author_id: i64,
    pub title: String,
    pub slug: String,
    pub body: String,
    pub html: String,
    pub comments_count: i64,
}

pub struct NewPost<'a> {
    pub author_id: i64,
    pub title: &'a str,
    pub slug: String,
    pub body: &'a str,
    pub html: String,
}

pub async fn insert_post(conn: &mut Connection, post: NewPost<'_>) -> Result<i64> {
    let insert = sqlx::query_scalar(
        "INSERT INTO posts (author_id, title, slug, body, html) VALUES ($1, $2, $3, $4, $5) RETURNING id",
    );
    Ok(insert
        .bind(post.author_id)
        .bind(post.title)
        .bind(post.slug)
        .bind(post.body)
        .bind(post.html)
        .fetch_one(conn)
        .await?)
}

pub async fn post(pool: &Pool, id: i64) -> Result<Post> {
    let select = "SELECT *, (SELECT COUNT(*) FROM comments WHERE post_id = posts.id) AS comments_count FROM posts WHERE id = $1";
    Ok(sqlx::query_as(select).bind(id).fetch_one(pool).await?)
}

pub async fn post_author(conn: &mut Connection, id: i64) -> Result<i64> {
    Ok(sqlx::query_scalar("SELECT author_id FROM posts WHERE id = $1")
        .bind(id)
        .fetch_one(conn)
        .await?)
}

pub async fn insert_comment(
    conn: &mut Connection,
    post_id: i64,
    author_id: i64,
    body: &str,
) -> Result<i64> {
    let insert = "INSERT INTO comments (post_id, author_id, body) SELECT id, $2, $3 FROM posts WHERE id = $1 RETURNING id";
    Ok(sqlx::query_scalar(insert).bind(post_id).bind(author_id).bind(body).fetch_one(conn).await?)
}
