//! A schema for each tenant.

use enact::Tenant;

use super::*;

async fn set_path(tenant: &Tenant, conn: &mut sqlx::PgConnection) -> Result<()> {
    let sql = "SELECT set_config('search_path', quote_ident($1) || ', public', true)";
    Ok(sqlx::query(sql).bind(tenant.as_str()).execute(conn).await.map(drop)?)
}

fn by_schema(builder: Builder<Db>) -> Builder<Db> {
    rules(builder).on_tenant(set_path)
}

async fn with_tenants(ids: &[&str], set: fn(Builder<Db>) -> Builder<Db>) -> TestDb<Db> {
    let each = ids
        .iter()
        .map(|id| format!(r#"CREATE SCHEMA "{id}"; SET LOCAL search_path = "{id}"; {SCHEMA}"#));
    let db = database_with(&String::from_iter(each), set).await;
    for id in ids {
        of(&db, id).install_capture().await.unwrap();
    }
    db
}

fn add(schema: &str, votes: i64) -> String {
    format!(r#"INSERT INTO "{schema}".comments (post_id, body, votes) VALUES (1, 'a', {votes});"#)
}

async fn votes_of(db: &Enact<Db>, tenant: &str) -> i64 {
    of(db, tenant).find(Post::ID, 1).await.unwrap().votes
}

#[tokio::test]
async fn a_schema_s_triggers_name_its_tenant_and_one_that_is_gone_holds_up_no_other() {
    let odd = "it's $enact$ \\";
    let db = with_tenants(&["a", odd, "gone"], by_schema).await;
    in_a_run(&of(&db, "a"), "DELETE FROM posts WHERE id = 2").await;
    execute(&db, &[add("gone", 1), add("a", 2), add(odd, 3)].concat()).await;
    execute(&db, "DROP SCHEMA gone CASCADE").await;
    assert_misuse(db.catch_up().await, "a schema that does not exist");
    assert_eq!(trail(&of(&db, "a")).await, ["posts 2 v1 destroy", "!comments 1 v1 create"]);
    assert_eq!(trail(&of(&db, odd)).await, ["!comments 1 v1 create"]);
    assert_eq!([votes_of(&db, "a").await, votes_of(&db, odd).await], [2, 3]);

    db.catch_up().await.unwrap();
    assert_eq!(count(&db, "enact_changes").await, 1);
    of(&db, "gone").audit_trail().purge_before(chrono::Utc::now()).await.unwrap();
    assert_eq!(count(&db, "enact_changes").await, 0);
}

#[tokio::test]
async fn what_a_run_writes_in_another_tenant_s_schema_is_that_tenant_s() {
    let db = with_tenants(&["a", "b"], by_schema).await;
    let sql = format!("{} {} DELETE FROM b.posts WHERE id = 2", add("b", 5), add("a", 1));
    in_a_run(&of(&db, "a"), &sql).await;
    db.catch_up().await.unwrap();
    assert_eq!([votes_of(&db, "a").await, votes_of(&db, "b").await], [1, 5]);
    assert_eq!(trail(&of(&db, "a")).await, ["comments 1 v1 create"]);
    let mut found = trail(&of(&db, "b")).await;
    found.sort();
    assert_eq!(found, ["!comments 1 v1 create", "!posts 2 v1 destroy"]);
}

#[tokio::test]
async fn writes_to_a_renamed_schema_wait_until_it_is_known_whose_it_is() {
    let db = with_tenants(&["a"], by_schema).await;
    execute(&db, &format!("ALTER SCHEMA a RENAME TO b; {}", add("b", 5))).await;
    db.catch_up().await.unwrap();
    assert_eq!([count(&db, "enact_changes").await, count(&db, "enact_audit").await], [1, 0]);

    let strict = reopened(&db, |builder| by_schema(builder).without_migrating()).await.unwrap();
    assert_misuse(attempt(&of(&strict, "b"), async |_| Ok(())).await, r#"`migrate --tenant "b"`"#);
    in_a_run(&of(&db, "b"), "UPDATE comments SET votes = 6").await;
    assert_eq!(
        trail(&of(&db, "b")).await,
        ["!comments 1 v1 create", "comments 1 v2 update votes:5>6"]
    );
    assert_eq!(votes_of(&db, "b").await, 6);
}

#[tokio::test]
async fn a_new_secret_reaches_the_triggers_of_every_schema_at_once() {
    #[derive(Debug, Clone, Record)]
    #[record(table = "comments")]
    struct Sealed {
        id: i64,
        #[record(secret)]
        body: String,
    }
    let sealed = |builder: Builder<Db>| {
        builder
            .rule(Audit::of(Sealed::table()))
            .rule(Capture::of(Sealed::table()))
            .on_tenant(set_path)
    };
    let db = with_tenants(&["a", "b.c"], by_schema).await;
    assert_misuse(
        reopened(&db, |builder| sealed(builder).without_migrating()).await,
        "other secrets",
    );
    let db = reopened(&db, sealed).await.unwrap();
    execute(&db, &[add("a", 1), add("b.c", 1)].concat()).await;
    let stored = texts(&db, "SELECT tenant || new_row::text FROM enact_changes ORDER BY id").await;
    assert_eq!(stored, [r#"a{"id": "1"}"#, r#"b.c{"id": "1"}"#]);
    assert!(db.capture_sql().await.unwrap().contains("give the tenant"));
}

#[tokio::test]
async fn a_partition_in_another_schema_belongs_with_its_table() {
    let schema = "CREATE TABLE comments (id BIGINT, post_id BIGINT, body TEXT, votes BIGINT) PARTITION BY RANGE (id);
                  CREATE SCHEMA parts; CREATE TABLE parts.rest PARTITION OF comments DEFAULT";
    let db = database_with(schema, |rules| {
        rules.rule(Audit::of(Comment::table())).rule(Capture::of(Comment::table()))
    })
    .await;
    execute(&db, "INSERT INTO comments VALUES (1, 1, 'a', 1)").await;
    in_a_run(&db, "DELETE FROM comments").await;
    assert_eq!(trail(&db).await, ["!comments 1 v1 create", "comments 1 v2 destroy"]);
}
