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
