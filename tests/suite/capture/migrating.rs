//! Installing the triggers, and the application's own migrations.

use super::*;

async fn triggers(db: &Enact<Db>) -> Vec<String> {
    let sql = match POSTGRES {
        true => "SELECT oid::text FROM pg_trigger WHERE tgname LIKE 'enact_capture%' ORDER BY 1",
        false => {
            "SELECT name || (SELECT * FROM pragma_schema_version) FROM sqlite_schema WHERE type = 'trigger' AND name LIKE 'enact_capture%'"
        }
    };
    texts(db, sql).await
}

#[tokio::test]
async fn opening_again_changes_nothing_and_removing_a_rule_removes_its_triggers() {
    let db = open().await;
    let both = triggers(&db).await;
    reopened(&db, rules).await.unwrap();
    assert_eq!(triggers(&db).await, both);
    reopened(&db, |builder| builder.rule(Capture::of(Post::table()))).await.unwrap();
    assert_eq!(triggers(&db).await.len() * 2, both.len());
    execute(&db, "DELETE FROM posts WHERE id = 2").await;
    let without = reopened(&db, uncaptured).await.unwrap();
    assert!(triggers(&db).await.is_empty());
    without.catch_up().await.unwrap();
    assert_eq!(trail(&db).await, ["!posts 2 v1 destroy"]);
}

#[tokio::test]
async fn processes_that_start_together_install_them_once() {
    let db = database(SCHEMA).await;
    futures_util::future::try_join_all([(); 4].map(|()| reopened(&db, rules))).await.unwrap();
    execute(&db, "DELETE FROM posts WHERE id = 2").await;
    assert_eq!(count(&db, "enact_changes").await, 1);
}

#[tokio::test]
async fn those_who_migrate_separately_get_sql_that_fits_another_database() {
    let (sql, db) = (open().await.capture_sql().await.unwrap(), database(SCHEMA).await);
    let unmigrated = |builder| rules(builder).without_migrating();
    assert_misuse(reopened(&db, unmigrated).await, "the triggers that capture posts are missing");
    for _ in 0..2 {
        sqlx::raw_sql(sqlx::AssertSqlSafe(sql.clone())).execute(db.pool()).await.unwrap();
    }
    let installed = triggers(&db).await;
    in_a_run(&reopened(&db, unmigrated).await.unwrap(), "DELETE FROM posts").await;
    assert_eq!(trail(&db).await.len(), 2);
    reopened(&db, rules).await.unwrap();
    assert_eq!(triggers(&db).await, installed);
}

#[derive(Debug, Clone, Record)]
#[record(table = "posts")]
struct Renamed {
    id: i64,
    headline: String,
    #[record(secret)]
    hash: String,
    subtitle: String,
}

#[tokio::test]
async fn writes_go_on_being_seen_while_columns_are_added_renamed_and_dropped() {
    let db = open().await;
    execute(&db, "UPDATE posts SET title = 'early' WHERE id = 2").await;
    db.catch_up().await.unwrap();
    let migration = "ALTER TABLE posts ADD subtitle TEXT NOT NULL DEFAULT 'none';
                     ALTER TABLE posts RENAME title TO headline; ALTER TABLE posts RENAME password TO hash";
    execute(&db, migration).await;
    if POSTGRES {
        execute(&db, "ALTER TABLE posts DROP title_length").await;
    }
    execute(&db, "UPDATE posts SET headline = 'between', hash = 'hunter2' WHERE id = 1").await;
    assert_eq!(count(&db, "enact_changes WHERE CAST(new_row AS TEXT) LIKE '%hunter%'").await, 0);

    let new = |builder: Builder<Db>| {
        builder.rule(Audit::of(Renamed::table())).rule(Capture::of(Renamed::table()))
    };
    let new = reopened(&db, new).await.unwrap();
    new.catch_up().await.unwrap();
    in_a_run(&new, "UPDATE posts SET headline = 'late', subtitle = 'some' WHERE id = 1").await;
    let secret = "password:[redacted]>[redacted]";
    let expected = [
        match POSTGRES {
            true => format!("!posts 1 v1 update headline:one>between {secret}"),
            false => format!("!posts 1 v1 update {secret} title:one>between"),
        },
        "posts 1 v2 update headline:between>late subtitle:none>some".into(),
    ];
    assert_eq!(trail(&db).await[1..], expected);
    assert_eq!(count(&db, "enact_changes").await, 0);
}

#[tokio::test]
async fn a_change_that_waits_while_a_column_is_renamed_keeps_the_name_that_it_had() {
    let db = open().await;
    execute(&db, "UPDATE posts SET title = 'early', password = 'new' WHERE id = 1").await;
    let migration = "ALTER TABLE posts ADD subtitle TEXT NOT NULL DEFAULT 'none';
                     ALTER TABLE posts RENAME title TO headline; ALTER TABLE posts RENAME password TO hash";
    execute(&db, migration).await;
    let new = |builder: Builder<Db>| {
        builder.rule(Audit::of(Renamed::table())).rule(Capture::of(Renamed::table()))
    };
    reopened(&db, new).await.unwrap().catch_up().await.unwrap();
    assert_eq!(
        trail(&db).await,
        ["!posts 1 v1 update password:[redacted]>[redacted] title:one>early"]
    );
}

#[tokio::test]
async fn a_table_that_was_built_anew_gets_its_triggers_back() {
    let db = open().await;
    execute(&db, "DROP TABLE comments; CREATE TABLE comments (id ID, post_id BIGINT, body TEXT, votes BIGINT)").await;
    db.install_capture().await.unwrap();
    in_a_run(&db, "INSERT INTO comments (post_id, body, votes) VALUES (1, 'a', 3)").await;
    assert_eq!(votes(&db).await, [3, 0]);
}

#[tokio::test]
async fn what_cannot_be_captured_is_refused_with_the_cause() {
    #[derive(Debug, Clone, Record)]
    #[record(table = "shown")]
    struct Shown {
        id: i64,
    }
    let db = database(&format!("{SCHEMA} CREATE VIEW shown AS SELECT id FROM posts")).await;
    assert_misuse(
        reopened(&db, |rules| rules.rule(Capture::of(Shown::table()))).await,
        "it is no table",
    );
    assert_misuse(
        reopened(&db, |rules| rules.rule(Capture::of(Post::table()).tenant_column("password")))
            .await,
        "it names the tenant",
    );
    let by_owner = Capture::of(Post::table()).tenant_column("owner");
    assert_misuse(reopened(&db, |rules| rules.rule(by_owner)).await, "no column owner");
}

#[tokio::test]
async fn the_changes_that_wait_while_a_table_is_renamed_go_with_it() {
    #[derive(Debug, Clone, Record)]
    #[record(table = "articles")]
    struct Article {
        id: i64,
        title: String,
    }
    let db = open().await;
    execute(&db, "UPDATE posts SET title = 'a' WHERE id = 1; ALTER TABLE posts RENAME TO articles")
        .await;
    execute(&db, "UPDATE articles SET title = 'b' WHERE id = 1").await;
    let new = |builder: Builder<Db>| {
        builder.rule(Audit::of(Article::table())).rule(Capture::of(Article::table()))
    };
    let db = reopened(&db, new).await.unwrap();
    in_a_run(&db, "UPDATE articles SET title = 'c' WHERE id = 1").await;
    db.catch_up().await.unwrap();
    let expected = [
        "!articles 1 v1 update title:one>a",
        "!articles 1 v2 update title:a>b",
        "articles 1 v3 update title:b>c",
    ];
    assert_eq!(trail(&db).await, expected);
    assert_eq!(count(&db, "enact_changes").await, 0);
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn a_generated_column_is_captured_with_its_value_or_refused() {
    #[derive(Debug, Clone, Record)]
    #[record(table = "doubles")]
    struct Double {
        id: i64,
        twice: i64,
    }
    let version: i32 = {
        let db = database("").await;
        column(&db, "SELECT current_setting('server_version_num')::int / 10000").await[0]
    };
    // PostgreSQL 11 has only defaults.
    let kinds = [
        (11, "DEFAULT 6"),
        (12, "GENERATED ALWAYS AS (id * 2) STORED"),
        (18, "GENERATED ALWAYS AS (id * 2) VIRTUAL"),
    ];
    for (_, kind) in kinds.into_iter().filter(|(since, _)| *since <= version) {
        let db =
            database(&format!("CREATE TABLE doubles (id BIGINT PRIMARY KEY, twice BIGINT {kind})"))
                .await;
        let builder = Enact::builder(db.pool().clone()).rule(Capture::of(Double::table()));
        let opened = builder.rule(Audit::of(Double::table())).open().await;
        if kind.ends_with("VIRTUAL") {
            assert_misuse(opened, "virtual column twice; declare that STORED");
            continue;
        }
        let db = opened.unwrap();
        execute(&db, "INSERT INTO doubles (id) VALUES (3)").await;
        db.catch_up().await.unwrap();
        assert_eq!(
            json!(history(&db, &Double { id: 3, twice: 6 }).await[0].changes)["twice"][1],
            6
        );
    }
}
