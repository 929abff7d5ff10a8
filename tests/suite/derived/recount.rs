//! Whatever runs at once, every derived value equals a recount.

use proptest::prelude::*;

use super::{Comment, NewComment, NewPost, Post, assert_no_drift, forum_rules, forum_with};
use crate::harness::{
    Db, Enact, Error, POSTGRES, Result, ResultExt, Tx, count, edited, for_all, in_parallel,
};

#[derive(Debug, Clone, Copy)]
enum Step {
    Create,
    Move,
    Orphan,
    Vote,
    SoftDelete,
    Restore,
    Delete,
    MovePost,
    SoftDeletePost,
    RestorePost,
    Settle,
}

async fn apply(
    tx: &mut Tx<Db>,
    (step, pick, post_id, number): (Step, i64, i64, i64),
) -> Result<()> {
    // Unlocked, so that the copy can be stale by the time it is written.
    let any =
        sqlx::query_scalar("SELECT id FROM comments ORDER BY id DESC LIMIT 1 OFFSET $1").bind(pick);
    let id = any.fetch_optional(tx.conn()).await?.unwrap_or(0);
    let stand_in = Comment { id, post_id: Some(0), slug: None, votes: -1, deleted_at: None };
    let post = Post {
        id: post_id,
        board_id: None,
        comments_count: 0,
        good_count: 0,
        votes: 0,
        top_votes: None,
        deleted_at: None,
    };
    let done = match step {
        Step::Create => tx.insert(NewComment { post_id, votes: number }).await.map(drop),
        Step::Move => {
            tx.update(edited(&stand_in, |comment| comment.post_id = Some(post_id))).await.map(drop)
        }
        Step::Orphan => {
            tx.update(edited(&stand_in, |comment| comment.post_id = None)).await.map(drop)
        }
        Step::Vote => {
            tx.update(edited(&stand_in, |comment| comment.votes = number)).await.map(drop)
        }
        Step::SoftDelete => tx.soft_delete(&stand_in).await.map(drop),
        Step::Restore => tx.restore(&stand_in).await.map(drop),
        Step::Delete => tx.delete(&stand_in).await,
        Step::MovePost => {
            tx.update(edited(&post, |post| post.board_id = Some(1 + number % 2))).await.map(drop)
        }
        Step::SoftDeletePost => tx.soft_delete(&post).await.map(drop),
        Step::RestorePost => tx.restore(&post).await.map(drop),
        Step::Settle => tx.insert(NewPost { board_id: 1 }).await.and(tx.settle().await),
    };
    done.optional().map(drop)
}

#[test]
fn random_concurrent_creates_moves_deletes_and_restores_equal_a_recount() {
    use Step::*;
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let owner = runtime.block_on(forum_with(4, |builder| builder));
    // These transactions cross on purpose, and a second to notice each deadlock would add up.
    let url =
        format!("{}{}", owner.url(), if POSTGRES { "&options[deadlock_timeout]=20ms" } else { "" });
    let db = runtime
        .block_on(async { forum_rules(Enact::builder(enact::connect(&url).await?)).open().await })
        .unwrap();

    let steps = [
        Create,
        Create,
        Create,
        Create,
        Move,
        Move,
        Orphan,
        Vote,
        Vote,
        SoftDelete,
        Restore,
        Delete,
        MovePost,
        SoftDeletePost,
        RestorePost,
        RestorePost,
        Settle,
    ];
    let transaction = prop::collection::vec(
        (prop::sample::select(steps.to_vec()), 0..6_i64, 1..=4_i64, 0..10_i64),
        1..4,
    );
    for_all(40, prop::collection::vec(transaction, 8), |transactions| {
        let runs = async {
            let outcomes = in_parallel(transactions.len(), |index| {
                let (ctx, steps) = (db.context(), transactions[index].clone());
                async move {
                    let all = async move |tx: &mut Tx<Db>| {
                        for step in steps {
                            apply(tx, step).await?;
                        }
                        Ok(())
                    };
                    ctx.transaction("random", all).await
                }
            });
            for outcome in outcomes.await {
                assert!(matches!(outcome, Ok(()) | Err(Error::Conflict(_))), "{outcome:?}");
            }
            assert_no_drift(&db).await;
            let orphans = "comments JOIN posts ON posts.id = post_id WHERE comments.deleted_at IS NULL AND posts.deleted_at IS NOT NULL";
            assert_eq!(count(&db, orphans).await, 0);
        };
        runtime.block_on(runs);
    });
    assert!(runtime.block_on(count(&db, "comments")) > 20);
}
