//! Other roles, `TRUNCATE` and partitions.

use super::*;
use crate::harness::role::Role;

async fn refusal(pool: &sqlx::PgPool, sql: &'static str) -> String {
    sqlx::raw_sql(sql).execute(pool).await.unwrap_err().to_string()
}

#[tokio::test]
async fn a_role_needs_no_privilege_is_named_in_the_entry_and_cannot_turn_capture_off() {
    let db = open().await;
    let role = Role::create(&db, "secret").await;
    execute(&db, &format!("REVOKE ALL ON enact_changes FROM {}", role.name)).await;
    let options = (*db.pool().connect_options()).clone().username(&role.name).password("secret");
    let pool = sqlx::PgPool::connect_with(options).await.unwrap();
    let sql = "SET LOCAL enact.capture = off; SET LOCAL search_path = pg_catalog; UPDATE public.posts SET title = 'new' WHERE id = 1";
    sqlx::raw_sql(sql).execute(&pool).await.unwrap();
    pool.close().await;
    execute(&db, &format!("SET LOCAL ROLE {}; DELETE FROM posts WHERE id = 2", role.name)).await;
    db.catch_up().await.unwrap();
    let actors = Vec::from_iter(entries(&db).await.into_iter().map(|entry| entry.actor.unwrap()));
    assert_eq!(actors, [(); 2].map(|()| Actor::new("role", &role.name)));
    role.remove(&db).await;
}

#[tokio::test]
async fn truncating_is_refused_unless_capture_is_off() {
    let db = open().await;
    assert!(refusal(db.pool(), "TRUNCATE comments").await.contains("use DELETE"));
    let in_a_run = attempt(&db, async |tx| raw(tx, "TRUNCATE posts CASCADE").await).await;
    assert!(in_a_run.unwrap_err().to_string().contains("use DELETE"));
    for off in ["off", "'Off'", "false", "0"] {
        execute(&db, &format!("SET LOCAL enact.capture = {off}; TRUNCATE comments")).await;
    }
}

#[tokio::test]
async fn partitions_are_captured_and_guarded_also_when_they_are_added_later() {
    let schema = "CREATE TABLE comments (id BIGINT PRIMARY KEY, post_id BIGINT, body TEXT, votes BIGINT) PARTITION BY RANGE (id);
                  CREATE TABLE low PARTITION OF comments FOR VALUES FROM (0) TO (10)";
    let db = database_with(schema, |rules| {
        rules.rule(Audit::of(Comment::table())).rule(Capture::of(Comment::table()))
    })
    .await;
    execute(
        &db,
        "CREATE TABLE high PARTITION OF comments DEFAULT; INSERT INTO low VALUES (1, 1, 'a', 1)",
    )
    .await;
    in_a_run(&db, "UPDATE comments SET id = 11").await;
    assert_eq!(
        trail(&db).await,
        ["!comments 1 v1 create", "comments 1 v2 destroy", "comments 11 v1 create"]
    );
    db.install_capture().await.unwrap();
    for sql in ["TRUNCATE low", "TRUNCATE high", "TRUNCATE comments"] {
        assert!(refusal(db.pool(), sql).await.contains("use DELETE"), "{sql}");
    }
}
