//! Signing in, by password or by a mailed link.

use chrono::{TimeDelta, Utc};
use enact::prelude::*;
use jobs::MailAccessLink;
use models::users::User;
use models::{Db, Token, access, users};

use crate::password;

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

#[derive(Default)]
pub struct SignIn {
    user_id: Option<i64>,
}

#[async_trait]
impl Interaction<Db> for SignIn {
    type Form = SignInForm;
    type Output = Token;

    async fn prepare(&mut self, form: &Valid<SignInForm>, ctx: &Context<Db>) -> Result<()> {
        let (user_id, hash) = users::credentials(ctx.pool(), &form.email).await?.unzip();
        if !password::verify(&form.password, hash).await? {
            return Err(WrongCredentials.into());
        }
        self.user_id = user_id;
        Ok(())
    }

    async fn execute(&self, _: &Valid<SignInForm>, tx: &mut Tx<Db>) -> Result<Token> {
        access::open_session(
            tx.conn(),
            self.user_id.ok_or(WrongCredentials)?,
            Utc::now() + LIFETIME,
        )
        .await
    }
}

#[derive(Debug, Form)]
pub struct LinkForm {
    #[form(trim)]
    pub token: Secret,
}

pub struct SignInByLink;

#[async_trait]
impl Interaction<Db> for SignInByLink {
    type Form = LinkForm;
    type Output = Token;

    async fn execute(&self, form: &Valid<LinkForm>, tx: &mut Tx<Db>) -> Result<Token> {
        let user_id = access::link_user(tx.conn(), &Token::presented(form.token.expose()))
            .await
            .optional()?;
        access::open_session(tx.conn(), user_id.ok_or(WrongCredentials)?, Utc::now() + LIFETIME)
            .await
    }
}

/// Replaces a user's access links with a new one, and mails it.
pub struct IssueAccessLink {
    pub user_id: i64,
}

#[async_trait]
impl Interaction<Db> for IssueAccessLink {
    type Form = ();
    type Output = i64;

    async fn execute(&self, _: &Valid<()>, tx: &mut Tx<Db>) -> Result<i64> {
        // Of two renewals at once, the second must see the link of the first.
        tx.lock(User::ID, self.user_id).await?;
        access::expire_links(tx.conn(), self.user_id).await?;
        let link_id = access::insert_link(tx.conn(), self.user_id, Utc::now() + LIFETIME).await?;
        tx.enqueue(MailAccessLink { link_id })?;
        Ok(link_id)
    }
}
