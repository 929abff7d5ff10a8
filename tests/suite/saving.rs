//! Generated insert types, forms that are saved to records, and the small reads and writes.

use chrono::{DateTime, Utc};
use enact::audit::Audit;
use enact::derived::Touch;
use enact::testing::TestDb;

use crate::harness::*;

const SCHEMA: &str = "
    CREATE TABLE articles (
        id ID,
        blog_id BIGINT NOT NULL,
        slug TEXT NOT NULL,
        title TEXT NOT NULL,
        summary TEXT,
        state TEXT NOT NULL DEFAULT 'draft',
        lock_version BIGINT NOT NULL,
        updated_at TIMESTAMPTZ NOT NULL,
        deleted_at TIMESTAMPTZ,
        UNIQUE (blog_id, slug)
    );
    CREATE UNIQUE INDEX articles_title ON articles (lower(title));
";

#[derive(Debug, Clone, PartialEq, Record)]
#[record(table = "articles", insert)]
struct Article {
    id: i64,
    blog_id: i64,
    #[record(column = "slug")]
    address: String,
    title: String,
    summary: Option<String>,
    #[record(default)]
    state: String,
    #[record(lock_version)]
    lock_version: i64,
    #[record(updated_at)]
    updated_at: DateTime<Utc>,
    #[record(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(Form)]
#[form(record = Article)]
struct ArticleForm {
    #[serde(rename = "urlName")]
    address: String,
    title: String,
    summary: Option<String>,
    state: Option<String>,
    #[form(unsaved)]
    blog_id: Option<i64>,
}

#[derive(Form)]
#[form(record = Article, wrapped = "article")]
struct EditForm {
    address: Patch<String>,
    title: Patch<String>,
    summary: Patch<String>,
}

#[interaction]
async fn write(form: &Valid<ArticleForm>, tx: &mut Tx<Db>) -> Result<Article> {
    tx.insert(form.to_insert().with(Article::BLOG_ID, 1)).await
}

#[interaction]
async fn edit(id: i64, form: &Valid<EditForm>, tx: &mut Tx<Db>) -> Result<Article> {
    let mut article = tx.lock(Article::ID, id).await?.edit();
    form.apply_to(&mut article)?;
    tx.update(article).await
}

async fn open() -> (TestDb<Db>, Article) {
    let rules = |rules: enact::Builder<Db>| {
        rules.rule(Audit::of(Article::table())).rule(Touch::of(Article::table()))
    };
    let db = database_with(SCHEMA, rules).await;
    let new = NewArticle { blog_id: 1, address: "first", title: "First", summary: Some("Short") };
    let first = db.insert(new).await;
    (db, first)
}

fn input(json: serde_json::Value) -> Input {
    Input::json(json.to_string())
}

#[tokio::test]
async fn a_generated_insert_leaves_out_what_the_database_and_the_library_fill_in() {
    let (db, first) = open().await;
    assert_eq!((first.id, &*first.state, first.summary.as_deref()), (1, "draft", Some("Short")));
    db.assert_audited(first.subject(), Action::Create, &[]).await;
}

#[tokio::test]
async fn a_form_inserts_only_the_fields_that_it_saves() {
    let (db, _) = open().await;
    let sent = json!({ "urlName": "a", "title": "A", "blog_id": 9, "id": 77, "lock_version": 5 });
    let row = Write.run(&db.context(), input(sent)).await.unwrap();
    assert_eq!((row.id, row.blog_id, &*row.address, &*row.state), (2, 1, "a", "draft"));
    let sent = json!({ "urlName": "b", "title": "B", "state": "live" });
    assert_eq!(Write.run(&db.context(), input(sent)).await.unwrap().state, "live");
}

#[tokio::test]
async fn a_patch_changes_only_what_was_sent() {
    let (db, first) = open().await;
    let edit = async |sent| {
        Edit { id: first.id }.run(&db.context(), input(json!({ "article": sent }))).await
    };
    assert_eq!(edit(json!({})).await.unwrap(), first);
    assert_eq!(
        codes(edit(json!({ "title": null, "address": "x" })).await),
        ["article.title:required"]
    );
    let row = edit(json!({ "title": "New", "summary": null })).await.unwrap();
    assert_eq!((&*row.address, &*row.title, row.summary), ("first", "New", None));
}

#[tokio::test]
async fn a_unique_violation_lands_on_the_form_s_field_unasked() {
    let (db, _) = open().await;
    let ctx = db.context();
    let write =
        |address, title| Write.run(&ctx, input(json!({ "urlName": address, "title": title })));
    assert_eq!(codes(write("first", "Other").await), ["urlName:taken"]);
    assert_eq!(codes(write("other", "FIRST").await), ["title:taken"]);
    let id = write("second", "Second").await.unwrap().id;
    let renamed = Edit { id }.run(&ctx, input(json!({ "article": { "address": "first" } }))).await;
    assert_eq!(codes(renamed), ["article.address:taken"]);
}

#[tokio::test]
async fn a_value_that_the_table_needs_is_required_of_the_form_that_has_its_field() {
    let (db, _) = open().await;
    let form = EditForm::parse(&input(json!({ "article": { "address": "a" } }))).unwrap();
    let row = || form.to_insert().with(Article::BLOG_ID, 1);
    assert_eq!(codes(attempt(&db, async |tx| tx.insert(row()).await).await), ["title:required"]);
    assert_eq!(
        codes(attempt(&db, async |tx| tx.insert_all([row()]).await).await),
        ["[0].title:required"]
    );
}

#[derive(Form)]
#[form(record = Article)]
struct WithKey {
    id: i64,
    #[serde(flatten)]
    rest: ArticleForm,
}

#[tokio::test]
async fn a_form_may_repeat_the_key_and_is_told_that_it_cannot_change_it() {
    let (_db, first) = open().await;
    let form =
        |id| WithKey::parse(&input(json!({ "id": id, "urlName": "a", "title": "A" }))).unwrap();
    let mut draft = first.edit();
    assert_eq!(codes(form(2).apply_to(&mut draft)), ["id:unchangeable"]);
    assert!(!draft.is_changed());
    form(1).apply_to(&mut draft).unwrap();
    assert_eq!(draft.title, "A");
}

#[tokio::test]
async fn a_violation_of_a_value_that_no_form_gave_is_not_the_client_s_fault() {
    let (db, first) = open().await;
    let form = ArticleForm::parse(&input(json!({ "urlName": "a", "title": "A" }))).unwrap();
    let row = form.to_insert().with(Article::BLOG_ID, 1).with(Article::ID, first.id);
    assert!(matches!(
        attempt(&db, async move |tx| tx.insert(row).await).await,
        Err(Error::Database(_))
    ));
}

#[tokio::test]
async fn a_row_is_found_outside_a_transaction_unless_it_is_deleted() {
    let (db, first) = open().await;
    assert_eq!(db.find(Article::ID, first.id).await.unwrap(), first);
    let by_address = |blog| db.find_by((Article::BLOG_ID, Article::ADDRESS), (blog, "first"));
    assert_eq!(by_address(1).await.unwrap(), first);
    assert!(matches!(by_address(2).await, Err(Error::NotFound)));
    commit(&db, async |tx| tx.soft_delete(&first).await).await;
    assert!(matches!(by_address(1).await, Err(Error::NotFound)));
}

#[tokio::test]
async fn touching_moves_the_stamps_and_the_cache_version_and_nothing_else() {
    let (db, first) = open().await;
    execute(&db, "UPDATE articles SET title = 'Changed meanwhile'").await;
    let version = async || {
        texts(
            &db,
            "SELECT CAST(version AS TEXT) FROM enact_versions WHERE subject_kind = 'articles'",
        )
        .await
    };
    let before = version().await;
    let touched = commit(&db, async |tx| tx.touch(&first).await).await;
    assert!(touched.updated_at > first.updated_at);
    assert_eq!(
        (touched.lock_version, &*touched.title),
        (first.lock_version + 1, "Changed meanwhile")
    );
    assert_ne!(version().await, before);
    assert_eq!(history(&db, &first).await.len(), 1);
}

#[tokio::test]
async fn a_record_without_stamps_cannot_be_touched() {
    let db = database(people::SCHEMA).await;
    let team = db.insert(people::NewTeam { name: "A" }).await;
    assert_misuse(attempt(&db, async |tx| tx.touch(&team).await).await, "nothing to touch");
}
