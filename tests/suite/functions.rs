//! `#[interaction]` and `#[derive(Job)]`.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use enact::job::Retry;
use enact::{Bulk, Isolation};
use futures_util::stream;

use crate::harness::notes::*;
use crate::harness::*;

#[interaction]
async fn sign_note(author: &str, form: &Valid<NoteForm>, tx: &mut Tx<Db>) -> Result<i64> {
    add_note(tx, &format!("{}, {author}", form.text)).await.on_unique(NoteForm::TEXT)
}

fn by_ana() -> SignNote {
    SignNote { author: "Ana".into() }
}

#[tokio::test]
async fn a_function_is_an_ordinary_interaction() {
    let db = database(SCHEMA).await;
    let (ctx, keyed) = (db.context(), db.context().with_idempotency_key("k", "POST /"));
    assert_eq!(Interaction::<Db>::name(&by_ana()), "SignNote");
    by_ana().run(&ctx, Input::json(r#"{"text": " run ", "author": "Eve"}"#)).await.unwrap();
    assert_eq!(codes(by_ana().run(&ctx, note("run")).await), ["text:taken"]);
    assert_eq!(codes(by_ana().run(&ctx, note(" ")).await), ["text:length"]);
    let first = by_ana().run_once(&keyed, note("once")).await.unwrap();
    assert_eq!(by_ana().run_once(&keyed, note("once")).await.unwrap(), first);
    commit(&db, async |tx| by_ana().run_in(tx, note("child")).await).await;
    by_ana().dry_run(&ctx, note("dry")).await.outcome.unwrap();
    by_ana().run_bulk(&ctx, stream::iter([note("bulk")]), Bulk::default()).await.unwrap();
    assert_committed(&db, &["run, Ana", "once, Ana", "child, Ana", "bulk, Ana"]).await;
}

#[interaction(name = "strict", isolation = Serializable, timeout = "1m 30s", attempts = 3)]
async fn with_settings(_: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

#[test]
fn options_become_the_trait_s_settings() {
    fn of<I: Interaction<Db>>(interaction: &I) -> (&str, Isolation, Option<Duration>, u32) {
        (interaction.name(), I::ISOLATION, I::TIMEOUT, I::ATTEMPTS)
    }
    let timeout = Some(Duration::from_secs(90));
    assert_eq!(of(&WithSettings), ("strict", Isolation::Serializable, timeout, 3));
    assert_eq!(of(&by_ana()), ("SignNote", Isolation::ReadCommitted, None, 10));
}

fn require_owner(ctx: &Context<Db>, id: i64) -> Result<()> {
    if ctx.require_actor()?.is("user", id) { Ok(()) } else { Err(Error::Forbidden) }
}

#[interaction(authorize = require_owner(ctx, owner))]
async fn guarded(owner: i64, tx: &mut Tx<Db>) -> Result<i64> {
    add_note(tx, "guarded").await
}

async fn is_new(tx: &mut Tx<Db>, text: &str) -> Result<()> {
    let same = sqlx::query("SELECT 1 FROM notes WHERE text = $1").bind(text);
    same.fetch_optional(tx.conn()).await?.map_or(Ok(()), |_| Err(Error::Forbidden))
}

#[interaction(authorize = is_new(tx, &form.text).await)]
async fn guarded_by_a_query(form: &Valid<NoteForm>, tx: &mut Tx<Db>) -> Result<i64> {
    add_note(tx, &form.text).await
}

#[tokio::test]
async fn authorization_sees_the_context_the_fields_the_form_and_the_transaction() {
    let db = database(SCHEMA).await;
    let ctx = db.context().with_actor(Actor::new("user", 7));
    assert!(matches!(Guarded { owner: 8 }.run(&ctx, ()).await, Err(Error::Forbidden)));
    Guarded { owner: 7 }.run(&ctx, ()).await.unwrap();
    assert!(matches!(GuardedByAQuery.run(&ctx, note("guarded")).await, Err(Error::Forbidden)));
    GuardedByAQuery.run(&ctx, note("new")).await.unwrap();
    assert_committed(&db, &["guarded", "new"]).await;
}

async fn slowly_shouted(text: &str, calls: &AtomicUsize) -> Result<String> {
    calls.fetch_add(1, Ordering::Relaxed);
    enact::ensure_no_transaction("shouting")?;
    match text {
        "hush" => Err(Error::invalid(NoteForm::TEXT, "quiet", "cannot be shouted")),
        _ => Ok(text.to_uppercase()),
    }
}

/// On PostgreSQL each attempt adds 100 to `calls`, and the first one has to be repeated.
#[interaction(isolation = RepeatableRead)]
async fn shout(
    calls: Arc<AtomicUsize>,
    form: &Valid<NoteForm>,
    #[prepare(slowly_shouted(&form.text, &calls).await?)] loud: &str,
    #[prepare(loud.len())] length: usize,
    tx: &mut Tx<Db>,
) -> Result<i64> {
    if POSTGRES && calls.fetch_add(100, Ordering::Relaxed) < 100 {
        let rival = "DO 'BEGIN RAISE serialization_failure; END'";
        sqlx::raw_sql(rival).execute(tx.conn()).await?;
    }
    add_note(tx, &format!("{loud} {length}")).await
}

#[tokio::test]
async fn a_prepared_value_is_made_once_outside_the_transaction_and_reaches_every_attempt() {
    let (db, calls) = (database(SCHEMA).await, Arc::new(AtomicUsize::new(0)));
    let (ctx, shout) = (db.context(), Shout { calls: calls.clone() });
    shout.clone().run(&ctx, note("hi")).await.unwrap();
    assert_eq!(calls.load(Ordering::Relaxed), if POSTGRES { 201 } else { 1 });
    assert_eq!(codes(shout.clone().run(&ctx, note("hush")).await), ["text:quiet"]);
    shout.run_bulk(&ctx, stream::iter([note("a"), note("bb")]), Bulk::default()).await.unwrap();
    assert_committed(&db, &["HI 2", "A 1", "BB 2"]).await;
}

#[interaction(timeout = "50ms")]
async fn prepares_for_ever(
    #[prepare(std::future::pending().await)] _never: (),
    tx: &mut Tx<Db>,
) -> Result<i64> {
    add_note(tx, "never").await
}

#[tokio::test]
async fn the_timeout_covers_the_preparation() {
    let db = database(SCHEMA).await;
    assert!(matches!(PreparesForEver.run(&db.context(), ()).await, Err(Error::TimedOut)));
}

#[derive(Form)]
struct Growing {
    #[form(normalize = grow)]
    text: String,
}

fn grow(text: &mut String) {
    text.push('+');
}

#[interaction]
async fn child(form: &Valid<Growing>, tx: &mut Tx<Db>) -> Result<i64> {
    add_note(tx, &form.text).await.on_unique(Growing::TEXT)
}

#[interaction]
async fn parent(form: &Valid<Growing>, tx: &mut Tx<Db>) -> Result<i64> {
    Child.run_in(tx, form).await
}

#[tokio::test]
async fn a_child_borrows_its_parent_s_form_without_a_second_validation_and_keeps_its_paths() {
    let db = database(SCHEMA).await;
    let (ctx, input) = (db.context(), Input::urlencoded("text=a"));
    Parent.run(&ctx, &input).await.unwrap();
    assert_eq!(codes(Parent.run(&ctx, &input).await), ["text:taken"]);
    assert_committed(&db, &["a+"]).await;
}

#[interaction]
async fn lends_another(_: &Valid<Growing>, tx: &mut Tx<Db>) -> Result<i64> {
    let other = Valid::new(Growing { text: "b".into() })?;
    Child.run_in(tx, &other).await?;
    Child.run_in(tx, &other).await
}

#[tokio::test]
async fn the_errors_of_any_other_form_stay_off_the_parent_s_fields() {
    let db = database(SCHEMA).await;
    let outcome = LendsAnother.run(&db.context(), Input::urlencoded("text=a")).await;
    assert_eq!(codes(outcome), ["Child.text:taken"]);
}

#[interaction]
#[derive(Job)]
#[job(name = "sign_later")]
async fn sign_later(
    authors: &[String],
    form: &Valid<NoteForm>,
    #[prepare(authors.join(" and "))] signature: String,
    tx: &mut Tx<Db>,
) -> Result<i64> {
    add_note(tx, &format!("{}, {signature}", form.text)).await
}

#[tokio::test]
async fn a_function_can_run_later_as_a_job() {
    let db = database(SCHEMA).await;
    let later = || SignLater { authors: vec!["Ana".into(), "Bo".into()] };
    commit(&db, async |tx| tx.enqueue(later().later(tx.ctx(), note("hi"))?)).await;
    db.drain(&Worker::new(&db).job(SignLater::performer()).job(echo)).await;
    assert_eq!(echoes(&db).await, ["hi, Ana and Bo"]);
}

#[derive(Job, Serialize, Deserialize)]
#[job(name = "receipt", aliases = ["invoice"], queue = "mail", priority = -3)]
#[job(timeout = "30s", attempts = 5, backoff = ["10s", "1h"])]
struct Receipt;

#[derive(Job, Serialize, Deserialize)]
#[job(name = "plain")]
struct Plain;

#[test]
fn a_derived_job_has_its_settings_or_the_trait_s_defaults() {
    fn of<J: Job>() -> (&'static [&'static str], &'static str, i16, Duration, String) {
        (J::ALIASES, J::QUEUE, J::PRIORITY, J::TIMEOUT, format!("{:?}", J::RETRY))
    }
    let seconds = Duration::from_secs;
    let retry = Retry::attempts(5).backoff(seconds(10), seconds(3600));
    assert_eq!(of::<Receipt>(), (&["invoice"][..], "mail", -3, seconds(30), format!("{retry:?}")));
    assert_eq!((Receipt::NAME, of::<Plain>()), ("receipt", of::<Echo>()));
}
