//! Jobs that only write to the database, and so run in a transaction and land exactly once.

use enact::prelude::*;
use models::Db;
use models::forum::Post;
use models::users::{NewNotification, Notification, Settings};

#[job(name = "welcome")]
pub async fn welcome(user_id: i64, tx: &mut Tx<Db>) -> JobResult {
    // The lock keeps two such jobs for one user from both finding no notice.
    let wanted = tx.lock(Settings::USER_ID, user_id).await?.welcome_notice;
    let earlier = tx.find_by((Notification::USER_ID, Notification::KIND), (user_id, "welcome"));
    if earlier.await.optional()?.is_none() && wanted {
        notify(user_id, "welcome", tx).await?;
    }
    Ok(())
}

#[job(name = "notify_post_author")]
pub async fn notify_post_author(post_id: i64, comment_id: i64, tx: &mut Tx<Db>) -> JobResult {
    let user_id = tx.find(Post::ID, post_id).await?.author_id;
    tx.insert(NewNotification { user_id, kind: "comment", comment_id: Some(comment_id) }).await?;
    Ok(())
}

pub(crate) async fn notify(user_id: i64, kind: &str, tx: &mut Tx<Db>) -> JobResult {
    tx.insert(NewNotification { user_id, kind, comment_id: None }).await?;
    Ok(())
}
