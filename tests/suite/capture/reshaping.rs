//! What PostgreSQL's tables go through between two openings.

use super::*;

const COLUMNS: &str = "post_id BIGINT, body TEXT, votes BIGINT";

fn of_comments(builder: Builder<Db>) -> Builder<Db> {
    builder.rule(Audit::of(Comment::table())).rule(Capture::of(Comment::table()))
}

async fn waiting(db: &Enact<Db>, value: &str) -> Vec<String> {
    texts(db, &format!("SELECT COALESCE({value}, 'none') FROM enact_changes ORDER BY id")).await
}

/// Makes a table anew with the triggers that it had, as a dump and a restore do.
async fn restore(db: &Enact<Db>, table: &str) {
    let triggers = format!(
        "SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE tgrelid = '{table}'::regclass AND NOT tgisinternal"
    );
    let triggers = texts(db, &triggers).await.join(";");
    let copy = format!(
        "CREATE TABLE copied AS TABLE {table}; DROP TABLE {table} CASCADE; ALTER TABLE copied RENAME TO {table}"
    );
    execute(db, &format!("{copy}; {triggers}")).await;
}

#[tokio::test]
async fn a_connection_that_was_open_while_columns_were_swapped_for_wider_ones_still_reports() {
    let schema = "CREATE TABLE comments (id BIGINT, post_id BIGINT, body VARCHAR(9), votes BIGINT)";
    let db = database_with(schema, of_comments).await;
    let on_one_connection = "
        INSERT INTO comments VALUES (1, 1, 'a', 1); UPDATE comments SET votes = 2;
        ALTER TABLE comments ADD wide TEXT, ADD new_id BIGINT; UPDATE comments SET wide = body, new_id = id;
        ALTER TABLE comments DROP body, DROP id;
        ALTER TABLE comments RENAME wide TO body; ALTER TABLE comments RENAME new_id TO id;
        UPDATE comments SET body = 'b'";
    execute(&db, on_one_connection).await;
    db.catch_up().await.unwrap();
    assert_eq!(trail(&db).await[2..], ["!comments 1 v3 update body:a>b"]);
}

#[tokio::test]
async fn a_column_that_is_renamed_after_a_restore_is_followed() {
    let schema = format!(
        "CREATE TABLE comments (id BIGINT, gone TEXT, {COLUMNS}); ALTER TABLE comments DROP gone"
    );
    let db = database_with(&schema, of_comments).await;
    restore(&db, "comments").await;
    execute(&db, "ALTER TABLE comments RENAME body TO words").await;
    execute(&db, "INSERT INTO comments VALUES (1, 1, 'a', 1); UPDATE comments SET words = 'b'")
        .await;
    assert_eq!(waiting(&db, "new_row ->> 'body'").await, ["a", "b"]);
}

#[tokio::test]
async fn numbers_that_a_restore_has_shifted_never_lead_to_a_secret() {
    let db = open().await;
    execute(&db, "ALTER TABLE posts DROP title").await;
    restore(&db, "posts").await;
    execute(&db, "ALTER TABLE posts RENAME password TO hash; DELETE FROM posts WHERE id = 1").await;
    let stored = waiting(&db, "old_row::text").await;
    assert_eq!(stored, [r#"{"id": "1", "votes": "0", "title_length": "3"}"#]);
}

#[tokio::test]
async fn a_renamed_column_is_followed_in_a_partition_that_has_it_elsewhere() {
    let schema = format!(
        "CREATE TABLE comments (id BIGINT, {COLUMNS}) PARTITION BY RANGE (id);
         CREATE TABLE part ({COLUMNS}, id BIGINT); ALTER TABLE comments ATTACH PARTITION part DEFAULT"
    );
    let db = database_with(&schema, of_comments).await;
    execute(&db, "ALTER TABLE comments RENAME body TO words").await;
    execute(&db, "INSERT INTO comments VALUES (1, 1, 'a', 1); UPDATE comments SET words = 'b'")
        .await;
    assert_eq!(waiting(&db, "new_row ->> 'body'").await, ["a", "b"]);
}

#[tokio::test]
async fn partitions_may_come_and_go_under_a_process_that_does_not_migrate() {
    let schema = format!(
        "CREATE TABLE comments (id BIGINT, {COLUMNS}) PARTITION BY RANGE (id);
         CREATE TABLE low PARTITION OF comments FOR VALUES FROM (0) TO (10)"
    );
    let db = database_with(&schema, of_comments).await;
    let roll = "CREATE TABLE high PARTITION OF comments DEFAULT; ALTER TABLE comments DETACH PARTITION low";
    execute(&db, &format!("{roll}; TRUNCATE low")).await;
    let db = reopened(&db, |builder| of_comments(builder).without_migrating()).await.unwrap();
    in_a_run(&db, "INSERT INTO comments VALUES (1, 1, 'a', 1)").await;
    assert_eq!(trail(&db).await, ["comments 1 v1 create"]);
}

#[tokio::test]
async fn the_rows_of_tables_that_inherit_are_captured() {
    let schema = format!(
        "CREATE TABLE comments (id BIGINT, {COLUMNS}); CREATE TABLE early (more TEXT) INHERITS (comments)"
    );
    let db = database_with(&schema, of_comments).await;
    execute(&db, "CREATE TABLE late () INHERITS (early)").await;
    db.install_capture().await.unwrap();
    execute(&db, "INSERT INTO early VALUES (1, 1, 'a', 1); INSERT INTO late VALUES (2, 1, 'b', 1)")
        .await;
    in_a_run(&db, "DELETE FROM comments").await;
    let expected = [
        "!comments 1 v1 create",
        "!comments 2 v1 create",
        "comments 1 v2 destroy",
        "comments 2 v2 destroy",
    ];
    assert_eq!(trail(&db).await, expected);
}
