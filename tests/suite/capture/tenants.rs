//! A write from outside reaches the trail of its row's tenant.

use super::*;

#[tokio::test]
async fn a_column_can_name_the_tenant() {
    let schema = format!("{SCHEMA} ALTER TABLE comments ADD owner BIGINT;");
    let by_owner = Capture::of(Comment::table()).tenant_column("owner");
    let db = database_with(&schema, |rules| uncaptured(rules).rule(by_owner)).await;
    execute(&db, "INSERT INTO comments (post_id, body, votes, owner) VALUES (1, 'a', 1, 7), (1, 'b', 2, 8), (1, 'c', 4, NULL)").await;
    in_a_run(&of(&db, "7"), "UPDATE comments SET votes = 8 WHERE id = 1").await;
    execute(&db, "UPDATE comments SET owner = 9 WHERE id = 2").await;
    db.catch_up().await.unwrap();
    assert_eq!(
        trail(&of(&db, "7")).await,
        ["!comments 1 v1 create", "comments 1 v2 update votes:1>8"]
    );
    assert_eq!(trail(&of(&db, "8")).await, ["!comments 2 v1 create", "!comments 2 v2 destroy"]);
    assert_eq!(trail(&of(&db, "9")).await, ["!comments 2 v1 create"]);
    assert_eq!(trail(&db).await, ["!comments 3 v1 create"]);
    assert_all_is_followed(&db).await;
}
