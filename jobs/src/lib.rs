//! What happens after a commit.

mod access_mail;
mod avatars;
mod mailer;
mod notices;

use enact::{Enact, Worker};
use models::{Avatars, Db};

pub use access_mail::MailAccessLink;
pub use avatars::SweepAvatar;
pub use mailer::Mailer;
pub use notices::{NotifyPostAuthor, Welcome};

/// What jobs need beside the database.
pub struct Services {
    pub mailer: Mailer,
    pub avatars: Avatars,
}

pub fn worker(enact: &Enact<Db>, services: Services) -> Worker<Db, Services> {
    Worker::with_state(enact, services)
        .job(notices::welcome)
        .job(notices::notify_post_author)
        .job(access_mail::mail_access_link)
        .job(avatars::sweep)
        .queue("mail", 4)
}
