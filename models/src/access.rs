//! Sessions, and the mailed links that open one.

use chrono::{DateTime, Utc};
use enact::Result;

use crate::{Connection, Pool, Token};

pub async fn open_session(
    conn: &mut Connection,
    user_id: i64,
    expires_at: DateTime<Utc>,
) -> Result<Token> {
    let token = Token::generate()?;
    let insert =
        sqlx::query("INSERT INTO sessions (token_hash, user_id, expires_at) VALUES ($1, $2, $3)");
    insert.bind(token.hash()).bind(user_id).bind(expires_at).execute(conn).await?;
    Ok(token)
}

pub async fn session_user(pool: &Pool, token: &Token) -> Result<Option<i64>> {
    let select = sqlx::query_scalar(
        "SELECT user_id FROM sessions WHERE token_hash = $1 AND expires_at > $2",
    );
    Ok(select.bind(token.hash()).bind(Utc::now()).fetch_optional(pool).await?)
}

pub async fn insert_link(
    conn: &mut Connection,
    user_id: i64,
    expires_at: DateTime<Utc>,
) -> Result<i64> {
    let insert = sqlx::query_scalar(
        "INSERT INTO access_links (user_id, expires_at) VALUES ($1, $2) RETURNING id",
    );
    Ok(insert.bind(user_id).bind(expires_at).fetch_one(conn).await?)
}

pub async fn expire_links(conn: &mut Connection, user_id: i64) -> Result<()> {
    let update = sqlx::query(
        "UPDATE access_links SET expires_at = $1 WHERE user_id = $2 AND expires_at > $1",
    );
    update.bind(Utc::now()).bind(user_id).execute(conn).await?;
    Ok(())
}

/// The name and address of the link's user, unless it has expired.
pub async fn link_recipient(pool: &Pool, link_id: i64) -> Result<Option<(String, String)>> {
    let select = sqlx::query_as(
        "SELECT name, email FROM access_links JOIN users ON users.id = user_id WHERE access_links.id = $1 AND expires_at > $2",
    );
    Ok(select.bind(link_id).bind(Utc::now()).fetch_optional(pool).await?)
}

pub async fn add_link_token(pool: &Pool, link_id: i64) -> Result<Token> {
    let token = Token::generate()?;
    let insert = sqlx::query("INSERT INTO access_tokens (token_hash, link_id) VALUES ($1, $2)");
    insert.bind(token.hash()).bind(link_id).execute(pool).await?;
    Ok(token)
}

pub async fn link_user(conn: &mut Connection, token: &Token) -> Result<i64> {
    let select = sqlx::query_scalar(
        "SELECT user_id FROM access_tokens JOIN access_links ON id = link_id WHERE token_hash = $1 AND expires_at > $2",
    );
    Ok(select.bind(token.hash()).bind(Utc::now()).fetch_one(conn).await?)
}
