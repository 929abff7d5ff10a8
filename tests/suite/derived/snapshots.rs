//! Runs with a snapshot, which a rival overtakes after they have begun.

use std::sync::atomic::{AtomicBool, Ordering};

use enact::Isolation;

use super::*;

struct Overtaken<const SERIALIZABLE: bool> {
    deletes_the_post: bool,
    is_overtaken: AtomicBool,
}

#[async_trait]
impl<const SERIALIZABLE: bool> Interaction<Db> for Overtaken<SERIALIZABLE> {
    type Form = ();
    type Output = ();
    const ISOLATION: Isolation =
        if SERIALIZABLE { Isolation::Serializable } else { Isolation::RepeatableRead };

    async fn execute(&self, _: &Valid<()>, tx: &mut Tx<Db>) -> Result<()> {
        let (post, top) = (tx.find(Post::ID, 1).await?, tx.find(Comment::ID, 1).await?);
        if !self.is_overtaken.swap(true, Ordering::SeqCst) {
            let db = tx.ctx().enact().clone();
            tokio::spawn(async move { comment(&db, 1, 7).await }).await.unwrap();
        }
        tx.delete(&top).await?;
        if self.deletes_the_post { tx.soft_delete(&post).await.map(drop) } else { Ok(()) }
    }
}

/// Post 1 has a comment with 10 votes, which the run deletes while a rival adds one with 7.
async fn overtake(
    is_serializable: bool,
    deletes_the_post: bool,
    rule: impl enact::Rule<Db>,
) -> (TestDb<Db>, Result<()>) {
    let db = database_with(&format!("{FORUM} INSERT INTO posts DEFAULT VALUES"), |rules| {
        rules.rule(rule)
    })
    .await;
    comment(&db, 1, 10).await;
    let (ctx, is_overtaken) = (db.context(), false.into());
    let outcome = match is_serializable {
        true => Overtaken::<true> { deletes_the_post, is_overtaken }.run(&ctx, ()).await,
        false => Overtaken::<false> { deletes_the_post, is_overtaken }.run(&ctx, ()).await,
    };
    (db, outcome)
}

#[tokio::test]
async fn a_maximum_takes_in_a_child_that_did_not_change_it() {
    for is_serializable in [false, true] {
        let rule = enact::derived::Extreme::max(Post::TOP_VOTES, Comment::POST_ID, Comment::VOTES);
        let (db, outcome) = overtake(is_serializable, false, rule).await;
        outcome.unwrap();
        assert_eq!(post(&db, 1).await.top_votes, Some(7));
    }
}

#[tokio::test]
async fn a_soft_delete_takes_along_or_is_blocked_by_a_child_that_its_snapshot_lacks() {
    for is_serializable in [false, true] {
        let (db, outcome) =
            overtake(is_serializable, true, Dependent::cascade(Post::table(), Comment::POST_ID))
                .await;
        outcome.unwrap();
        assert_eq!(count(&db, "comments WHERE deleted_at IS NOT NULL AND votes = 7").await, 1);
        let (_db, outcome) =
            overtake(is_serializable, true, Dependent::restrict(Post::table(), Comment::POST_ID))
                .await;
        assert!(matches!(outcome, Err(Error::Conflict(_))));
    }
}
