//! Row-level security.

use enact::derived::{Computed, Counter};
use enact::testing::TestDb;

use super::*;
use crate::harness::role::Role;

#[derive(Debug, Clone, Record)]
#[record(table = "folders")]
struct Folder {
    id: i64,
    #[record(derived)]
    docs: i64,
    #[record(derived)]
    last_title: Option<String>,
}

#[derive(Debug, Clone, Record, Insert)]
#[record(table = "docs")]
#[insert(Doc)]
struct Doc {
    id: i64,
    folder_id: i64,
    title: String,
}

/// The policies fail outright unless a tenant is set.
async fn secured() -> (TestDb<Db>, Role, Enact<Db>) {
    let tenant = "tenant = current_setting('app.tenant')";
    let db = database(&format!(
        "CREATE TABLE folders (id BIGINT PRIMARY KEY, tenant TEXT, docs BIGINT DEFAULT 0, last_title TEXT);
         CREATE TABLE docs (id BIGINT PRIMARY KEY, tenant TEXT DEFAULT 'a', folder_id BIGINT REFERENCES folders, title TEXT);
         INSERT INTO folders (id, tenant) VALUES (1, 'a'), (2, 'b'), (3, 'a');
         ALTER TABLE folders ENABLE ROW LEVEL SECURITY; ALTER TABLE docs ENABLE ROW LEVEL SECURITY;
         CREATE POLICY own ON folders USING ({tenant}); CREATE POLICY own ON docs USING ({tenant});
         CREATE POLICY frozen ON folders AS RESTRICTIVE FOR UPDATE USING (id <> 3);
         CREATE POLICY signed ON docs AS RESTRICTIVE FOR DELETE USING (title <> 'signed')"
    ))
    .await;
    let role = Role::create(&db, "secret").await;
    let pool = enact::connect(&format!("{}&options[role]={}", db.url(), role.name)).await.unwrap();
    let last_title = "SELECT MAX(title) FROM docs WHERE folder_id = folders.id";
    let rules = Enact::builder(pool)
        .rule(Audit::of(Doc::table()))
        .rule(Counter::count(Folder::DOCS, Doc::FOLDER_ID))
        .rule(
            Computed::by_sql(Folder::LAST_TITLE, last_title)
                .watch_children(Doc::FOLDER_ID, Doc::TITLE),
        );
    (db, role, rules.open().await.unwrap())
}

async fn as_a<T>(
    app: &Enact<Db>,
    work: impl AsyncFnOnce(&mut Tx<Db>) -> Result<T> + Clone,
) -> Result<T> {
    attempt(app, async move |tx| {
        sqlx::query("SET LOCAL app.tenant = 'a'").execute(tx.conn()).await?;
        work(tx).await
    })
    .await
}

#[tokio::test]
async fn rules_open_and_work_under_a_policy_and_a_forbidden_delete_is_not_audited() {
    let (db, role, app) = secured().await;
    let doc = Doc { id: 1, folder_id: 1, title: "signed".into() };
    as_a(&app, async |tx| tx.insert(doc.clone()).await).await.unwrap();
    assert!(matches!(as_a(&app, async |tx| tx.delete(&doc).await).await, Err(Error::Conflict(_))));
    assert_eq!(history(&db, &doc).await.len(), 1);
    assert_eq!(count(&db, "folders WHERE docs = 1 AND last_title = 'signed'").await, 1);
    role.remove(&db).await;
}

#[tokio::test]
async fn a_parent_that_a_policy_hides_or_freezes_is_an_error_and_not_a_wrong_count() {
    let (db, role, app) = secured().await;
    for folder_id in [2, 3] {
        let added =
            as_a(&app, async |tx| tx.insert(Doc { id: 1, folder_id, title: "x".into() }).await);
        assert_misuse(added.await, "a row of folders that a row-level policy");
    }
    assert_eq!(count(&db, "docs").await, 0);
    role.remove(&db).await;
}

#[tokio::test]
async fn a_row_that_can_be_seen_and_not_locked_is_refused_with_the_cause() {
    let (db, role, app) = secured().await;
    let doc = Doc { id: 1, folder_id: 1, title: "draft".into() };
    as_a(&app, async |tx| tx.insert(doc.clone()).await).await.unwrap();
    execute(&db, "CREATE POLICY fixed ON docs AS RESTRICTIVE FOR UPDATE USING (false)").await;
    let deleted = as_a(&app, async |tx| tx.delete(&doc).await).await;
    assert!(matches!(deleted, Err(Error::Conflict(why)) if why.contains("row-level policy")));
    execute(&db, &format!("REVOKE UPDATE ON docs FROM {}", role.name)).await;
    assert_misuse(as_a(&app, async |tx| tx.delete(&doc).await).await, "grant the role `UPDATE`");
    role.remove(&db).await;
}

#[tokio::test]
async fn a_repair_that_a_policy_would_blind_is_refused() {
    let (db, role, app) = secured().await;
    as_a(&app, async |tx| tx.insert(Doc { id: 1, folder_id: 1, title: "x".into() }).await)
        .await
        .unwrap();
    let of_the_tenant = "tenant = current_setting('app.tenant', true)";
    execute(&db, &format!("ALTER TABLE folders DISABLE ROW LEVEL SECURITY; ALTER POLICY own ON docs USING ({of_the_tenant})")).await;
    assert_misuse(app.repair_derived(|_| {}).await, "hides all of docs");
    assert_eq!(count(&db, "folders WHERE docs = 1").await, 1);
    role.remove(&db).await;
}
