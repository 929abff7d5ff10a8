//! Jobs that only write to the database, and so run in a transaction and land exactly once.

use enact::prelude::*;
use models::Db;
use models::forum::Post;
use models::notifications::{self, Kind};
use models::users::Settings;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Welcome {
    pub user_id: i64,
}

impl Job for Welcome {
    const NAME: &str = "welcome";
}

pub(crate) async fn welcome(Welcome { user_id }: Welcome, tx: &mut Tx<Db>) -> JobResult {
    // The lock keeps two such jobs for one user from both finding no notice.
    let wanted = tx.lock(Settings::USER_ID, user_id).await?.welcome_notice;
    if wanted && !notifications::exists(tx.conn(), user_id, Kind::Welcome).await? {
        notifications::insert(tx.conn(), user_id, Kind::Welcome).await?;
    }
    Ok(())
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct NotifyPostAuthor {
    pub post_id: i64,
    pub comment_id: i64,
}

impl Job for NotifyPostAuthor {
    const NAME: &str = "notify_post_author";
}

pub(crate) async fn notify_post_author(job: NotifyPostAuthor, tx: &mut Tx<Db>) -> JobResult {
    let author_id = tx.find(Post::ID, job.post_id).await?.author_id;
    Ok(notifications::insert(tx.conn(), author_id, Kind::Comment(job.comment_id)).await?)
}
