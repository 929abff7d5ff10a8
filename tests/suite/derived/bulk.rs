use std::time::Duration;

use enact::Bulk;
use futures_util::stream;

use super::*;

#[derive(Form)]
struct SlugForm {
    post_id: i64,
    #[form(trim, lowercase)]
    #[validate(length(min = 1))]
    slug: String,
}

#[derive(Clone)]
struct AddComment;

#[async_trait]
impl Interaction<Db> for AddComment {
    type Form = SlugForm;
    type Output = ();

    async fn execute(&self, form: &Valid<SlugForm>, tx: &mut Tx<Db>) -> Result<()> {
        let comment = tx.insert(NewComment { post_id: form.post_id, votes: 1 }).await?;
        SetSlug
            .run_in(tx, SlugOf { id: comment.id, slug: form.slug.clone() })
            .await
            .errors_under(enact::form::Path::ROOT)
    }
}

#[derive(Form)]
struct SlugOf {
    id: i64,
    #[form(trim, lowercase)]
    #[validate(length(min = 1))]
    slug: String,
}

#[derive(Clone)]
struct SetSlug;

#[async_trait]
impl Interaction<Db> for SetSlug {
    type Form = SlugOf;
    type Output = ();

    async fn execute(&self, form: &Valid<SlugOf>, tx: &mut Tx<Db>) -> Result<()> {
        let mut comment = tx.find(Comment::ID, form.id).await?.edit();
        comment.slug = Some(form.slug.clone());
        tx.update(comment).await.on_unique(SlugOf::SLUG).map(drop)
    }
}

#[tokio::test]
async fn ten_thousand_rows_are_backfilled_and_the_bad_ones_reported() {
    let db = database(FORUM).await;
    execute(&db, "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 10000) INSERT INTO comments (votes) SELECT 0 FROM n").await;
    let slug = |id| match id {
        500 => " ".to_owned(),
        7000 => "C-1".to_owned(),
        id => format!("C-{id}"),
    };
    let forms = stream::iter((1..=10_001).map(|id| SlugOf { id, slug: slug(id) }));
    let mut progress = Vec::new();
    let bulk = Bulk::default()
        .batch(64)
        .on_progress(|report| progress.push(report.succeeded + report.failed));
    let report = SetSlug.run_bulk(&db.context(), forms, bulk).await.unwrap();
    let failures: Vec<_> = report
        .failures
        .iter()
        .map(|failure| format!("{} {}", failure.index, failure.error))
        .collect();
    assert_eq!(
        failures,
        [
            "499 invalid input: slug must have at least 1 character",
            "6999 invalid input: slug has already been taken",
            "10000 not found"
        ]
    );
    assert_eq!(
        (report.succeeded, count(&db, "comments WHERE slug = 'c-' || id").await),
        (9998, 9998)
    );
    assert_eq!((progress[0], progress.len()), (64, 157));
}

#[tokio::test]
async fn a_form_that_fails_late_or_at_the_commit_is_undone_alone() {
    let db = forum().await;
    let gone = post(&db, 2).await;
    commit(&db, async |tx| tx.soft_delete(&gone).await).await;
    let rows = [("1", "a"), ("1", "a"), ("x", "b"), ("2", "c"), ("1", "d")];
    let forms = stream::iter(
        rows.map(|(post_id, slug)| Input::pairs([("post_id", post_id), ("slug", slug)])),
    );
    let report = AddComment.run_bulk(&db.context(), forms, Bulk::default()).await.unwrap();
    assert_eq!(Vec::from_iter(report.failures.iter().map(|failure| failure.index)), [1, 2, 3]);
    assert_eq!(
        (
            texts(&db, "SELECT slug FROM comments ORDER BY id").await,
            count(&db, "enact_audit").await
        ),
        (vec!["a".into(), "d".into()], 2)
    );
    assert_no_drift(&db).await;
}

#[tokio::test]
async fn the_report_stays_small_and_an_outage_stops_the_run_with_its_place() {
    let db = forum().await;
    let (mut heard, ctx) = (0, db.context());
    let invalid = stream::iter((0..1500).map(|id| SlugOf { id, slug: String::new() }));
    let report =
        SetSlug.run_bulk(&ctx, invalid, Bulk::default().on_failure(|_| heard += 1)).await.unwrap();
    assert_eq!((report.failed, report.failures.len(), heard), (1500, 1000, 1500));

    let pool = db.pool().clone();
    let close = Bulk::default().batch(2).on_progress(move |_| drop(pool.close()));
    let forms = stream::iter((0..6).map(|index| SlugForm { post_id: 1, slug: index.to_string() }));
    let stopped = AddComment.run_bulk(&ctx, forms, close).await.unwrap_err();
    assert_eq!((stopped.report.succeeded, stopped.report.failed), (2, 0));
}

/// Fails the form that says "bad" in the worst way that the database has.
#[derive(Clone)]
struct AddOrWreck;

#[async_trait]
impl Interaction<Db> for AddOrWreck {
    type Form = notes::NoteForm;
    type Output = ();
    const TIMEOUT: Option<Duration> = Some(Duration::from_secs(2));

    async fn execute(&self, form: &Valid<Self::Form>, tx: &mut Tx<Db>) -> Result<()> {
        notes::add_note(tx, &form.text).await?;
        if form.text == "bad" {
            let wreck = match POSTGRES {
                true => "SELECT pg_sleep(60)",
                false => "INSERT OR ROLLBACK INTO notes (text) VALUES ('bad')",
            };
            sqlx::query(wreck).execute(tx.conn()).await?;
        }
        Ok(())
    }
}

#[tokio::test]
async fn a_form_that_times_out_or_ends_the_transaction_fails_alone() {
    let db = database(notes::SCHEMA).await;
    let forms = stream::iter(["one", "bad", "two"].map(notes::note));
    let report = AddOrWreck.run_bulk(&db.context(), forms, Bulk::default()).await.unwrap();
    notes::assert_committed(&db, &["one", "two"]).await;
    let [failure] = &report.failures[..] else { panic!("{report:?}") };
    assert_eq!((failure.index, matches!(failure.error, Error::TimedOut)), (1, POSTGRES));
}

#[derive(Clone)]
struct AddUpToTwo;

#[async_trait]
impl Interaction<Db> for AddUpToTwo {
    type Form = SlugForm;
    type Output = ();

    async fn execute(&self, form: &Valid<SlugForm>, tx: &mut Tx<Db>) -> Result<()> {
        assert!(tx.changes().is_empty());
        if tx.lock(Post::ID, form.post_id).await?.comments_count >= 2 {
            return Err(Error::conflict("the post is full"));
        }
        tx.insert(NewComment { post_id: form.post_id, votes: 1 }).await.map(drop)
    }
}

#[tokio::test]
async fn each_form_of_a_batch_sees_and_leaves_what_a_run_of_its_own_would() {
    let db = forum().await;
    let forms = stream::iter((0..4).map(|_| SlugForm { post_id: 1, slug: "a".into() }));
    let report = AddUpToTwo.run_bulk(&db.context(), forms, Bulk::default()).await.unwrap();
    assert_eq!((report.succeeded, report.failed), (2, 2));

    let forms = stream::iter(["a", "b", "a"].map(|slug| SlugOf { id: 1, slug: slug.into() }));
    SetSlug.run_bulk(&db.context(), forms, Bulk::default()).await.unwrap();
    assert_eq!(count(&db, "enact_audit WHERE action = 'update'").await, 3);
}
