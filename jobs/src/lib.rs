//! What happens after a commit.

mod access_mail;
mod avatars;
mod digests;
mod mailer;
mod notices;
mod orders;
mod payments;

use enact::job::StoredJob;
use enact::{Enact, Worker};
use models::Db;

pub use access_mail::MailAccessLink;
pub use avatars::SweepAvatar;
pub use digests::{AddressDigest, ReportDigest};
pub use mailer::Mailer;
pub use notices::{NotifyPostAuthor, Welcome};
pub use orders::{ChargeOrder, NotifyOrderStatus};
pub use payments::Payments;

pub fn worker(enact: &Enact<Db>, mailer: Mailer) -> Worker<Db, Mailer> {
    Worker::with_state(enact, mailer)
        .job(notices::welcome)
        .job(notices::notify_post_author)
        .job(access_mail::mail_access_link)
        .job(avatars::sweep_avatar)
        .job(digests::address_digest)
        .job(digests::deliver_digest)
        .job(digests::report_digest)
        .job(orders::notify_order_status)
        .job(orders::charge_order)
        .job(orders::notify_unpaid)
        .when_given_up(|ChargeOrder { order_id }, _: &StoredJob| orders::NotifyUnpaid { order_id })
        .queue("mail", 4)
}
