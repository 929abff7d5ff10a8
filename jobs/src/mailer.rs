use std::path::Path;

use enact::{Error, JobError, JobResult, Result};
use lettre::message::Mailbox;
use lettre::message::header::ContentType;
use lettre::{AsyncFileTransport, AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};

pub struct Mailer {
    transport: Transport,
    from: Mailbox,
    pub(crate) site_url: String,
}

enum Transport {
    Smtp(AsyncSmtpTransport<Tokio1Executor>),
    Files(AsyncFileTransport<Tokio1Executor>),
}

impl Mailer {
    /// Sends to `SMTP_URL` if it is set, and else writes files under `MAIL_DIR`.
    pub fn from_env() -> Result<Self> {
        let Some(url) = setting("SMTP_URL") else {
            return Self::into_files(setting("MAIL_DIR").as_deref().unwrap_or("mail").as_ref());
        };
        let smtp = AsyncSmtpTransport::<Tokio1Executor>::from_url(&url)
            .map_err(|_| Error::internal("SMTP_URL is not an smtp:// or smtps:// URL"))?;
        Self::new(Transport::Smtp(smtp.build()))
    }

    pub fn into_files(directory: &Path) -> Result<Self> {
        let failed =
            |error| Error::internal(format!("cannot create {}: {error}", directory.display()));
        std::fs::create_dir_all(directory).map_err(failed)?;
        Self::new(Transport::Files(AsyncFileTransport::new(directory)))
    }

    fn new(transport: Transport) -> Result<Self> {
        let from = setting("MAIL_FROM").unwrap_or("Courses <courses@example.com>".into());
        let from = from.parse().map_err(|_| Error::internal("MAIL_FROM is not an address"))?;
        let site_url = setting("SITE_URL").unwrap_or("http://127.0.0.1:3000".into());
        Ok(Self { transport, from, site_url })
    }

    /// `key` becomes the Message-ID, by which a mailbox can drop a second copy.
    pub(crate) async fn send(
        &self,
        to: Mailbox,
        subject: &str,
        body: String,
        key: &str,
    ) -> JobResult {
        enact::ensure_no_transaction("sending mail")?;
        let id = format!("<{key}@{}>", self.from.email.domain());
        let headers =
            Message::builder().from(self.from.clone()).to(to).subject(subject).message_id(Some(id));
        let message = headers.header(ContentType::TEXT_PLAIN).body(body).map_err(JobError::park)?;
        match &self.transport {
            Transport::Files(files) => Ok(files.send(message).await.map(drop)?),
            // A server's answer tends to quote the recipient, so only its code is kept.
            Transport::Smtp(smtp) => {
                smtp.send(message).await.map(drop).map_err(|error| match error.status() {
                    Some(code) if error.is_permanent() => {
                        JobError::park(format!("the mail server refused with {code}"))
                    }
                    Some(code) => format!("the mail server answered {code}").into(),
                    None => error.into(),
                })
            }
        }
    }
}

fn setting(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}
