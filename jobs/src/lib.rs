//! What happens after a commit.

mod access_mail;
mod avatars;
mod mailer;
mod notices;

use enact::{Enact, Worker};
use models::Db;

pub use access_mail::MailAccessLink;
pub use avatars::SweepAvatar;
pub use mailer::Mailer;
pub use notices::{NotifyPostAuthor, Welcome};

pub fn worker(enact: &Enact<Db>, mailer: Mailer) -> Worker<Db, Mailer> {
    Worker::with_state(enact, mailer)
        .job(notices::welcome)
        .job(notices::notify_post_author)
        .job(access_mail::mail_access_link)
        .job(avatars::sweep_avatar)
        .queue("mail", 4)
}
