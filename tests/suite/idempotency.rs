use std::time::Duration;

use crate::harness::notes::*;
use crate::harness::*;

fn keyed(db: &Enact<Db>, key: &str) -> Context<Db> {
    db.context().with_actor(Actor::new("user", 1)).with_idempotency_key(key, "POST /notes")
}

const REUSED: [&str; 1] = ["Idempotency-Key:idempotency_key_reused"];

#[tokio::test(flavor = "multi_thread")]
async fn of_fifty_parallel_repeats_one_executes_and_all_get_its_output() {
    let db = database(SCHEMA).await;
    let pools = [db.clone(), reopen(db.url()).await];
    let ids = in_parallel(50, |index| {
        let ctx = keyed(&pools[index % 2], "k");
        async move { AddNote.run_once(&ctx, note("one")).await.unwrap() }
    });
    assert_eq!(ids.await, [1; 50]);
    assert_committed(&db, &["one"]).await;
}

#[tokio::test]
async fn a_repeat_is_judged_by_the_decoded_input_and_its_target() {
    let db = database(SCHEMA).await;
    let ctx = keyed(&db, "k");
    AddNote.run_once(&ctx, Input::json(r#"{"text": "one"}"#)).await.unwrap();
    assert_eq!(AddNote.run_once(&ctx, Input::urlencoded("text=+one")).await.unwrap(), 1);
    assert_eq!(codes(AddNote.run_once(&ctx, note("two")).await), REUSED);
    assert_eq!(
        codes(AddNote.run_once(&ctx.with_idempotency_key("k", "POST /other"), note("one")).await),
        REUSED
    );
    assert_committed(&db, &["one"]).await;
}

#[derive(Form)]
struct PinForm {
    pin: Secret,
}

/// Counts each try, and accepts any pin but 0000.
struct SetPin;

#[async_trait]
impl Interaction<Db> for SetPin {
    type Form = PinForm;
    type Output = ();

    async fn execute(&self, form: &Valid<PinForm>, tx: &mut Tx<Db>) -> Result<()> {
        sqlx::query("INSERT INTO echoes (text) VALUES ('tried')").execute(tx.conn()).await?;
        if form.pin.expose() == "0000" { tx.commit_anyway(Error::Forbidden) } else { Ok(()) }
    }
}

fn pin(pin: &str) -> PinForm {
    PinForm { pin: pin.into() }
}

#[tokio::test]
async fn a_key_belongs_to_one_actor_and_one_interaction() {
    let db = database(SCHEMA).await;
    AddNote.run_once(&keyed(&db, "k"), note("one")).await.unwrap();
    AddNote
        .run_once(&keyed(&db, "k").with_actor(Actor::new("user", 2)), note("two"))
        .await
        .unwrap();
    SetPin.run_once(&keyed(&db, "k"), pin("1")).await.unwrap();
    AddNote.run_once(&db.context(), note("no key")).await.unwrap();
    assert_eq!(
        (count(&db, "notes").await, count(&db, "echoes").await, count(&db, "enact_requests").await),
        (3, 1, 3)
    );
}

#[tokio::test]
async fn a_failed_run_does_not_use_up_its_key_even_if_it_commits() {
    let db = database(SCHEMA).await;
    AddNote.run(&db.context(), note("taken")).await.unwrap();
    assert_eq!(codes(AddNote.run_once(&keyed(&db, "k"), note("taken")).await), ["text:taken"]);
    AddNote.run_once(&keyed(&db, "k"), note("free")).await.unwrap();
    assert!(matches!(SetPin.run_once(&keyed(&db, "k"), pin("0000")).await, Err(Error::Forbidden)));
    SetPin.run_once(&keyed(&db, "k"), pin("1234")).await.unwrap();
    assert_eq!(count(&db, "echoes").await, 2);
}

#[tokio::test]
async fn a_key_expires() {
    let db =
        database_with(SCHEMA, |builder| builder.remember_request_keys(Duration::from_millis(200)))
            .await;
    AddNote.run_once(&keyed(&db, "k"), note("one")).await.unwrap();
    eventually("the key is free", async || {
        AddNote.run_once(&keyed(&db, "k"), note("two")).await.is_ok()
    })
    .await;
    assert_committed(&db, &["one", "two"]).await;
}

#[tokio::test]
async fn without_the_secret_key_the_fingerprint_says_nothing_about_a_secret() {
    let fingerprint = async |key: Option<&str>, secret| {
        let db = database_with(SCHEMA, |builder| {
            key.into_iter().fold(builder, |builder, key| builder.secret_key(key.repeat(32)))
        })
        .await;
        SetPin.run_once(&keyed(&db, "k"), pin(secret)).await.unwrap();
        texts(&db, "SELECT fingerprint FROM enact_requests").await.remove(0)
    };
    let public = fingerprint(None, "1111").await;
    assert_eq!(fingerprint(None, "2222").await, public);
    let [a, b] = [fingerprint(Some("a"), "1111").await, fingerprint(Some("b"), "1111").await];
    assert!(a.starts_with(&public) && a.rsplit(' ').next() != b.rsplit(' ').next());
}

#[tokio::test]
async fn with_the_secret_key_another_secret_is_other_input_until_the_key_is_replaced() {
    let db = database_with(SCHEMA, |builder| builder.secret_key("a".repeat(32))).await;
    SetPin.run_once(&keyed(&db, "k"), pin("1111")).await.unwrap();
    assert_eq!(codes(SetPin.run_once(&keyed(&db, "k"), pin("2222")).await), REUSED);
    let rotated =
        Enact::builder(db.pool().clone()).secret_key("b".repeat(32)).open().await.unwrap();
    SetPin.run_once(&keyed(&rotated, "k"), pin("1111")).await.unwrap();
    assert_eq!(count(&db, "echoes").await, 1);
    assert_misuse(Enact::builder(db.pool().clone()).secret_key("short").open().await, "32 bytes");
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn a_client_can_retry_after_an_unknown_outcome() {
    let db = database(SCHEMA).await;
    let proxy = proxy::Proxy::to(db.url()).await;
    let ctx = keyed(&reopen(&proxy.url).await, "k");
    proxy.cut_next_commit();
    assert!(matches!(AddNote.run_once(&ctx, note("one")).await, Err(Error::OutcomeUnknown(_))));
    assert_eq!(AddNote.run_once(&ctx, note("one")).await.unwrap(), 1);
    assert_committed(&db, &["one"]).await;
}
