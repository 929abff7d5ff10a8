use super::*;

#[tokio::test]
async fn drift_from_raw_sql_is_reported_and_then_mended() {
    let db = forum_with(450, |builder| builder).await;
    comment(&db, 2, 1).await;
    execute(&db, "INSERT INTO comments (post_id, votes) VALUES (449, 0); UPDATE posts SET votes = 7 WHERE id = 2").await;
    let mut steps = Vec::new();
    let report =
        db.check_derived(|progress| steps.push((progress.checked, progress.total))).await.unwrap();
    let found: Vec<_> = report
        .examples
        .iter()
        .map(|drift| {
            format!("{} {} {}>{}", drift.subject, drift.column, drift.stored, drift.expected)
        })
        .collect();
    assert_eq!(
        found,
        ["posts 449 comments_count 0>1", "posts 449 top_votes null>0", "posts 2 votes 7>1"]
    );
    assert_eq!((steps[0], steps.last()), ((200, 1802), Some(&(1802, 1802))));

    assert_eq!(db.repair_derived(|_| {}).await.unwrap(), report);
    assert_no_drift(&db).await;
    assert_eq!(db.check_derived(|_| {}).await.unwrap().drifted, 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_repair_is_exact_while_the_application_writes() {
    let db = forum().await;
    let many = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 5100) INSERT INTO comments (post_id, votes) SELECT 1, 1 FROM n";
    execute(&db, many).await;
    let writers = in_parallel(4, |index| {
        let db = db.clone();
        async move {
            for votes in 0..25 {
                comment(&db, 1 + index as i64 % 2, votes).await;
            }
        }
    });
    let repair = async {
        assert!(db.repair_derived(|_| {}).await.unwrap().drifted > 0);
        assert_eq!(db.check_derived(|_| {}).await.unwrap().examples, []);
    };
    tokio::join!(writers, repair);
    assert_no_drift(&db).await;
}
