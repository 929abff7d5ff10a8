//! Statements over many rows.

use super::*;

fn add(rows: usize) -> String {
    format!(
        "WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {rows})
         INSERT INTO comments (post_id, body, votes) SELECT n % 2 + 1, CAST(n AS TEXT), 1 FROM numbers"
    )
}

#[tokio::test]
async fn a_long_statement_is_dealt_with_in_pages_and_not_kept() {
    let db = open().await;
    let kept = commit(&db, async |tx| {
        let tracked = tx.insert(comment("tracked", 1)).await?;
        raw(tx, &add(3500)).await?;
        raw(tx, "UPDATE comments SET votes = 2").await?;
        tx.settle().await?;
        assert_eq!(tx.changes().of(&tracked).unwrap().after().unwrap().votes, 2);
        Ok(tx.changes().len())
    });
    assert!(kept.await <= 1003);
    assert_eq!((count(&db, "enact_audit").await, votes(&db).await), (3501, vec![3502, 3500]));
    assert_all_is_followed(&db).await;
}

#[tokio::test]
async fn a_total_that_one_page_counts_afresh_is_not_moved_again_by_the_next() {
    let db = open().await;
    let third = "INSERT INTO posts (id, title, votes) VALUES (3, 'new', 99)";
    let children = add(2500).replace("n % 2 + 1", "3");
    let many_posts = "INSERT INTO posts (id, title) SELECT id + 10, 'abc' FROM comments";
    in_a_run(&db, &format!("{third}; {children}; {many_posts}")).await;
    assert_eq!(votes(&db).await[2], 2500);
    in_a_run(&db, "DELETE FROM posts").await;
    assert_eq!(count(&db, "enact_audit WHERE action = 'destroy'").await, 5003);
    assert_all_is_followed(&db).await;
}

#[tokio::test]
async fn pages_go_back_with_their_savepoint() {
    let db = open().await;
    commit(&db, async |tx| {
        let undone = tx.savepoint(async |tx| {
            raw(tx, &add(2500)).await?;
            tx.settle().await.and(Err::<(), _>(Error::Forbidden))
        });
        assert!(matches!(undone.await, Err(Error::Forbidden)));
        raw(tx, &add(1)).await
    })
    .await;
    assert_eq!((count(&db, "enact_audit").await, votes(&db).await), (1, vec![0, 1]));
}

#[tokio::test]
async fn a_long_tracked_batch_counts_once_and_one_from_outside_is_followed() {
    let db = open().await;
    let bodies = Vec::from_iter((0..2500).map(|number| format!("tracked {number}")));
    commit(&db, async |tx| tx.insert_all(bodies.iter().map(|body| comment(body, 1))).await).await;
    execute(&db, &add(2500)).await;
    db.catch_up().await.unwrap();
    assert_eq!((count(&db, "enact_audit").await, votes(&db).await), (5000, vec![3750, 1250]));
    assert_all_is_followed(&db).await;
}

#[tokio::test]
async fn a_load_can_turn_capture_off_for_its_transaction_and_repair_afterwards() {
    let db = open().await;
    let off = if POSTGRES {
        "SET LOCAL enact.capture = off"
    } else {
        "INSERT INTO enact_capture_off VALUES (1)"
    };
    execute(&db, &format!("BEGIN; {off}; {}; COMMIT", add(10))).await;
    assert_eq!(count(&db, "enact_changes").await, 0);
    assert_eq!(db.repair_derived(|_| ()).await.unwrap().drifted, 2);
    in_a_run(&db, "DELETE FROM comments WHERE id = 1").await;
    assert_eq!(trail(&db).await, ["comments 1 v1 destroy"]);
}
