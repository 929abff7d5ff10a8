use enact::change::Link;

use super::*;

#[derive(Clone, Record)]
#[record(table = "articles")]
pub(super) struct Article {
    pub(super) id: i64,
    #[record(derived)]
    tags: i64,
    #[record(derived)]
    weight: i64,
    #[record(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(Clone, Record)]
#[record(table = "tags")]
pub(super) struct Tag {
    pub(super) id: i64,
    weight: i64,
    #[record(derived)]
    articles: i64,
}

#[derive(Clone, Record)]
#[record(table = "taggings")]
struct Tagging {
    id: i64,
    article_id: i64,
    tag_id: i64,
    #[record(created_at)]
    created_at: Option<DateTime<Utc>>,
}

pub(super) const TAGS: Link<Article, Tag> = Link::new("tags", "taggings", "article_id", "tag_id");
pub(super) const ARTICLES: Link<Tag, Article> =
    Link::new("articles", "taggings", "tag_id", "article_id");

/// Articles 1 to 8, and tags 1 and 2 with the weights 10 and 20.
pub(super) async fn tagged(rules: impl FnOnce(Builder<Db>) -> Builder<Db>) -> TestDb<Db> {
    let schema = format!(
        "CREATE TABLE articles (id ID, tags BIGINT DEFAULT 0, weight BIGINT DEFAULT 0, deleted_at TIMESTAMPTZ);
         CREATE TABLE tags (id ID, weight BIGINT, articles BIGINT DEFAULT 0);
         CREATE TABLE taggings (id ID, article_id BIGINT REFERENCES articles, tag_id BIGINT REFERENCES tags, created_at TIMESTAMPTZ);
         INSERT INTO tags (weight) VALUES (10), (20); {}",
        "INSERT INTO articles DEFAULT VALUES;".repeat(8)
    );
    database_with(&schema, rules).await
}

pub(super) fn both_sides(rules: Builder<Db>) -> Builder<Db> {
    rules
        .rule(Counter::count_linked(Article::TAGS, TAGS).when(|tag| tag.weight > 0))
        .rule(Counter::sum_linked(Article::WEIGHT, TAGS, Tag::WEIGHT))
        .rule(Counter::count_linked(Tag::ARTICLES, ARTICLES))
}

/// The first two articles as `tags/weight`, and each tag's articles.
async fn totals(db: &Enact<Db>) -> String {
    assert_eq!(db.check_derived(|_| {}).await.unwrap().examples, []);
    let articles =
        texts(db, "SELECT tags || '/' || weight FROM articles WHERE id < 3 ORDER BY id").await;
    [articles, texts(db, "SELECT CAST(articles AS TEXT) FROM tags ORDER BY id").await]
        .concat()
        .join(" ")
}

async fn first_rows(db: &Enact<Db>) -> (Article, Tag) {
    commit(db, async |tx| Ok((tx.find(Article::ID, 1).await?, tx.find(Tag::ID, 1).await?))).await
}

#[tokio::test]
async fn counters_over_links_follow_the_links_from_both_sides_and_the_linked_rows() {
    let db = tagged(both_sides).await;
    let (article, tag) = first_rows(&db).await;
    commit(&db, async |tx| tx.replace_links(TAGS, &article, [1, 2]).await).await;
    assert_eq!(totals(&db).await, "2/30 0/0 1 1");
    commit(&db, async |tx| {
        tx.update(edited(&tag, |tag| tag.weight = -1)).await?;
        tx.replace_links(ARTICLES, &tag, [2]).await
    })
    .await;
    assert_eq!(totals(&db).await, "1/20 0/-1 1 1");
    commit(&db, async |tx| tx.soft_delete(&article).await).await;
    assert_eq!(totals(&db).await, "1/20 0/-1 1 0");
    destroy(&db, &tag).await.unwrap();
    assert_eq!(totals(&db).await, "1/20 0/0 0");
}

#[tokio::test]
async fn a_join_table_that_is_also_a_record_is_counted_however_it_is_written() {
    #[derive(Clone, Insert)]
    #[insert(Tagging)]
    struct NewTagging {
        article_id: i64,
        tag_id: i64,
    }
    let db = tagged(|rules| {
        rules
            .rule(Counter::count(Article::TAGS, Tagging::ARTICLE_ID))
            .rule(Counter::count_linked(Tag::ARTICLES, ARTICLES))
    })
    .await;
    let (article, tag) = first_rows(&db).await;
    commit(&db, async |tx| tx.replace_links(TAGS, &article, [1, 2]).await).await;
    assert_eq!(
        (totals(&db).await, count(&db, "taggings WHERE created_at IS NULL").await),
        ("2/0 0/0 1 1".into(), 0)
    );
    let twice = create(&db, NewTagging { article_id: 1, tag_id: 2 }).await;
    create(&db, NewTagging { article_id: 2, tag_id: 2 }).await;
    assert_eq!(totals(&db).await, "3/0 1/0 1 2");
    destroy(&db, &twice).await.unwrap();
    destroy(&db, &tag).await.unwrap();
    assert_eq!(totals(&db).await, "1/0 1/0 2");
    commit(&db, async |tx| tx.replace_links(TAGS, &article, [0; 0]).await).await;
    assert_eq!(totals(&db).await, "0/0 1/0 1");
}

#[tokio::test]
async fn a_link_that_one_side_adds_and_the_other_removes_is_no_change_to_either() {
    let audited =
        |rules: Builder<Db>| rules.rule(Audit::of(Article::table())).rule(Audit::of(Tag::table()));
    let db = tagged(audited).await;
    let (article, tag) = first_rows(&db).await;
    commit(&db, async |tx| {
        tx.replace_links(TAGS, &article, [2]).await?;
        tx.replace_links(ARTICLES, &tag, [1, 3]).await?;
        tx.replace_links(TAGS, &article, [2]).await?;
        assert_eq!(tx.changes().links(TAGS, &article).removed, [0; 0]);
        assert_eq!(tx.changes().links(ARTICLES, &tag).added, [3]);
        Ok(())
    })
    .await;
    assert_eq!(
        texts(&db, "SELECT changes FROM enact_audit ORDER BY id").await,
        [r#"{"tags":{"added":[2],"removed":[]}}"#, r#"{"articles":{"added":[3],"removed":[]}}"#]
    );
}
