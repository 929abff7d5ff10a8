//! Jobs that only write to the database, and so run in a transaction and land exactly once.

use enact::prelude::*;
use models::Db;
use models::forum::Post;
use models::users::{NewNotification, Notification, Settings};
use serde::{Deserialize, Serialize};

#[derive(Debug, Job, Serialize, Deserialize)]
#[job(name = "welcome")]
pub struct Welcome {
    pub user_id: i64,
}

pub(crate) async fn welcome(Welcome { user_id }: Welcome, tx: &mut Tx<Db>) -> JobResult {
    // The lock keeps two such jobs for one user from both finding no notice.
    let wanted = tx.lock(Settings::USER_ID, user_id).await?.welcome_notice;
    let earlier = tx.find_by((Notification::USER_ID, Notification::KIND), (user_id, "welcome"));
    if earlier.await.optional()?.is_none() && wanted {
        tx.insert(NewNotification { user_id, kind: "welcome", comment_id: None }).await?;
    }
    Ok(())
}

#[derive(Debug, Job, Serialize, Deserialize)]
#[job(name = "notify_post_author")]
pub struct NotifyPostAuthor {
    pub post_id: i64,
    pub comment_id: i64,
}

pub(crate) async fn notify_post_author(job: NotifyPostAuthor, tx: &mut Tx<Db>) -> JobResult {
    let user_id = tx.find(Post::ID, job.post_id).await?.author_id;
    let comment_id = Some(job.comment_id);
    tx.insert(NewNotification { user_id, kind: "comment", comment_id }).await?;
    Ok(())
}
