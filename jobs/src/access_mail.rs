use chrono::Utc;
use enact::prelude::*;
use lettre::message::Mailbox;
use models::access::{AccessLink, NewAccessToken};
use models::users::User;
use models::{Db, Token};

use crate::Mailer;

/// The token is made here, so that it is in no payload. Each attempt adds one, since an attempt
/// that seemed to fail may have been delivered.
#[job(name = "mail_access_link", queue = "mail", timeout = "60s")]
pub async fn mail_access_link(link_id: i64, attempt: Attempt<Db, Mailer>) -> JobResult {
    let (ctx, mailer) = (attempt.ctx(), attempt.state());
    let link = ctx.enact().find(AccessLink::ID, link_id).await?;
    if link.expires_at <= Utc::now() {
        return Err(JobError::discard("the link has expired"));
    }
    let User { name, email, .. } = ctx.enact().find(User::ID, link.user_id).await?;
    let to = Mailbox::new(None, email.parse().map_err(JobError::park)?);
    let token = Token::generate()?;
    let row = NewAccessToken { token_hash: &token.hash(), link_id };
    ctx.transaction("add_access_token", async move |tx| tx.insert(row).await).await?;
    let address = format!("{}/access#{}", mailer.site_url, token.expose());
    let body = format!("Hello {name},\n\nthis link signs you in for 30 days:\n\n{address}\n");
    mailer.send(to, "Your access link", body, &attempt.key().to_string()).await
}
