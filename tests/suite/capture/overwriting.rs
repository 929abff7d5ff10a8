//! Statements that write derived columns.

use super::*;

#[derive(Debug, Clone, Record)]
#[record(table = "blogs")]
struct Blog {
    id: i64,
    #[record(derived)]
    votes: i64,
}

#[derive(Debug, Clone, Record)]
#[record(table = "posts")]
struct BlogPost {
    id: i64,
    blog_id: i64,
    #[record(derived)]
    votes: i64,
}

/// The votes of comments are summed on their posts, and those on their blog.
async fn open_a_blog() -> TestDb<Db> {
    let blogs = "CREATE TABLE blogs (id ID, votes BIGINT NOT NULL DEFAULT 0); INSERT INTO blogs (votes) VALUES (0);
                 ALTER TABLE posts ADD COLUMN blog_id BIGINT NOT NULL DEFAULT 1";
    database_with(&format!("{SCHEMA} {blogs}"), |builder| {
        builder
            .rule(Counter::sum(BlogPost::VOTES, Comment::POST_ID, Comment::VOTES))
            .rule(Counter::sum(Blog::VOTES, BlogPost::BLOG_ID, BlogPost::VOTES))
            .rule(Capture::of(BlogPost::table()))
    })
    .await
}

async fn totals(db: &Enact<Db>) -> [Vec<i64>; 2] {
    [votes(db).await, column(db, "SELECT votes FROM blogs").await]
}

#[tokio::test]
async fn a_stale_value_that_is_written_back_is_worked_out_again() {
    let db = open().await;
    db.insert(comment("a", 5)).await;
    in_a_run(&db, "UPDATE posts SET title = 'new', votes = 0, title_length = 9 WHERE id = 1").await;
    assert_eq!(votes(&db).await, [5, 0]);
    in_a_run(&db, "UPDATE posts SET title = title, votes = 7, title_length = 0").await;
    assert_eq!(votes(&db).await, [5, 0]);
    assert_all_is_followed(&db).await;

    execute(&db, "UPDATE posts SET votes = 8").await;
    db.catch_up().await.unwrap();
    assert_eq!(votes(&db).await, [5, 0]);
    assert_eq!(trail(&db).await, ["comments 1 v1 create", "posts 1 v1 update title:one>new"]);
    assert_all_is_followed(&db).await;
}

#[tokio::test]
async fn also_between_tracked_writes_and_under_a_second_total() {
    let db = open_a_blog().await;
    commit(&db, async |tx| {
        tx.insert(comment("a", 5)).await?;
        tx.settle().await?;
        raw(tx, "UPDATE posts SET votes = 100").await?;
        tx.insert(comment("b", 1)).await
    })
    .await;
    assert_eq!(totals(&db).await, [vec![6, 0], vec![6]]);
    assert_all_is_followed(&db).await;
}

#[tokio::test]
async fn a_trigger_that_still_keeps_a_total_does_not_double_it() {
    let db = open_a_blog().await;
    let keep_the_total = "UPDATE posts SET votes = votes + NEW.votes WHERE id = NEW.post_id";
    add_trigger(&db, "INSERT ON comments", "TRUE", keep_the_total).await;
    db.insert(comment("a", 5)).await;
    assert_eq!(totals(&db).await, [vec![5, 0], vec![5]]);
}

#[tokio::test]
async fn what_the_rules_write_is_not_reported_and_causes_no_recount() {
    let db = open().await;
    let touch = "UPDATE posts SET title = title || '!' WHERE id = NEW.id";
    add_trigger(&db, "UPDATE OF votes ON posts", "NEW.id = 1", touch).await;
    // Only a recount would see this one.
    let unseen = "INSERT INTO comments (post_id, body, votes) VALUES (1, 'x', 100), (2, 'y', 100)";
    execute(&db, &format!("{unseen}; DELETE FROM enact_changes")).await;
    in_a_run(&db, "INSERT INTO comments (post_id, body, votes) VALUES (1, 'a', 1), (2, 'b', 2)")
        .await;
    assert_eq!(votes(&db).await, [1, 2]);
}
