use std::time::Duration;

use enact::prelude::*;
use lettre::message::Mailbox;
use models::{Db, access};
use serde::{Deserialize, Serialize};

use crate::Services;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct MailAccessLink {
    pub link_id: i64,
}

impl Job for MailAccessLink {
    const NAME: &str = "mail_access_link";
    const QUEUE: &str = "mail";
    const TIMEOUT: Duration = Duration::from_secs(60);
}

/// The token is made here, so that it is in no payload. Each attempt adds one, since an attempt
/// that seemed to fail may have been delivered.
pub(crate) async fn mail_access_link(
    job: MailAccessLink,
    attempt: Attempt<Db, Services>,
) -> JobResult {
    let (pool, mailer) = (attempt.ctx().pool(), &attempt.state().mailer);
    let Some((name, email)) = access::link_recipient(pool, job.link_id).await? else {
        return Err(JobError::discard("the link has expired"));
    };
    let to = Mailbox::new(None, email.parse().map_err(JobError::park)?);
    let token = access::add_link_token(pool, job.link_id).await?;
    let body = format!(
        "Hello {name},\n\nthis link signs you in for 30 days:\n\n{}/access#{}\n",
        mailer.site_url,
        token.expose()
    );
    mailer.send(to, "Your access link", body, &attempt.key().to_string()).await
}
