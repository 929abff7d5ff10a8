//! A lone counter moves in one statement, with the same outcome as if it were read first.

use super::*;

async fn counted(more: impl FnOnce(Builder<Db>) -> Builder<Db>) -> TestDb<Db> {
    let rows =
        "INSERT INTO boards (name) VALUES ('first'); INSERT INTO posts (board_id) VALUES (1), (1)";
    database_with(&format!("{FORUM} {rows}"), |builder| {
        more(builder.rule(Counter::sum(Post::VOTES, Comment::POST_ID, Comment::VOTES)))
    })
    .await
}

async fn add(tx: &mut Tx<Db>, votes: i64) -> Result<Comment> {
    tx.insert(NewComment { post_id: 1, votes }).await
}

#[tokio::test]
async fn it_takes_one_statement_for_each_level_and_shows_among_the_changes() {
    let boards = Counter::sum(Board::COMMENTS_COUNT, Post::BOARD_ID, Post::VOTES);
    let db = counted(|builder| builder.rule(boards)).await;
    comment(&db, 1, 2).await;
    commit(&db, async |tx| {
        add(tx, -7).await?;
        assert_eq!(logs::statements(tx.settle()).await, 2);
        let post = &tx.changes().in_table(Post::table())[0];
        assert_eq!(post.get(Post::VOTES), Some((Some(&2), Some(&-5))));
        add(tx, 1).await
    })
    .await;
    assert_eq!(totals(&db).await, "0/0/-4/0 0/0/0/0 -4");
}

#[tokio::test]
async fn an_overflow_of_either_width_is_refused_with_its_cause() {
    let good = Counter::count(Post::GOOD_COUNT, Comment::POST_ID).when(|row| row.votes == 0);
    let db = counted(|builder| builder.rule(good)).await;
    let (least, most) = (i64::MIN + 1, i32::MAX);
    execute(&db, &format!("UPDATE posts SET votes = {least}, good_count = {most}")).await;
    for votes in [-2, 0] {
        let refused = attempt(&db, async |tx| add(tx, votes).await).await;
        assert!(refused.unwrap_err().to_string().contains("would overflow"));
    }
    comment(&db, 1, -1).await;
    assert_eq!(post(&db, 1).await.votes, i64::MIN);
}

#[tokio::test]
async fn two_counters_of_one_row_are_still_written_together() {
    let count = Counter::count(Post::COMMENTS_COUNT, Comment::POST_ID);
    let db = counted(|builder| builder.rule(count)).await;
    comment(&db, 1, 1).await;
    count_writes(&db, "UPDATE ON posts").await;
    comment(&db, 1, 3).await;
    assert_eq!(column::<i64>(&db, "SELECT n FROM writes").await, [1]);
    assert_eq!(totals(&db).await, "2/0/4/0 0/0/0/0 0");
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn what_a_trigger_that_came_later_does_to_the_row_is_audited() {
    let db = counted(|builder| builder.rule(Audit::of(Post::table()))).await;
    comment(&db, 1, 1).await;
    let trigger = "
        CREATE FUNCTION orphan() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.board_id := NULL; RETURN NEW; END $$;
        CREATE TRIGGER orphan BEFORE UPDATE ON posts FOR EACH ROW EXECUTE FUNCTION orphan()";
    execute(&db, trigger).await;
    comment(&db, 1, 1).await;
    let entries = history(&db, &post(&db, 1).await).await;
    assert_eq!(json!(entries[0].changes["board_id"]), json!([1, null]));
}
