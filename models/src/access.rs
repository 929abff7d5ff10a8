//! Sessions, and the mailed links that open one.

use chrono::{DateTime, Utc};
use enact::{Record, Result};

use crate::{Connection, Token};

#[derive(Clone, Record)]
#[record(table = "sessions", insert)]
pub struct Session {
    #[record(key)]
    pub token_hash: String,
    pub user_id: i64,
    pub expires_at: DateTime<Utc>,
}

#[derive(Clone, Record)]
#[record(table = "access_links", insert)]
pub struct AccessLink {
    pub id: i64,
    pub user_id: i64,
    pub expires_at: DateTime<Utc>,
}

#[derive(Clone, Record)]
#[record(table = "access_tokens", insert)]
pub struct AccessToken {
    #[record(key)]
    pub token_hash: String,
    pub link_id: i64,
}

pub async fn expire_links(conn: &mut Connection, user_id: i64) -> Result<()> {
    sqlx::query("UPDATE access_links SET expires_at = $1 WHERE user_id = $2 AND expires_at > $1")
        .bind(Utc::now())
        .bind(user_id)
        .execute(conn)
        .await?;
    Ok(())
}

pub async fn link_user(conn: &mut Connection, token: &Token) -> Result<Option<i64>> {
    let sql = "SELECT user_id FROM access_tokens JOIN access_links ON id = link_id
               WHERE token_hash = $1 AND expires_at > $2";
    Ok(sqlx::query_scalar(sql).bind(token.hash()).bind(Utc::now()).fetch_optional(conn).await?)
}
