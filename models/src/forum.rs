use chrono::{DateTime, Utc};
use enact::{Insert, Record, Result};
use serde::{Deserialize, Serialize};

use crate::Pool;

#[derive(Debug, Clone, Record, Serialize, sqlx::FromRow)]
#[record(table = "posts")]
pub struct Post {
    pub id: i64,
    pub author_id: i64,
    pub title: String,
    pub slug: String,
    pub body: String,
    pub html: String,
    #[record(derived)]
    pub comments_count: i64,
}

#[derive(Insert)]
#[insert(Post)]
pub struct NewPost<'a> {
    pub author_id: i64,
    pub title: &'a str,
    pub slug: String,
    pub body: &'a str,
    pub html: String,
}

pub async fn post(pool: &Pool, id: i64) -> Result<Post> {
    Ok(sqlx::query_as("SELECT * FROM posts WHERE id = $1").bind(id).fetch_one(pool).await?)
}

#[derive(Debug, Clone, Record, Serialize, Deserialize)]
#[record(table = "comments")]
pub struct Comment {
    pub id: i64,
    pub post_id: i64,
    pub author_id: i64,
    pub body: String,
    #[record(deleted_at)]
    pub deleted_at: Option<DateTime<Utc>>,
}

#[derive(Insert)]
#[insert(Comment)]
pub struct NewComment<'a> {
    pub post_id: i64,
    pub author_id: i64,
    pub body: &'a str,
}
