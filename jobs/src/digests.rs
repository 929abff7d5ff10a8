//! A post's digest goes to everyone who has commented, as a batch. Then its author is told.

use enact::prelude::*;
use models::Db;
use models::forum::Post;

use crate::Mailer;
use crate::notices::notify;

/// The batch's first member, which adds the others.
#[job(name = "address_digest")]
pub async fn address_digest(post_id: i64, attempt: Attempt<Db, Mailer>) -> JobResult {
    let batch = attempt.batch().ok_or(JobError::park("it is in no batch"))?;
    attempt
        .step_through("readers", 0, async |last: i64, tx| {
            let readers = Post::commenters_after(post_id, last, tx.conn()).await?;
            for &user_id in &readers {
                tx.enqueue(DeliverDigest { post_id, user_id }.in_batch(batch))?;
            }
            Ok(readers.last().copied())
        })
        .await
}

#[job(name = "deliver_digest")]
pub async fn deliver_digest(post_id: i64, user_id: i64, tx: &mut Tx<Db>) -> JobResult {
    notify(user_id, &format!("digest:{post_id}"), tx).await
}

#[job(name = "report_digest")]
pub async fn report_digest(
    post_id: i64,
    tx: &mut Tx<Db>,
    attempt: Attempt<Db, Mailer>,
) -> JobResult {
    let author_id = tx.find(Post::ID, post_id).await?.author_id;
    // The first member had no reader.
    let readers = attempt.batch_counts().succeeded.saturating_sub(1);
    notify(author_id, &format!("sent:{post_id}:{readers}"), tx).await
}
