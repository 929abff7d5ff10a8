//! Tables whose triggers report every write.

mod bulk;
mod in_runs;
mod migrating;
mod outside;
mod overwriting;
#[cfg(not(feature = "postgres"))]
mod replacing;
#[cfg(feature = "postgres")]
mod reshaping;
#[cfg(feature = "postgres")]
mod roles;
#[cfg(feature = "postgres")]
mod schemas;
mod tenants;
mod values;

use enact::Builder;
use enact::audit::{Audit, Auditing, Entry, Search};
use enact::capture::Capture;
use enact::derived::{Computed, Counter, Touch};
use enact::testing::TestDb;

use crate::harness::*;

#[derive(Debug, Clone, PartialEq, Record)]
#[record(table = "posts", insert)]
struct Post {
    id: i64,
    title: String,
    #[record(secret, default)]
    password: String,
    #[record(derived)]
    votes: i64,
    #[record(derived)]
    title_length: i64,
}

#[derive(Debug, Clone, PartialEq, Record, sqlx::FromRow)]
#[record(table = "comments", insert)]
struct Comment {
    id: i64,
    post_id: i64,
    body: String,
    votes: i64,
}

const SCHEMA: &str = "
    CREATE TABLE posts (id ID, title TEXT NOT NULL, password TEXT NOT NULL DEFAULT 'hunter1',
        votes BIGINT NOT NULL DEFAULT 0 CHECK (votes >= 0), title_length BIGINT NOT NULL DEFAULT 3);
    CREATE TABLE comments (id ID, post_id BIGINT NOT NULL REFERENCES posts (id) ON DELETE CASCADE,
        body TEXT UNIQUE, votes BIGINT NOT NULL);
    INSERT INTO posts (title) VALUES ('one'), ('two');";

fn uncaptured(builder: Builder<Db>) -> Builder<Db> {
    let length = Computed::from_row(Post::TITLE_LENGTH, |post| post.title.len() as i64);
    builder
        .rule(Audit::of(Post::table()))
        .rule(Audit::of(Comment::table()).under(Post::table(), Comment::POST_ID))
        .rule(Counter::sum(Post::VOTES, Comment::POST_ID, Comment::VOTES))
        .rule(length.watch(Post::TITLE))
        .rule(Touch::of(Comment::table()).parent(Post::table(), Comment::POST_ID))
}

fn rules(builder: Builder<Db>) -> Builder<Db> {
    uncaptured(builder).rule(Capture::of(Post::table())).rule(Capture::of(Comment::table()))
}

async fn open() -> TestDb<Db> {
    database_with(SCHEMA, rules).await
}

async fn reopened(
    db: &Enact<Db>,
    set: impl FnOnce(Builder<Db>) -> Builder<Db>,
) -> Result<Enact<Db>> {
    set(Enact::builder(db.pool().clone())).open().await
}

fn of(db: &Enact<Db>, tenant: &str) -> Enact<Db> {
    db.for_tenant(enact::Tenant::new(tenant).unwrap())
}

async fn raw(tx: &mut Tx<Db>, sql: &str) -> Result<()> {
    sqlx::raw_sql(sqlx::AssertSqlSafe(sql)).execute(tx.conn()).await?;
    Ok(())
}

async fn in_a_run(db: &Enact<Db>, sql: &str) {
    commit(db, async |tx| raw(tx, sql).await).await;
}

fn comment(body: &str, votes: i64) -> NewComment<'_> {
    NewComment { post_id: 1, body, votes }
}

async fn entries(db: &Enact<Db>) -> Vec<Entry> {
    db.audit_trail().search(&Search::all().limit(10_000)).await.unwrap().entries
}

/// Each entry as `comments 1 v2 update votes:1>2`, with a `!` in front if it is external.
async fn trail(db: &Enact<Db>) -> Vec<String> {
    let shown = |entry: Entry| {
        let fields = entry.changes.iter().filter(|_| entry.action == Action::Update);
        let fields = fields
            .map(|(name, change)| format!(" {name}:{}>{}", json!(change)[0], json!(change)[1]));
        let (mark, subject) = (if entry.is_external() { "!" } else { "" }, &entry.subject);
        let fields = String::from_iter(fields).replace('"', "");
        format!("{mark}{} {} v{} {}{fields}", subject.kind, subject.id, entry.version, entry.action)
    };
    entries(db).await.into_iter().map(shown).collect()
}

async fn votes(db: &Enact<Db>) -> Vec<i64> {
    column(db, "SELECT votes FROM posts ORDER BY id").await
}

async fn assert_all_is_followed(db: &Enact<Db>) {
    assert_eq!(count(db, "enact_changes").await, 0);
    assert_eq!(db.check_derived(|_| ()).await.unwrap().examples, []);
}

/// A trigger of the application's, which runs `statement` after each `event` that meets `condition`.
/// On PostgreSQL its name makes it run before the library's, as its age does on SQLite.
async fn add_trigger(db: &Enact<Db>, event: &str, condition: &str, statement: &str) {
    let head = format!("CREATE TRIGGER a_trigger AFTER {event} FOR EACH ROW WHEN ({condition})");
    let sql = match POSTGRES {
        true => format!(
            "CREATE FUNCTION own() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {statement}; RETURN NULL; END $$;
             {head} EXECUTE FUNCTION own()"
        ),
        false => format!("{head} BEGIN {statement}; END"),
    };
    execute(db, &sql).await;
}
