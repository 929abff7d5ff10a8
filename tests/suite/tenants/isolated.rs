//! What holds both under row-level security and with a schema for each, where two tenants have a row 1.

use enact::Builder;
use enact::derived::{Computed, Dependent};
use sqlx::PgConnection;

use super::*;
use crate::harness::role::Role;

#[derive(Debug, Clone, Record, Insert)]
#[record(table = "posts")]
#[insert(Post)]
pub(super) struct Post {
    id: i64,
    pub(super) title: String,
    summary: Option<String>,
}

#[derive(Debug, Clone, Record)]
#[record(table = "boards")]
struct Board {
    id: i64,
    #[record(derived)]
    pins: i64,
    #[record(derived)]
    last_note: Option<String>,
}

#[derive(Debug, Clone, Record, Insert)]
#[record(table = "pins")]
#[insert(Pin)]
struct Pin {
    id: i64,
    board_id: i64,
    note: String,
}

pub(super) fn post(title: &str) -> Post {
    Post { id: 1, title: title.into(), summary: None }
}

fn pin(id: i64, note: &str) -> Pin {
    Pin { id, board_id: 1, note: note.into() }
}

pub(super) const TABLES: &str = "
    CREATE TABLE posts (id BIGINT PRIMARY KEY, title TEXT, summary TEXT);
    CREATE TABLE boards (id BIGINT PRIMARY KEY, pins BIGINT DEFAULT 0, last_note TEXT);
    CREATE TABLE pins (id BIGINT PRIMARY KEY, board_id BIGINT, note TEXT);";

pub(super) fn rules(builder: Builder<Db>) -> Builder<Db> {
    let last_note = "SELECT MAX(note) FROM pins WHERE board_id = boards.id";
    let last_note = Computed::by_sql(Board::LAST_NOTE, last_note);
    builder
        .rule(Audit::of(Post::table()))
        .rule(Touch::of(Post::table()))
        .rule(Counter::count(Board::PINS, Pin::BOARD_ID))
        .rule(last_note.watch_children(Pin::BOARD_ID, Pin::NOTE).deferred())
        .rule(Dependent::restrict(Board::table(), Pin::BOARD_ID))
}

pub(super) async fn set_path(tenant: &Tenant, conn: &mut PgConnection) -> Result<()> {
    let sql = "SELECT set_config('search_path', quote_ident($1) || ', public', true)";
    sqlx::query(sql).bind(tenant.as_str()).execute(conn).await?;
    Ok(())
}

async fn set_variable(tenant: &Tenant, conn: &mut PgConnection) -> Result<()> {
    let sql = "SELECT set_config('app.tenant', $1, true)";
    sqlx::query(sql).bind(tenant.as_str()).execute(conn).await?;
    Ok(())
}

pub(super) async fn with_schemas() -> TestDb<Db> {
    let each =
        ["a", "b"].map(|id| format!("CREATE SCHEMA {id}; SET LOCAL search_path = {id}; {TABLES}"));
    database_with(&each.concat(), |builder| rules(builder).on_tenant(set_path)).await
}

/// Runs `test` with the application, and its handles for `a` and `b`, in each layout.
async fn in_both_layouts(test: impl AsyncFn(&Enact<Db>, &Enact<Db>, &Enact<Db>)) {
    let run = async |app: &Enact<Db>| {
        test(app, &app.for_tenant(tenant("a")), &app.for_tenant(tenant("b"))).await;
    };
    run(&*with_schemas().await).await;

    let secured = ["posts", "boards", "pins"].map(|table| {
        format!(
            "ALTER TABLE {table} ADD tenant TEXT DEFAULT current_setting('app.tenant', true),
                 DROP CONSTRAINT {table}_pkey, ADD PRIMARY KEY (tenant, id), ENABLE ROW LEVEL SECURITY;
             CREATE POLICY own ON {table} USING (tenant = current_setting('app.tenant'));"
        )
    });
    let db = database(&format!("{TABLES} {}", secured.concat())).await;
    let role = Role::create(&db, "secret").await;
    let pool = enact::connect(&format!("{}&options[role]={}", db.url(), role.name)).await.unwrap();
    run(&rules(Enact::builder(pool)).on_tenant(set_variable).open().await.unwrap()).await;
    role.remove(&db).await;
}

async fn raw(db: &Enact<Db>, sql: &'static str) {
    commit(db, async |tx| Ok(sqlx::raw_sql(sql).execute(tx.conn()).await?)).await;
}

#[tokio::test]
async fn a_revert_brings_back_the_tenant_s_own_data_and_refuses_another_s() {
    in_both_layouts(async |app, a, b| {
        for (who, title) in [(a, "of a"), (b, "of b")] {
            let first = create(who, post(title)).await;
            save(who, &first, |post| post.title = "edited".into()).await;
        }
        let first = b.audit_trail().revision(Post::table(), 1, 1).await.unwrap();
        commit(b, async |tx| tx.revert(&first).await).await;
        for other in [a, app] {
            let reverted = attempt(other, async |tx| tx.revert(&first).await).await;
            let undone =
                attempt(other, async |tx| tx.undo(Post::table(), first.entry()).await).await;
            assert!(matches!(
                (reverted, undone),
                (Err(Error::Conflict(_)), Err(Error::Conflict(_)))
            ));
        }
        assert_eq!(a.find(Post::ID, 1).await.unwrap().title, "edited");
        assert_eq!(b.find(Post::ID, 1).await.unwrap().title, "of b");
        assert_eq!(history(a, &post("")).await.len(), 2);
    })
    .await;
}

#[tokio::test]
async fn a_revision_has_the_fields_that_only_the_row_knows() {
    in_both_layouts(async |_, a, b| {
        raw(a, "INSERT INTO posts VALUES (1, 'old', 'of a')").await;
        raw(b, "INSERT INTO posts VALUES (1, 'old', 'of b')").await;
        save(b, &post("old"), |post| post.title = "new".into()).await;
        let revision = b.audit_trail().revision(Post::table(), 1, 1).await.unwrap();
        assert_eq!(json!(revision.fields()), json!({ "id": 1, "title": "new", "summary": "of b" }));
    })
    .await;
}

#[derive(Serialize)]
pub(super) struct Title;

#[async_trait]
impl Cached<Db> for Title {
    type Value = String;
    const NAME: &str = "title";

    fn subject(&self) -> Subject {
        Post::table().row(1)
    }

    async fn compute(&self, source: &mut Source<'_, Db>) -> Result<String> {
        Ok(sqlx::query_scalar("SELECT title FROM posts").fetch_one(source.conn()).await?)
    }
}

#[tokio::test]
async fn a_cached_value_is_computed_from_the_tenant_s_rows_and_kept_for_it_alone() {
    in_both_layouts(async |_, a, b| {
        let titles = async || [a.fetch(&Title).await.unwrap(), b.fetch(&Title).await.unwrap()];
        raw(a, "INSERT INTO posts VALUES (1, 'of a')").await;
        raw(b, "INSERT INTO posts VALUES (1, 'of b')").await;
        assert_eq!(titles().await, ["of a", "of b"]);
        save(b, &post("of b"), |post| post.title = "new".into()).await;
        assert_eq!(titles().await, ["of a", "new"]);
        assert_eq!(commit(a, async |tx| tx.fetch(&Title).await).await, "of a");
    })
    .await;
}

async fn board(db: &Enact<Db>) -> (i64, Option<String>) {
    let board = db.find(Board::ID, 1).await.unwrap();
    (board.pins, board.last_note)
}

#[tokio::test]
async fn counters_deferred_rules_and_blockers_go_by_the_tenant_s_rows() {
    in_both_layouts(async |app, a, b| {
        for who in [a, b] {
            raw(who, "INSERT INTO boards (id) VALUES (1)").await;
        }
        commit(a, async |tx| tx.insert_all([pin(1, "x"), pin(2, "y")]).await).await;
        let only = create(b, pin(1, "z")).await;
        run_until_empty(Worker::new(app)).await;
        assert_eq!(
            [board(a).await, board(b).await],
            [(2, Some("y".into())), (1, Some("z".into()))]
        );

        destroy(b, &only).await.unwrap();
        run_until_empty(Worker::new(app)).await;
        assert_eq!(board(b).await, (0, None));
        let row = a.find(Board::ID, 1).await.unwrap();
        assert_eq!(a.delete_blockers(&row).await.unwrap().len(), 1);
        assert!(b.delete_blockers(&row).await.unwrap().is_empty());
    })
    .await;
}

#[tokio::test]
async fn a_repair_mends_one_tenant_even_if_it_has_no_children() {
    in_both_layouts(async |_, a, b| {
        raw(a, "INSERT INTO boards (id, pins) VALUES (1, 7); INSERT INTO pins VALUES (1, 1, 'x')")
            .await;
        raw(b, "INSERT INTO boards (id, pins) VALUES (1, 9), (2, NULL)").await;
        assert_eq!(b.repair_derived(|_| ()).await.unwrap().drifted, 2);
        assert_eq!([board(a).await, board(b).await], [(7, None), (0, None)]);
        assert_eq!(a.check_derived(|_| ()).await.unwrap().drifted, 2);
    })
    .await;
}

#[tokio::test]
async fn tenants_that_share_connections_under_load_keep_their_rows_and_versions_apart() {
    in_both_layouts(async |_, a, b| {
        let write = async |who: &Enact<Db>| {
            let mark = who.context().require_tenant_id::<String>().unwrap();
            commit(who, async |tx| {
                let mut post = tx.lock(Post::ID, 1).await?.edit();
                post.title += &mark;
                tx.update(post).await
            })
            .await
        };
        for who in [a, b] {
            create(who, post("")).await;
        }
        futures_util::future::join_all([a, b].repeat(30).into_iter().map(write)).await;
        for (who, mark) in [(a, "a"), (b, "b")] {
            assert_eq!(who.find(Post::ID, 1).await.unwrap().title, mark.repeat(30));
            assert!(history(who, &post("")).await.iter().map(|entry| entry.version).eq(1..=31));
        }
    })
    .await;
}
