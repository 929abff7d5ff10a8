use chrono::{DateTime, Utc};
use enact::Record;
use serde::Serialize;
use utoipa::ToSchema;

#[derive(Debug, Clone, Record, Serialize, ToSchema)]
#[record(table = "posts", insert)]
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

#[derive(Debug, Clone, Record, Serialize, ToSchema)]
#[record(table = "comments")]
pub struct Comment {
    pub id: i64,
    pub post_id: i64,
    pub author_id: i64,
    pub body: String,
    #[record(deleted_at)]
    pub deleted_at: Option<DateTime<Utc>>,
}

impl Post {
    /// The ids of the next users after `last` who have commented on it.
    pub async fn commenters_after(
        id: i64,
        last: i64,
        conn: &mut crate::Connection,
    ) -> sqlx::Result<Vec<i64>> {
        let sql = "SELECT DISTINCT author_id FROM comments
                   WHERE post_id = $1 AND author_id > $2 AND deleted_at IS NULL ORDER BY author_id LIMIT 500";
        sqlx::query_scalar(sql).bind(id).bind(last).fetch_all(conn).await
    }
}
