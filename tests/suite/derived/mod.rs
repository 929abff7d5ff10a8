mod bulk;
mod cache;
mod computed;
mod counters;
mod dependents;
mod exactness;
mod extremes;
mod in_place;
mod lag;
mod legacy;
mod links;
#[cfg(feature = "postgres")]
mod locks;
mod polymorphic;
mod recount;
mod repair;
#[cfg(feature = "postgres")]
mod snapshots;
mod soft_delete;
mod trees;

use chrono::{DateTime, Utc};
use enact::Builder;
use enact::audit::Audit;
use enact::derived::{Computed, Counter, Dependent, Touch};
use enact::testing::TestDb;

use crate::harness::*;

const FORUM: &str = "
    CREATE TABLE boards (id ID, name TEXT NOT NULL, comments_count BIGINT NOT NULL DEFAULT 0);
    CREATE TABLE posts (
        id ID,
        board_id BIGINT REFERENCES boards (id),
        comments_count BIGINT NOT NULL DEFAULT 0,
        good_count INTEGER NOT NULL DEFAULT 0,
        votes BIGINT NOT NULL DEFAULT 0,
        top_votes BIGINT,
        deleted_at TIMESTAMPTZ
    );
    CREATE TABLE comments (id ID, post_id BIGINT REFERENCES posts (id), slug TEXT, votes BIGINT NOT NULL, deleted_at TIMESTAMPTZ);
    CREATE INDEX comments_post ON comments (post_id);
    CREATE UNIQUE INDEX comments_slug ON comments (slug) WHERE deleted_at IS NULL;
";

#[derive(Debug, Clone, Record)]
#[record(table = "boards")]
struct Board {
    id: i64,
    name: String,
    #[record(derived)]
    comments_count: i64,
}

#[derive(Debug, Clone, Record)]
#[record(table = "posts")]
struct Post {
    id: i64,
    board_id: Option<i64>,
    #[record(derived)]
    comments_count: i64,
    #[record(derived)]
    good_count: i32,
    #[record(derived)]
    votes: i64,
    #[record(derived)]
    top_votes: Option<i64>,
    #[record(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(Debug, Clone, PartialEq, Record)]
#[record(table = "comments")]
struct Comment {
    id: i64,
    post_id: Option<i64>,
    slug: Option<String>,
    votes: i64,
    #[record(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(Insert)]
#[insert(Post)]
struct NewPost {
    board_id: i64,
}

#[derive(Insert)]
#[insert(Comment)]
struct NewComment {
    post_id: i64,
    votes: i64,
}

/// Declared against their order of dependency, on purpose.
fn forum_rules(builder: Builder<Db>) -> Builder<Db> {
    let top = "SELECT MAX(votes) FROM comments WHERE post_id = posts.id AND deleted_at IS NULL";
    builder
        .rule(Counter::sum(Board::COMMENTS_COUNT, Post::BOARD_ID, Post::COMMENTS_COUNT))
        .rule(Counter::count(Post::COMMENTS_COUNT, Comment::POST_ID))
        .rule(Counter::count(Post::GOOD_COUNT, Comment::POST_ID).when(|comment| comment.votes >= 5))
        .rule(Counter::sum(Post::VOTES, Comment::POST_ID, Comment::VOTES))
        .rule(
            Computed::by_sql(Post::TOP_VOTES, top).watch_children(Comment::POST_ID, Comment::VOTES),
        )
        .rule(Dependent::cascade(Post::table(), Comment::POST_ID))
        .rule(Touch::of(Comment::table()).parent(Post::table(), Comment::POST_ID))
        .rule(Touch::of(Post::table()).parent(Board::table(), Post::BOARD_ID))
        .rule(Audit::of(Comment::table()))
}

/// Boards 1 and 2, with `posts` posts on board 1.
async fn forum_with(posts: usize, more: impl FnOnce(Builder<Db>) -> Builder<Db>) -> TestDb<Db> {
    let db = database_with(FORUM, |builder| more(forum_rules(builder))).await;
    execute(&db, "INSERT INTO boards (name) VALUES ('first'), ('general')").await;
    execute(&db, &"INSERT INTO posts (board_id) VALUES (1);".repeat(posts)).await;
    db
}

async fn forum() -> TestDb<Db> {
    forum_with(2, |builder| builder).await
}

async fn comment(db: &Enact<Db>, post_id: i64, votes: i64) -> Comment {
    commit(db, async |tx| tx.insert(NewComment { post_id, votes }).await).await
}

async fn post(db: &Enact<Db>, id: i64) -> Post {
    commit(db, async |tx| tx.lock_with_deleted(Post::ID, id).await).await
}

/// Each post as `count/good/votes/top`, then each board's count.
async fn totals(db: &Enact<Db>) -> String {
    let posts = "SELECT comments_count || '/' || good_count || '/' || votes || '/' || COALESCE(top_votes, 0) FROM posts ORDER BY id";
    [
        texts(db, posts).await,
        texts(db, "SELECT CAST(comments_count AS TEXT) FROM boards ORDER BY id").await,
    ]
    .concat()
    .join(" ")
}

/// Compares every derived value with plain SQL, which shares no code with the rules.
async fn assert_no_drift(db: &Enact<Db>) {
    let live = "FROM comments WHERE post_id = posts.id AND deleted_at IS NULL";
    let posts = format!(
        "posts WHERE comments_count <> (SELECT COUNT(*) {live}) OR good_count <> (SELECT COUNT(*) {live} AND votes >= 5)
         OR votes <> (SELECT COALESCE(SUM(votes), 0) {live}) OR top_votes IS DISTINCT FROM (SELECT MAX(votes) {live})"
    );
    let boards = "boards WHERE comments_count <> (SELECT COUNT(*) FROM comments JOIN posts ON posts.id = post_id
        WHERE board_id = boards.id AND comments.deleted_at IS NULL AND posts.deleted_at IS NULL)";
    assert_eq!((count(db, &posts).await, count(db, boards).await), (0, 0), "{}", totals(db).await);
}

/// Makes the database add a row to `writes` for each `event`, such as `UPDATE ON posts`.
async fn count_writes(db: &Enact<Db>, event: &str) {
    let trigger = match POSTGRES {
        true => format!(
            "CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO writes VALUES (1); RETURN NULL; END $$;
             CREATE TRIGGER note AFTER {event} FOR EACH ROW EXECUTE FUNCTION note()"
        ),
        false => format!("CREATE TRIGGER note AFTER {event} BEGIN INSERT INTO writes VALUES (1); END"),
    };
    execute(db, &format!("CREATE TABLE writes (n BIGINT); {trigger}")).await;
}
