use chrono::{DateTime, Utc};
use enact::{Insert, Record, Result};

use crate::Pool;

#[derive(Clone, Record)]
#[record(table = "users")]
pub struct User {
    pub id: i64,
    pub email: String,
    pub name: String,
    pub bio: Option<String>,
    #[record(secret)]
    pub password_hash: String,
    #[record(created_at)]
    pub created_at: DateTime<Utc>,
    #[record(updated_at)]
    pub updated_at: DateTime<Utc>,
}

#[derive(Insert)]
#[insert(User)]
pub struct NewUser<'a> {
    pub email: &'a str,
    pub name: &'a str,
    pub password_hash: &'a str,
}

/// The id and password hash of the user with this address.
pub async fn credentials(pool: &Pool, email: &str) -> Result<Option<(i64, String)>> {
    Ok(sqlx::query_as("SELECT id, password_hash FROM users WHERE email = $1")
        .bind(email)
        .fetch_optional(pool)
        .await?)
}

#[derive(Debug, Clone, Record)]
#[record(table = "settings")]
pub struct Settings {
    #[record(key)]
    pub user_id: i64,
    pub welcome_notice: bool,
}

#[derive(Insert)]
#[insert(Settings)]
pub struct NewSettings {
    pub user_id: i64,
}

/// It has no generated column, so it serves as its own new row.
#[derive(Debug, Clone, Record, Insert)]
#[record(table = "subscriptions")]
#[insert(Subscription)]
pub struct Subscription {
    #[record(key)]
    pub user_id: i64,
    pub plan: String,
    pub credit: i64,
}
