//! The `testing` feature: each helper passes when it should, and says what it found when it fails.

use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Mutex};

use enact::audit::Audit;
use enact::change::Action;
use enact::job::State;
use enact::testing::assert_field_error;
use futures_util::FutureExt;

use crate::harness::notes::*;
use crate::harness::people::{self, User};
use crate::harness::*;

async fn assert_fails<T>(check: impl Future<Output = T>, showing: &str) {
    let panic = AssertUnwindSafe(check).catch_unwind().await.err().expect("the check passed");
    let message = panic.downcast_ref::<String>().unwrap();
    assert!(message.contains(showing), "{message}");
}

#[tokio::test]
async fn field_errors_jobs_and_audit_entries_can_be_asserted() {
    let db = database_with(&format!("{SCHEMA} {}", people::SCHEMA), |builder| {
        builder.rule(Audit::of(User::table()))
    })
    .await;
    let refused = AddNote.run(&db.context(), note("")).await;
    assert_field_error(&refused, NoteForm::TEXT, "length");
    assert_fails(
        async { assert_field_error(&refused, NoteForm::TEXT, "taken") },
        "`length` at `text`",
    )
    .await;

    AddNote.run(&db.context(), note("one")).await.unwrap();
    db.assert_enqueued(|job: &Echo| job.0 == "one").await;
    db.assert_not_enqueued(|job: &Echo| job.0 == "two").await;
    assert_fails(db.assert_enqueued(|job: &Echo| job.0 == "two"), r#"echo "one" (ready)"#).await;
    assert_fails(db.assert_not_enqueued(|_: &Echo| true), r#"echo "one" (ready)"#).await;

    let user = save(&db, &people::add_user(&db, "a").await, |user| user.email = "b".into()).await;
    db.assert_audited(user.subject(), Action::Update, &["email"]).await;
    assert_fails(
        db.assert_audited(user.subject(), Action::Update, &["country"]),
        r#"update {"email":["a","b"]}"#,
    )
    .await;
}

#[tokio::test]
async fn draining_goes_through_delays_retries_and_follow_ups_without_waiting() {
    async fn stubborn(job: Echo, tx: &mut Tx<Db>, attempt: Attempt<Db>) -> JobResult {
        match &*job.0 {
            "first" if attempt.number() == 20 => {
                Ok(tx.enqueue(Echo("follow-up".into()).delay(DEADLINE * 100))?)
            }
            "follow-up" => echo(job, tx).await,
            _ => Err("not yet".into()),
        }
    }
    let db = database(SCHEMA).await;
    let worker = Worker::new(&db).job(stubborn);
    enqueue(&db, Echo("first".into()).delay(DEADLINE * 100)).await;
    assert_eq!(db.run_one(&worker).await.unwrap().state, State::Retrying);
    assert_eq!((db.drain(&worker).await, echoes(&db).await), (20, vec!["follow-up".into()]));
    enqueue(&db, Echo("hopeless".into())).await;
    assert_fails(db.drain(&worker), r#"echo "hopeless" (parked: not yet)"#).await;
}

#[tokio::test]
async fn a_second_delivery_with_another_effect_is_caught_in_the_database_and_outside_it() {
    type Outbox = Arc<Mutex<Vec<uuid::Uuid>>>;
    async fn send(job: Echo, attempt: Attempt<Db, Outbox>) -> JobResult {
        let mut outbox = attempt.state().lock().unwrap();
        if job.0 == "careless" || !outbox.contains(&attempt.key()) {
            outbox.push(attempt.key());
        }
        Ok(())
    }
    let (db, outbox) = (database(SCHEMA).await, Outbox::default());
    let (sender, sent) =
        (Worker::with_state(&db, outbox.clone()).job(send), || outbox.lock().unwrap().len());
    db.assert_idempotent(&sender, Echo("careful".into()), sent).await;
    assert_fails(
        db.assert_idempotent(&sender, Echo("careless".into()), sent),
        "had another effect",
    )
    .await;
    assert_fails(
        db.assert_idempotent(&Worker::new(&db).job(echo), Echo("twice".into()), || ()),
        "+ echoes (",
    )
    .await;
}

#[tokio::test]
async fn the_guard_fails_inside_a_transaction_and_only_there() {
    let db = database(SCHEMA).await;
    let send = || enact::ensure_no_transaction("sending mail");
    assert_misuse(
        db.context().transaction("test", async |_| send()).await,
        "sending mail happened inside a transaction",
    );
    async fn inside(_: Echo, _: &mut Tx<Db>) -> Result<()> {
        enact::ensure_no_transaction("sending mail")
    }
    enqueue(&db, Echo("mail".into())).await;
    assert_eq!(db.run_one(&Worker::new(&db).job(inside)).await.unwrap().state, State::Retrying);
    db.drain(&Worker::new(&db).job(move |_: Echo, _: Attempt<Db>| async move { send() })).await;
}
