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
    /// The name of a file among the [`Avatars`](crate::Avatars).
    pub avatar: Option<String>,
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

pub async fn avatar(pool: &Pool, user_id: i64) -> Result<Option<String>> {
    Ok(sqlx::query_scalar("SELECT avatar FROM users WHERE id = $1")
        .bind(user_id)
        .fetch_one(pool)
        .await?)
}

pub async fn anyone_has_avatar(pool: &Pool, name: &str) -> Result<bool> {
    Ok(sqlx::query_scalar("SELECT EXISTS (SELECT 1 FROM users WHERE avatar = $1)")
        .bind(name)
        .fetch_one(pool)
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
