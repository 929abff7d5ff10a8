//! Signing in, by password or by a mailed link.

use chrono::{TimeDelta, Utc};
use enact::prelude::*;
use jobs::MailAccessLink;
use models::access::{self, NewAccessLink, NewSession};
use models::users::User;
use models::{Db, Token};

use crate::{current_user, password};

const LIFETIME: TimeDelta = TimeDelta::days(30);

#[derive(Debug, thiserror::Error)]
#[error("These credentials are not right.")]
pub struct WrongCredentials;

impl enact::AppError for WrongCredentials {
    fn status(&self) -> u16 {
        401
    }

    fn code(&self) -> &'static str {
        "wrong_credentials"
    }
}

#[derive(Debug, Form)]
pub struct SignInForm {
    #[form(trim, lowercase)]
    pub email: String,
    pub password: Secret,
}

/// Opens a session for an address and its password.
#[interaction]
pub async fn sign_in(
    form: &Valid<SignInForm>,
    #[prepare(check_password(form, ctx).await?)] user_id: i64,
    tx: &mut Tx<Db>,
) -> Result<String> {
    open_session(user_id, tx).await
}

async fn check_password(form: &SignInForm, ctx: &Context<Db>) -> Result<i64> {
    let user = ctx.enact().find(User::EMAIL, &form.email).await.optional()?;
    let (user_id, hash) = user.map(|user| (user.id, user.password_hash)).unzip();
    let is_right = password::verify(&form.password, hash).await?;
    Ok(user_id.filter(|_| is_right).ok_or(WrongCredentials)?)
}

#[derive(Debug, Form)]
pub struct LinkForm {
    #[form(trim)]
    pub token: Secret,
}

/// Opens a session for the token of a mailed link.
#[interaction]
pub async fn sign_in_by_link(form: &Valid<LinkForm>, tx: &mut Tx<Db>) -> Result<String> {
    let user_id = access::link_user(tx.conn(), &Token::presented(form.token.expose())).await?;
    open_session(user_id.ok_or(WrongCredentials)?, tx).await
}

async fn open_session(user_id: i64, tx: &mut Tx<Db>) -> Result<String> {
    let (token, expires_at) = (Token::generate()?, Utc::now() + LIFETIME);
    tx.insert(NewSession { token_hash: &token.hash(), user_id, expires_at }).await?;
    Ok(token.expose().to_owned())
}

/// Replaces a user's access links with a new one, and mails it.
#[interaction]
pub async fn issue_access_link(user_id: i64, tx: &mut Tx<Db>) -> Result<i64> {
    // Of two renewals at once, the second must see the link of the first.
    tx.lock(User::ID, user_id).await?;
    access::expire_links(tx.conn(), user_id).await?;
    let link = tx.insert(NewAccessLink { user_id, expires_at: Utc::now() + LIFETIME }).await?;
    tx.enqueue(MailAccessLink { link_id: link.id })?;
    Ok(link.id)
}

/// Mails the current user a new access link.
#[interaction]
pub async fn renew_access_link(tx: &mut Tx<Db>) -> Result<i64> {
    IssueAccessLink { user_id: current_user(tx.ctx())? }.run_in(tx, ()).await
}
