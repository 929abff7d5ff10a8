use chrono::{DateTime, Utc};
use enact::Record;

#[derive(Clone, Record)]
#[record(table = "users")]
pub struct User {
    pub id: i64,
    pub email: String,
    pub name: String,
    pub bio: Option<String>,
    /// The name of a file among the [`Avatars`](crate::Avatars).
    pub avatar: Option<String>,
    #[record(secret)]
    pub password_hash: String,
    #[record(created_at)]
    pub created_at: DateTime<Utc>,
    #[record(updated_at)]
    pub updated_at: DateTime<Utc>,
}

#[derive(Debug, Clone, Record)]
#[record(table = "settings", insert)]
pub struct Settings {
    #[record(key)]
    pub user_id: i64,
    #[record(default)]
    pub welcome_notice: bool,
}

#[derive(Debug, Clone, Record)]
#[record(table = "subscriptions", insert)]
pub struct Subscription {
    #[record(key)]
    pub user_id: i64,
    pub plan: String,
    pub credit: i64,
}

#[derive(Debug, Clone, Record)]
#[record(table = "notifications", insert)]
pub struct Notification {
    pub id: i64,
    pub user_id: i64,
    pub kind: String,
    pub comment_id: Option<i64>,
}
