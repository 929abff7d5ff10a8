//! Many-to-many relations.

use enact::audit::Audit;
use enact::change::{JoinTable, Link};
use enact::derived::Counter;
use enact::testing::TestDb;

use crate::harness::*;

const SCHEMA: &str = "
    CREATE TABLE posts (id ID, title TEXT NOT NULL, tags_count BIGINT NOT NULL DEFAULT 0);
    CREATE TABLE tags (id ID, name TEXT NOT NULL);
    CREATE TABLE taggings (post_id BIGINT REFERENCES posts (id), tag_id BIGINT REFERENCES tags (id));
";

#[derive(Debug, Clone, Record)]
#[record(table = "posts", insert)]
struct Post {
    id: i64,
    title: String,
    #[record(derived)]
    tags_count: i64,
}

#[derive(Debug, Clone, Record)]
#[record(table = "tags", insert)]
struct Tag {
    id: i64,
    name: String,
}

const TAGGINGS: JoinTable =
    JoinTable { name: "tags", table: "taggings", owner_column: "post_id", target_column: "tag_id" };
const TAGS: Link<Post, Tag> = Link::through(TAGGINGS);

async fn open() -> (TestDb<Db>, Post, [Tag; 2]) {
    let db = database_with(SCHEMA, |rules| {
        let count = Counter::count_linked(Post::TAGS_COUNT, TAGS);
        rules.rule(TAGS).rule(count).rule(Audit::of(Post::table()))
    })
    .await;
    let post = db.insert(NewPost { title: "A" }).await;
    let tags = [db.insert(NewTag { name: "a" }).await, db.insert(NewTag { name: "b" }).await];
    (db, post, tags)
}

async fn linked(db: &Enact<Db>) -> (Vec<i64>, i64) {
    let tags = column(db, "SELECT tag_id FROM taggings ORDER BY 1").await;
    (tags, db.find(Post::ID, 1).await.unwrap().tags_count)
}

#[tokio::test]
async fn one_link_is_added_or_removed_once_and_leaves_the_others() {
    let (db, post, _) = open().await;
    let add = async |tag: i64| commit(&db, async |tx| tx.add_link(TAGS, &post, tag).await).await;
    let remove =
        async |tag: i64| commit(&db, async |tx| tx.remove_link(TAGS, &post, tag).await).await;
    assert_eq!([add(1).await, add(2).await, add(1).await], [true, true, false]);
    assert_eq!(linked(&db).await, (vec![1, 2], 2));
    assert_eq!([remove(1).await, remove(1).await, remove(99).await], [true, false, false]);
    assert_eq!(linked(&db).await, (vec![2], 1));
    let entries = history(&db, &post).await;
    assert_eq!(entries.len(), 4);
    assert_eq!(json!(entries[3].changes), json!({ "tags": { "added": [], "removed": [1] } }));
    let missing = attempt(&db, async |tx| tx.add_link(TAGS, &post, 99).await).await;
    assert_eq!(codes(missing.on_foreign_key("tag")), ["tag:reference"]);
}

#[tokio::test]
async fn rivals_add_one_link_even_without_a_unique_index() {
    let (db, post, _) = open().await;
    let add = || commit(&db, async |tx| tx.add_link(TAGS, &post, 1).await);
    let added = futures_util::future::join_all((0..8).map(|_| add())).await;
    assert_eq!(added.iter().filter(|is_new| **is_new).count(), 1);
    assert_eq!(linked(&db).await, (vec![1], 1));
}

#[tokio::test]
async fn deleting_either_side_removes_its_links() {
    let (db, post, [first, _]) = open().await;
    commit(&db, async |tx| tx.replace_links(TAGS, &post, [1, 2]).await).await;
    destroy(&db, &first).await.unwrap();
    assert_eq!(linked(&db).await, (vec![2], 1));
    destroy(&db, &post).await.unwrap();
    assert_eq!((count(&db, "taggings").await, count(&db, "tags").await), (0, 1));
}

#[tokio::test]
async fn opening_refuses_a_link_that_does_not_fit() {
    let db = database(SCHEMA).await;
    for (parts, cause) in [
        (JoinTable { table: "tagings", ..TAGGINGS }, "tagings"),
        (JoinTable { target_column: "label_id", ..TAGGINGS }, "label_id"),
        (
            JoinTable { owner_column: "tag_id", target_column: "post_id", ..TAGGINGS },
            "swap its two columns",
        ),
    ] {
        let link = Link::<Post, Tag>::through(parts);
        assert_misuse(Enact::builder(db.pool().clone()).rule(link).open().await, cause);
    }
}
