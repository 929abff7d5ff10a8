//! A write from outside reaches the trail of its row's tenant.

use enact::Tenant;

use super::*;

fn of(db: &TestDb<Db>, id: &str) -> TestDb<Db> {
    db.for_tenant(Tenant::new(id).unwrap())
}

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

#[cfg(feature = "postgres")]
#[tokio::test]
async fn a_schema_s_triggers_name_its_tenant_and_one_that_is_gone_holds_up_no_other() {
    async fn set_path(tenant: &Tenant, conn: &mut sqlx::PgConnection) -> Result<()> {
        let sql = "SELECT set_config('search_path', quote_ident($1) || ', public', true)";
        Ok(sqlx::query(sql).bind(tenant.as_str()).execute(conn).await.map(drop)?)
    }
    let odd = "it's $enact$ \\";
    let each = ["a", odd, "gone"]
        .map(|id| format!(r#"CREATE SCHEMA "{id}"; SET LOCAL search_path = "{id}"; {SCHEMA}"#));
    let db = database_with(&each.concat(), |builder| rules(builder).on_tenant(set_path)).await;
    in_a_run(&of(&db, "a"), "DELETE FROM posts WHERE id = 2").await;
    for id in [odd, "gone"] {
        of(&db, id).install_capture().await.unwrap();
    }
    for (id, votes) in [("gone", 1), ("a", 2), (odd, 3)] {
        execute(
            &db,
            &format!(
                r#"INSERT INTO "{id}".comments (post_id, body, votes) VALUES (1, 'a', {votes})"#
            ),
        )
        .await;
    }
    execute(&db, "DROP SCHEMA gone CASCADE").await;
    assert_misuse(db.catch_up().await, "a schema that does not exist");
    assert_eq!(trail(&of(&db, "a")).await, ["posts 2 v1 destroy", "!comments 1 v1 create"]);
    assert_eq!(trail(&of(&db, odd)).await, ["!comments 1 v1 create"]);
    assert_eq!(of(&db, "a").find(Post::ID, 1).await.unwrap().votes, 2);
    assert_eq!(of(&db, odd).find(Post::ID, 1).await.unwrap().votes, 3);
}
