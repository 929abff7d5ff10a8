use std::time::Duration;

use super::*;

#[derive(Debug, Form)]
#[serde(rename_all = "camelCase")]
struct SignedForm {
    #[validate(length(min = 1))]
    note_text: String,
    margin: Patch<u8>,
    pin: Option<Secret>,
}

#[derive(Serialize, Deserialize)]
struct Sign {
    prefix: String,
}

impl Job for Sign {
    const NAME: &str = "sign";
}

#[async_trait]
impl Interaction<Db> for Sign {
    type Form = SignedForm;
    type Output = i64;

    async fn execute(&self, form: &Valid<SignedForm>, tx: &mut Tx<Db>) -> Result<i64> {
        let (user, pin): (i64, _) =
            (tx.ctx().actor_id("user")?, form.pin.as_ref().map(Secret::expose));
        add_note(
            tx,
            &format!("{} {} {:?} {pin:?} by {user}", self.prefix, form.note_text, form.margin),
        )
        .await
    }
}

async fn sign_later(ctx: &Context<Db>, body: &'static str) -> Result<()> {
    ctx.transaction("ask", async |tx| {
        tx.enqueue(Sign { prefix: "re:".into() }.later(tx.ctx(), Input::urlencoded(body))?)
    })
    .await
}

#[tokio::test]
async fn an_interaction_is_validated_now_and_run_later_as_the_same_actor() {
    let db = database(SCHEMA).await;
    let ctx = db.context().with_actor(Actor::new("user", 7));
    assert_eq!(codes(sign_later(&ctx, "noteText=").await), ["noteText:length"]);
    sign_later(&ctx, "noteText=a").await.unwrap();
    sign_later(&ctx, "noteText=b&margin=").await.unwrap();
    sign_later(&db.context(), "noteText=nobody").await.unwrap();
    run_until_empty(Worker::new(&db).job(Sign::performer()).concurrency(1)).await;
    assert_eq!(
        texts(&db, "SELECT text FROM notes ORDER BY id").await,
        ["re: a Missing None by 7", "re: b Null None by 7"]
    );
    assert_eq!(states(&db).await[..3], [State::Done, State::Done, State::Parked]);
}

#[tokio::test]
async fn a_form_with_a_secret_is_stored_encrypted_or_not_at_all() {
    let db = database_with(SCHEMA, |builder| builder.secret_key("a".repeat(32))).await;
    assert_misuse(
        sign_later(&reopen(db.url()).await.context(), "noteText=a&pin=hunter2").await,
        "secret_key",
    );
    sign_later(&db.context().with_actor(Actor::new("user", 7)), "noteText=a&pin=hunter2")
        .await
        .unwrap();
    let payload = db.jobs().get(1).await.unwrap().payload.to_string();
    assert!(!payload.contains("hunter2") && !payload.contains("68756e74657232"), "{payload}");

    let other_key =
        Enact::builder(db.pool().clone()).secret_key("b".repeat(32)).open().await.unwrap();
    run_until_empty(Worker::new(&other_key).job(Sign::performer())).await;
    assert_eq!(
        db.jobs().get(1).await.unwrap().last_error.unwrap(),
        "the payload cannot be decoded: the form was encrypted with another secret key"
    );
    db.jobs().retry(1).await.unwrap();
    run_until_empty(Worker::new(&db).job(Sign::performer())).await;
    assert_eq!(
        texts(&db, "SELECT text FROM notes").await,
        [r#"re: a Missing Some("hunter2") by 7"#]
    );
}

#[derive(Serialize, Deserialize)]
struct Slowly;

impl Job for Slowly {
    const NAME: &str = "slowly";
}

#[async_trait]
impl Interaction<Db> for Slowly {
    type Form = NoteForm;
    type Output = ();
    const ISOLATION: enact::Isolation = enact::Isolation::Serializable;

    async fn execute(&self, form: &Valid<NoteForm>, tx: &mut Tx<Db>) -> Result<()> {
        add_note(tx, &form.text).await?;
        tokio::time::sleep(Duration::from_millis(700)).await;
        Ok(())
    }
}

#[tokio::test]
async fn renewing_its_lease_does_not_fail_a_serializable_interaction() {
    let db = database(SCHEMA).await;
    commit(&db, async |tx| tx.enqueue(Slowly.later(tx.ctx(), note("slow"))?)).await;
    run_until_empty(Worker::new(&db).job(Slowly::performer()).lease(Duration::from_secs(1))).await;
    assert_eq!(count(&db, "enact_jobs WHERE state = 'done' AND attempts = 1").await, 1);
}

/// Waits in its transaction for as many others as `MEETING` takes.
#[cfg(feature = "postgres")]
#[interaction(isolation = Serializable, attempts = 1)]
#[derive(Job)]
#[job(name = "meet", attempts = 1)]
async fn meet(form: &Valid<NoteForm>, tx: &mut Tx<Db>) -> Result<()> {
    use {std::sync::LazyLock, tokio::sync::Barrier};
    static MEETING: LazyLock<Barrier> = LazyLock::new(|| Barrier::new(4));
    add_note(tx, &form.text).await?;
    MEETING.wait().await;
    Ok(())
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn serializable_interactions_do_not_conflict_over_their_jobs() {
    let db = database(SCHEMA).await;
    for text in ["a", "b", "c", "d"] {
        commit(&db, async |tx| tx.enqueue(Meet.later(tx.ctx(), note(text))?)).await;
    }
    // The planner would now read the whole table.
    execute(&db, "ANALYZE enact_jobs").await;
    let worker = start(Worker::new(&db).job(Meet::performer()));
    wait_for_count(&db, "enact_jobs WHERE state = 'done' OR last_error IS NOT NULL", 4).await;
    assert_eq!(count(&db, "enact_jobs WHERE state = 'done' AND last_error IS NULL").await, 4);
    worker.stop().await;
}

#[interaction(isolation = Serializable)]
#[derive(Job)]
#[job(name = "refuse")]
async fn refuse(form: &Valid<NoteForm>, tx: &mut Tx<Db>) -> Result<()> {
    add_note(tx, &form.text).await?;
    tx.commit_anyway(Error::Forbidden)
}

#[tokio::test]
async fn a_serializable_interaction_that_commits_a_refusal_is_parked_with_it() {
    let db = database(SCHEMA).await;
    commit(&db, async |tx| tx.enqueue(Refuse.later(tx.ctx(), note("kept"))?)).await;
    run_until_empty(Worker::new(&db).job(Refuse::performer())).await;
    let job = db.jobs().get(1).await.unwrap();
    assert_eq!((job.state, job.failures.len(), job.failures[0].number), (State::Parked, 1, 1));
    assert_eq!(texts(&db, "SELECT text FROM notes").await, ["kept"]);
}

#[derive(Serialize, Deserialize, Job)]
#[job(name = "vanishing", attempts = 1)]
struct Vanishing;

#[async_trait]
impl Interaction<Db> for Vanishing {
    type Form = NoteForm;
    type Output = ();
    const ISOLATION: enact::Isolation = enact::Isolation::Serializable;

    async fn prepare(&mut self, _: &Valid<NoteForm>, ctx: &Context<Db>) -> Result<()> {
        execute(ctx.enact(), "DELETE FROM enact_jobs").await;
        Ok(())
    }

    async fn execute(&self, form: &Valid<NoteForm>, tx: &mut Tx<Db>) -> Result<()> {
        add_note(tx, &form.text).await.map(drop)
    }
}

#[tokio::test]
async fn a_job_that_is_gone_before_its_transaction_writes_nothing_and_is_not_said_to_be_parked() {
    logs::capture();
    let db = database(SCHEMA).await;
    commit(&db, async |tx| tx.enqueue(Vanishing.later(tx.ctx(), note("never"))?)).await;
    run_until_empty(Worker::new(&db).job(Vanishing::performer())).await;
    assert_eq!((count(&db, "notes").await, count(&db, "enact_jobs").await), (0, 0));
    assert_eq!(logs::lines_with("job parked job=\"vanishing\""), [""; 0]);
}

#[interaction(isolation = Serializable)]
#[derive(Job)]
#[job(name = "purge")]
async fn purge(_: &Valid<NoteForm>, tx: &mut Tx<Db>) -> Result<()> {
    sqlx::query("DELETE FROM enact_jobs").execute(tx.conn()).await?;
    Ok(())
}

#[tokio::test]
async fn a_job_that_deletes_its_own_row_does_not_commit() {
    let db = database(SCHEMA).await;
    commit(&db, async |tx| tx.enqueue(Purge.later(tx.ctx(), note("all"))?)).await;
    run_until_empty(Worker::new(&db).job(Purge::performer())).await;
    assert_eq!(
        count(&db, "enact_jobs WHERE name = 'purge' AND state = 'scheduled' AND attempts = 1")
            .await,
        1
    );
}
