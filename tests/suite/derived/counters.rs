use super::*;

#[tokio::test]
async fn counts_and_sums_follow_every_kind_of_change_over_two_levels() {
    let db = forum().await;
    let (first, _) = (comment(&db, 1, 2).await, comment(&db, 1, 7).await);
    assert_eq!(totals(&db).await, "2/1/9/7 0/0/0/0 2 0");
    save(&db, &first, |comment| comment.votes = 9).await;
    assert_eq!(totals(&db).await, "2/2/16/9 0/0/0/0 2 0");
    save(&db, &first, |comment| (comment.post_id, comment.votes) = (Some(2), 1)).await;
    assert_eq!(totals(&db).await, "1/1/7/7 1/0/1/1 2 0");
    // A stale copy that makes the same move again does not count it twice.
    save(&db, &first, |comment| comment.post_id = Some(2)).await;
    save(&db, &post(&db, 2).await, |post| post.board_id = Some(2)).await;
    assert_eq!(totals(&db).await, "1/1/7/7 1/0/1/1 1 1");
    commit(&db, async |tx| tx.soft_delete(&first).await).await;
    assert_eq!(totals(&db).await, "1/1/7/7 0/0/0/0 1 0");
    commit(&db, async |tx| tx.restore(&first).await).await;
    assert_eq!(totals(&db).await, "1/1/7/7 1/0/1/1 1 1");
    save(&db, &first, |comment| comment.post_id = None).await;
    assert_eq!(totals(&db).await, "1/1/7/7 0/0/0/0 1 0");

    let (purged, deleted) = (comment(&db, 2, 1).await, comment(&db, 2, 1).await);
    commit(&db, async |tx| tx.soft_delete(&purged).await).await;
    commit(&db, async |tx| tx.delete(&purged).await.and(tx.delete(&deleted).await)).await;
    assert_eq!(totals(&db).await, "1/1/7/7 0/0/0/0 1 0");
}

#[tokio::test]
async fn an_interaction_can_settle_early_and_a_savepoint_takes_that_back() {
    let db = forum().await;
    commit(&db, async |tx| {
        tx.insert(NewComment { post_id: 1, votes: 1 }).await?;
        let undone = tx.savepoint(async |tx| {
            tx.insert(NewComment { post_id: 1, votes: 2 }).await?;
            tx.settle().await?;
            assert_eq!(tx.find(Board::ID, 1).await?.comments_count, 2);
            Err::<(), _>(Error::Forbidden)
        });
        undone.await.unwrap_err();
        tx.insert(NewComment { post_id: 1, votes: 4 }).await?;
        tx.settle().await?;
        assert_eq!(
            tx.changes().in_table(Post::table())[0].get(Post::VOTES),
            Some((Some(&0), Some(&5)))
        );
        tx.insert(NewComment { post_id: 1, votes: 8 }).await
    })
    .await;
    assert_eq!(totals(&db).await, "3/1/13/8 0/0/0/0 3 0");
}

#[tokio::test]
async fn only_a_rule_writes_a_derived_field_and_an_overflow_is_an_error() {
    let db = forum().await;
    let (stale, ctx) = (post(&db, 1).await, db.context());
    comment(&db, 1, i64::MAX).await;
    assert_eq!(save(&db, &stale, |post| post.board_id = Some(2)).await.comments_count, 1);
    assert_misuse(
        ctx.transaction("test", async |tx| tx.update(edited(&stale, |post| post.votes = 3)).await)
            .await,
        "it is derived",
    );
    let overflow = ctx
        .transaction("test", async |tx| tx.insert(NewComment { post_id: 1, votes: 1 }).await)
        .await;
    assert_eq!(overflow.unwrap_err().to_string(), "conflict: posts.votes would overflow");
}

#[tokio::test(flavor = "multi_thread")]
async fn writers_that_reach_two_parents_in_opposite_orders_do_not_deadlock() {
    struct Both([i64; 2]);

    #[async_trait]
    impl Interaction<Db> for Both {
        type Form = ();
        type Output = ();
        const ATTEMPTS: u32 = 1;

        async fn execute(&self, _: &Valid<()>, tx: &mut Tx<Db>) -> Result<()> {
            for post_id in self.0 {
                tx.insert(NewComment { post_id, votes: 1 }).await?;
            }
            Ok(())
        }
    }
    let db = forum().await;
    let runs = in_parallel(60, |index| {
        let ctx = db.context();
        async move { Both(if index % 2 == 0 { [1, 2] } else { [2, 1] }).run(&ctx, ()).await.unwrap() }
    });
    runs.await;
    assert_eq!(totals(&db).await, "60/0/60/1 60/0/60/1 120 0");
}

#[tokio::test]
async fn rules_that_cannot_work_are_refused_at_start_up_by_name() {
    let db = forum().await;
    let open = async |rules: fn(Builder<Db>) -> Builder<Db>| {
        rules(Enact::builder(db.pool().clone())).open().await
    };
    let cycle = open(|builder| {
        builder
            .rule(Counter::sum(Board::COMMENTS_COUNT, Post::BOARD_ID, Post::VOTES))
            .rule(
                Computed::from_row(Post::VOTES, |post| post.comments_count)
                    .watch(Post::COMMENTS_COUNT),
            )
            .rule(Computed::from_row(Post::COMMENTS_COUNT, |post| post.votes).watch(Post::VOTES))
    });
    assert_misuse(cycle.await, "cycle: posts.votes -> posts.comments_count -> posts.votes");
    assert_misuse(
        open(|builder| forum_rules(builder).rule(Counter::count(Post::VOTES, Comment::POST_ID)))
            .await,
        "posts.votes has two rules",
    );
    assert_misuse(
        open(|builder| builder.rule(Computed::from_row(Post::VOTES, |_| 1))).await,
        "watches nothing",
    );
    assert_misuse(
        open(|builder| {
            builder.rule(Computed::by_sql(Post::VOTES, "SELECT 1 FROM ballots").watch(Post::ID))
        })
        .await,
        "ballots",
    );
    execute(&db, "ALTER TABLE posts DROP COLUMN good_count").await;
    let fresh = forum_rules(Enact::builder(enact::connect(db.url()).await.unwrap()));
    assert_misuse(fresh.open().await, "good_count");
}

#[tokio::test]
async fn a_row_that_gets_the_key_of_a_deleted_one_starts_from_zero() {
    #[derive(Insert)]
    #[insert(Post)]
    struct Reborn {
        id: i64,
    }
    let db = forum_with(2, |builder| builder.rule(Audit::of(Post::table()))).await;
    comment(&db, 2, 7).await;
    let old = post(&db, 2).await;
    commit(&db, async |tx| {
        tx.delete(&old).await?;
        tx.insert(Reborn { id: 2 }).await
    })
    .await;
    assert_no_drift(&db).await;
    let actions = "SELECT action FROM enact_audit WHERE subject_kind = 'posts' ORDER BY id";
    assert_eq!(texts(&db, actions).await, ["destroy", "create"]);
}

#[tokio::test]
async fn undoing_a_delete_counts_the_children_that_outlived_it_and_takes_no_other_row_s_key() {
    let schema = FORUM.replace("REFERENCES boards (id)", "");
    let rules = |builder| forum_rules(builder).rule(Audit::of(Board::table()));
    let db = database_with(&schema, rules).await;
    execute(&db, "INSERT INTO boards (name) VALUES ('a'); INSERT INTO posts (board_id) VALUES (1)")
        .await;
    comment(&db, 1, 1).await;
    let board = commit(&db, async |tx| tx.find(Board::ID, 1).await).await;
    commit(&db, async |tx| tx.delete(&board).await).await;
    let search = enact::audit::Search::all();
    let entries: Vec<_> =
        futures_util::TryStreamExt::try_collect(db.audit_trail().stream(search)).await.unwrap();
    let (ctx, deleted) = (db.context(), entries.last().unwrap());
    let undo = || ctx.transaction("undo", async |tx| tx.undo(Board::table(), deleted).await);
    assert_eq!(undo().await.unwrap().unwrap().comments_count, 1);
    assert_no_drift(&db).await;
    assert!(matches!(undo().await, Err(Error::Conflict(_))));
}
