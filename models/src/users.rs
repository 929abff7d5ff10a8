use enact::Result;

use crate::{Connection, Pool};

pub async fn insert(
    conn: &mut Connection,
    email: &str,
    name: &str,
    password_hash: &str,
) -> Result<i64> {
    let insert = sqlx::query_scalar(
        "INSERT INTO users (email, name, password_hash) VALUES ($1, $2, $3) RETURNING id",
    );
    Ok(insert.bind(email).bind(name).bind(password_hash).fetch_one(conn).await?)
}

/// The id and password hash of the user with this address.
pub async fn credentials(pool: &Pool, email: &str) -> Result<Option<(i64, String)>> {
    Ok(sqlx::query_as("SELECT id, password_hash FROM users WHERE email = $1")
        .bind(email)
        .fetch_optional(pool)
        .await?)
}

pub async fn insert_settings(conn: &mut Connection, user_id: i64) -> Result<()> {
    sqlx::query("INSERT INTO settings (user_id) VALUES ($1)").bind(user_id).execute(conn).await?;
    Ok(())
}

pub async fn wants_welcome_notice(conn: &mut Connection, user_id: i64) -> Result<bool> {
    Ok(sqlx::query_scalar("SELECT welcome_notice FROM settings WHERE user_id = $1")
        .bind(user_id)
        .fetch_one(conn)
        .await?)
}

pub async fn insert_subscription(
    conn: &mut Connection,
    user_id: i64,
    plan: &str,
    credit: i64,
) -> Result<()> {
    let insert =
        sqlx::query("INSERT INTO subscriptions (user_id, plan, credit) VALUES ($1, $2, $3)");
    insert.bind(user_id).bind(plan).bind(credit).execute(conn).await?;
    Ok(())
}
