//! A write reaches the trail of its row's tenant.

use super::*;

async fn with_owners() -> TestDb<Db> {
    let schema = format!("{SCHEMA} ALTER TABLE comments ADD owner BIGINT;");
    let by_owner = Capture::of(Comment::table()).tenant_column("owner");
    database_with(&schema, |rules| uncaptured(rules).rule(by_owner)).await
}

#[tokio::test]
async fn a_column_can_name_the_tenant() {
    let db = with_owners().await;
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

#[tokio::test]
async fn a_row_keeps_its_history_in_one_trail_whoever_s_run_writes_it() {
    let db = with_owners().await;
    let sql =
        "INSERT INTO comments (post_id, body, votes, owner) VALUES (1, 'a', 1, 7), (1, 'b', 2, 8)";
    in_a_run(&db, sql).await;
    save(&of(&db, "8"), &db.find(Comment::ID, 1).await.unwrap(), |row| row.votes = 4).await;
    assert_eq!(
        trail(&of(&db, "7")).await,
        ["comments 1 v1 create", "comments 1 v2 update votes:1>4"]
    );
    assert_eq!(trail(&of(&db, "8")).await, ["comments 2 v1 create"]);
    assert_eq!((trail(&db).await, votes(&db).await), (vec![], vec![6, 0]));
    let filed =
        of(&db, "7").audit_trail().search(&Search::under(Post::table().row(1))).await.unwrap();
    assert_eq!(filed.entries.len(), 2);
}

#[tokio::test]
async fn a_row_that_a_run_passes_on_leaves_one_trail_and_enters_another() {
    let db = with_owners().await;
    let seven = of(&db, "7");
    in_a_run(&seven, "INSERT INTO comments (post_id, body, votes, owner) VALUES (1, 'a', 1, 7)")
        .await;
    let pass_on = async |tx: &mut Tx<Db>| {
        let row = tx.find(Comment::ID, 1).await?;
        tx.update(edited(&row, |row| row.votes = 2)).await?;
        raw(tx, "UPDATE comments SET owner = 8; UPDATE comments SET owner = 9, votes = 5").await
    };
    commit(&seven, pass_on).await;
    assert_eq!(trail(&seven).await, ["comments 1 v1 create", "comments 1 v2 destroy"]);
    assert_eq!(trail(&of(&db, "8")).await, [""; 0]);
    assert_eq!(trail(&of(&db, "9")).await, ["comments 1 v1 create"]);
    assert_eq!(votes(&db).await, [5, 0]);
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn row_level_security_without_a_tenant_column_is_warned_of() {
    #[derive(Debug, Clone, Record)]
    #[record(table = "guarded_rows")]
    struct Guarded {
        id: i64,
    }
    async fn set_nothing(_: &enact::Tenant, _: &mut sqlx::PgConnection) -> Result<()> {
        Ok(())
    }
    logs::capture();
    let schema =
        "CREATE TABLE guarded_rows (id ID); ALTER TABLE guarded_rows ENABLE ROW LEVEL SECURITY";
    database_with(schema, |rules| rules.rule(Capture::of(Guarded::table())).on_tenant(set_nothing))
        .await;
    assert!(logs::lines_with("guarded_rows").concat().contains("`tenant_column`"));
}
