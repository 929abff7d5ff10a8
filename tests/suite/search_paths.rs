//! Search paths on which an earlier schema than `public` could hold the library's tables.

use enact::audit::{Audit, Search};
use enact::testing::TestDb;
use sqlx::postgres::PgConnectOptions;

use crate::harness::notes::{self, Echo, echo};
use crate::harness::people::{NewTeam, Team};
use crate::harness::role::Role;
use crate::harness::*;

const TEAMS: &str = "teams (id ID, name TEXT NOT NULL)";

/// `public` has unused enact tables, and both it and `schema` have a table of teams. The application
/// in `schema` has stored something.
async fn beside_public(schema: &str) -> TestDb<Db> {
    logs::capture();
    let tables = format!("CREATE TABLE {TEAMS}; CREATE TABLE {schema}.{TEAMS}");
    let tables = format!("{tables}; CREATE TABLE {schema}.visits AS SELECT 1 AS n");
    database(&format!("CREATE SCHEMA {schema}; {tables}; {}", notes::SCHEMA)).await
}

async fn pool_with(url: &str, settings: &[(&str, &str)]) -> sqlx::PgPool {
    let options = url.parse::<PgConnectOptions>().unwrap().options(settings.iter().copied());
    sqlx::PgPool::connect_with(options).await.unwrap()
}

async fn on_path(url: &str, path: &str) -> enact::Builder<Db> {
    auditing(pool_with(url, &[("search_path", path)]).await)
}

fn auditing(pool: sqlx::PgPool) -> enact::Builder<Db> {
    Enact::builder(pool).rule(Audit::of(Team::table()))
}

/// Stores an entry and a job.
async fn add_team(app: &Enact<Db>, name: &str) {
    commit(app, async |tx| {
        tx.insert(NewTeam { name }).await?;
        tx.enqueue(Echo(name.into()))
    })
    .await;
}

/// How many entries and jobs the application sees.
async fn seen(app: &Enact<Db>) -> (usize, usize) {
    let entries = app.audit_trail().search(&Search::all()).await.unwrap().entries;
    (entries.len(), app.jobs().list(&Default::default(), 10).await.unwrap().len())
}

async fn schemas_with_enact_tables(db: &Enact<Db>) -> Vec<String> {
    let sql =
        "SELECT DISTINCT schemaname::text FROM pg_tables WHERE tablename LIKE 'enact%' ORDER BY 1";
    texts(db, sql).await
}

fn warned_about(schema: &str) -> bool {
    let lines = logs::lines_with(&format!("the search path begins with {schema}."));
    lines.iter().any(|line| line.contains("WARN") && line.contains("migrate --print"))
}

#[tokio::test(flavor = "multi_thread")]
async fn processes_that_open_at_once_get_their_own_tables_if_the_later_ones_were_never_used() {
    let db = beside_public("blog").await;
    let blogs = in_parallel(4, |_| {
        let url = db.url().to_owned();
        async move { on_path(&url, "blog,public").await.open().await.unwrap() }
    })
    .await;
    add_team(&on_path(db.url(), "public").await.open().await.unwrap(), "of the shop").await;
    add_team(&blogs[0], "of the blog").await;
    for blog in &blogs {
        assert_eq!(seen(blog).await, (1, 1));
    }
    run_until_empty(Worker::new(&blogs[1]).job(echo)).await;
    assert_eq!(notes::echoes(&db).await, ["of the blog"]);
    assert!(!warned_about("blog"));
}

#[tokio::test]
async fn a_new_application_leaves_the_jobs_and_the_trail_of_another_alone() {
    let db = beside_public("fresh").await;
    execute(&db, "ALTER TABLE fresh.visits RENAME TO _sqlx_migrations").await;
    add_team(&on_path(db.url(), "public").await.open().await.unwrap(), "of the shop").await;
    let fresh = on_path(db.url(), "fresh,public").await.open().await.unwrap();
    assert_eq!((seen(&fresh).await, seen(&db).await), ((0, 0), (1, 1)));
}

#[tokio::test]
async fn an_application_without_rules_gets_its_own_tables_too() {
    let db = beside_public("mailer").await;
    Enact::open(pool_with(db.url(), &[("search_path", "mailer,public")]).await).await.unwrap();
    assert_eq!(schemas_with_enact_tables(&db).await, ["mailer", "public"]);
}

#[tokio::test]
async fn used_tables_in_a_later_schema_are_kept_with_a_warning_whose_cure_works() {
    let db = beside_public("forum").await;
    add_team(&on_path(db.url(), "public").await.open().await.unwrap(), "stored").await;
    let forum = on_path(db.url(), "forum,public").await.open().await.unwrap();
    assert_eq!(seen(&forum).await, (1, 1));
    assert!(warned_about("forum"));

    execute(&forum, &Enact::<Db>::migration_sql(0)).await;
    let forum = on_path(db.url(), "forum,public").await.open().await.unwrap();
    assert_eq!((seen(&forum).await, seen(&db).await), ((0, 0), (1, 1)));
}

#[tokio::test]
async fn tables_count_as_used_before_a_row_is_committed_and_after_it_is_gone() {
    let db = beside_public("wiki").await;
    let mut open = db.pool().begin().await.unwrap();
    db.context().enqueue(&mut open, Echo("soon".into())).await.unwrap();
    on_path(db.url(), "wiki,public").await.open().await.unwrap();
    open.commit().await.unwrap();

    execute(&db, "DELETE FROM enact_jobs").await;
    execute(&db, "VACUUM enact_jobs").await;
    on_path(db.url(), "wiki,public").await.open().await.unwrap();
    assert_eq!(schemas_with_enact_tables(&db).await, ["public"]);
}

#[tokio::test]
async fn a_schema_that_appears_for_the_role_changes_nothing_on_the_default_path() {
    let db = database(&format!("CREATE TABLE {TEAMS}")).await;
    execute(&db, "CREATE SCHEMA AUTHORIZATION CURRENT_USER").await;
    auditing(db.pool().clone()).open().await.unwrap();
    reopen(db.url()).await;
    assert_eq!(schemas_with_enact_tables(&db).await, ["public"]);
}

#[tokio::test]
async fn an_application_that_cannot_create_tables_keeps_the_later_ones_with_a_warning() {
    let db = beside_public("locked").await;
    let role = Role::create(&db, "secret").await;
    execute(
        &db,
        &format!(
            "GRANT USAGE ON SCHEMA locked TO {0}; GRANT ALL ON locked.teams TO {0}",
            role.name
        ),
    )
    .await;
    for setting in [("role", &*role.name), ("default_transaction_read_only", "on")] {
        let pool = pool_with(db.url(), &[("search_path", "locked,public"), setting]).await;
        assert_eq!(seen(&auditing(pool).open().await.unwrap()).await, (0, 0));
    }
    assert_eq!(schemas_with_enact_tables(&db).await, ["public"]);
    assert!(warned_about("locked"));
    role.remove(&db).await;
}

#[tokio::test]
async fn an_application_that_does_not_migrate_keeps_the_later_tables_with_a_warning() {
    let db = beside_public("deployed").await;
    on_path(db.url(), "deployed,public").await.without_migrating().open().await.unwrap();
    assert_eq!(schemas_with_enact_tables(&db).await, ["public"]);
    assert!(warned_about("deployed"));
}

#[tokio::test]
async fn tables_in_a_later_schema_are_upgraded_where_they_are() {
    let db = beside_public("older").await;
    add_team(&on_path(db.url(), "public").await.open().await.unwrap(), "stored").await;
    for printed in [false, true] {
        back_to_version_4(&db).await;
        let pool = pool_with(db.url(), &[("search_path", "older,public")]).await;
        if printed {
            let sql = sqlx::AssertSqlSafe(Enact::<Db>::migration_sql(4));
            sqlx::raw_sql(sql).execute(&pool).await.unwrap();
        }
        let app = auditing(pool).open().await.unwrap();
        assert_eq!(seen(&app).await, (1, 1));
        assert_eq!(schemas_with_enact_tables(&db).await, ["public"]);
        assert_eq!(texts(&app, "SHOW search_path").await, ["older,public"]);
    }
}
