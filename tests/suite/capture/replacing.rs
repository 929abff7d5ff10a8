//! SQLite's `OR REPLACE`, which deletes rows without firing a trigger.

use super::*;

#[tokio::test]
async fn the_rows_that_a_replace_deletes_are_seen_and_those_that_are_ignored_are_not() {
    for pragma in ["OFF", "ON"] {
        let index =
            "CREATE UNIQUE INDEX loud ON comments (abs(votes) DESC, post_id) WHERE votes > 100;";
        let db = database_with(&format!("{SCHEMA} {index}"), rules).await;
        let statements = [
            "INSERT INTO comments VALUES (-1, 1, 'z', 0), (1, 1, 'a', 1), (2, 1, 'b', 2), (3, 1, 'c', 300)",
            "INSERT OR IGNORE INTO comments VALUES (1, 2, 'b', 9)",
            "REPLACE INTO comments VALUES (1, 2, 'b', 4)",
            "REPLACE INTO comments VALUES (NULL, 1, 'd', 300), (NULL, 2, 'e', 4)",
            "UPDATE OR REPLACE comments SET body = 'd' WHERE id = 1",
        ];
        execute(&db, &format!("PRAGMA recursive_triggers = {pragma}; {}", statements.join(";")))
            .await;
        db.catch_up().await.unwrap();
        let expected = [
            "1 v2 destroy",
            "2 v2 destroy",
            "1 v3 create",
            "3 v2 destroy",
            "4 v1 create",
            "5 v1 create",
            "4 v2 destroy",
            "1 v4 update body:b>d",
        ];
        let mut found = trail(&db).await.split_off(4);
        found[..2].sort();
        assert_eq!(found, expected.map(|entry| format!("!comments {entry}")), "{pragma}");
        assert_all_is_followed(&db).await;
    }
}

#[tokio::test]
async fn a_replaced_row_is_seen_when_a_trigger_writes_to_the_same_table_meanwhile() {
    for timing in ["BEFORE", "AFTER"] {
        for is_older in [true, false] {
            let trigger = format!(
                "CREATE TRIGGER echo {timing} INSERT ON comments WHEN NEW.votes = 4
                 BEGIN INSERT INTO comments VALUES (9, 2, 'echo', 8); END;"
            );
            let (early, late) = if is_older { (&*trigger, "") } else { ("", &*trigger) };
            let db = database_with(&format!("{SCHEMA} {early}"), rules).await;
            in_a_run(
                &db,
                &format!("{late} INSERT INTO comments VALUES (1, 1, 'a', 1), (2, 1, 'b', 2)"),
            )
            .await;
            in_a_run(&db, "REPLACE INTO comments VALUES (1, 2, 'b', 4)").await;
            let mut found = trail(&db).await.split_off(2);
            found.sort();
            let expected = ["1 v2 destroy", "1 v3 create", "2 v2 destroy", "9 v1 create"];
            assert_eq!(found, expected.map(|entry| format!("comments {entry}")), "{trigger}");
            assert_eq!(votes(&db).await, [0, 12]);
        }
    }
}

#[tokio::test]
async fn rows_that_were_only_in_the_way_are_not_taken_for_replaced_and_no_copy_stays() {
    let db = open().await;
    in_a_run(&db, "INSERT INTO comments VALUES (1, 1, 'a', 1), (2, 1, 'b', 2), (3, 1, 'c', 4)")
        .await;
    let statements = "
        INSERT OR IGNORE INTO comments VALUES (1, 1, 'x', 0), (4, 1, 'd', 8);
        INSERT INTO comments VALUES (2, 1, 'y', 0), (5, 1, 'e', 16) ON CONFLICT DO UPDATE SET id = 6;
        INSERT INTO comments VALUES (3, 1, 'z', 0) ON CONFLICT DO UPDATE SET body = 'f'";
    execute(&db, statements).await;
    db.catch_up().await.unwrap();
    let expected =
        ["4 v1 create", "2 v2 destroy", "6 v1 create", "5 v1 create", "3 v2 update body:c>f"];
    assert_eq!(trail(&db).await[3..], expected.map(|entry| format!("!comments {entry}")));
    assert_eq!((votes(&db).await, count(&db, "enact_replaceable").await), (vec![31, 0], 0));
}
