use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use enact::job::Retry;
use tokio::sync::Semaphore;

use crate::harness::notes::*;
use crate::harness::*;

#[derive(Clone, Serialize, Deserialize)]
enum Trouble {
    Fails,
    FailsWithNul,
    FailsTwice,
    Panics,
    Hangs,
    Snoozes,
    AsksForAMinute,
    Discards,
    Parks,
    Violates,
}

impl Job for Trouble {
    const NAME: &str = "trouble";
    const TIMEOUT: Duration = Duration::from_secs(2);
    const RETRY: Retry =
        Retry::attempts(3).backoff(Duration::from_millis(1), Duration::from_millis(4));
}

async fn trouble(job: Trouble, tx: &mut Tx<Db>, attempt: Attempt<Db>) -> JobResult {
    add_note(tx, &format!("private {}", attempt.job_id())).await?;
    match job {
        Trouble::FailsTwice if attempt.is_last() => Ok(()),
        Trouble::Fails | Trouble::FailsTwice => Err("no luck".into()),
        Trouble::FailsWithNul => Err(format!("nul\0{}", "é".repeat(100_000)).into()),
        Trouble::Panics => panic!("on purpose"),
        Trouble::Hangs if attempt.number() == 1 => std::future::pending().await,
        Trouble::Hangs => Ok(()),
        Trouble::Snoozes => Err(JobError::snooze(Duration::from_secs(60))),
        Trouble::AsksForAMinute => Err(JobError::retry_in(Duration::from_secs(60), "rate limited")),
        Trouble::Discards => Err(JobError::discard("not wanted")),
        Trouble::Parks => Err(JobError::park("needs a person")),
        Trouble::Violates => {
            sqlx::query("INSERT INTO notes (text) SELECT text FROM notes")
                .execute(tx.conn())
                .await?;
            Ok(())
        }
    }
}

/// Runs `job` beside a healthy one until its row is in `state`; gives its attempts and its error.
async fn ends(job: Trouble, state: &str) -> (i64, String) {
    let db = database(SCHEMA).await;
    enqueue(&db, job).await;
    enqueue(&db, Echo("neighbour".into())).await;
    let worker = start(Worker::new(&db).job(trouble).job(echo));
    wait_for_count(&db, &format!("enact_jobs WHERE id = 1 AND state = '{state}'"), 1).await;
    wait_for_count(&db, "echoes WHERE text = 'neighbour'", 1).await;
    worker.stop().await;
    // Only a successful attempt keeps its write and its follow-up job.
    let kept = i64::from(state == "done");
    assert_eq!((count(&db, "notes").await, count(&db, "enact_jobs").await), (kept, 2 + kept));
    let row =
        sqlx::query_as("SELECT attempts, COALESCE(last_error, '') FROM enact_jobs WHERE id = 1");
    row.fetch_one(db.pool()).await.unwrap()
}

#[tokio::test]
async fn a_failing_job_is_retried_and_then_parked_with_its_error() {
    assert_eq!(ends(Trouble::Fails, "parked").await, (3, "no luck".into()));
    assert_eq!(ends(Trouble::FailsTwice, "done").await, (3, "no luck".into()));
}

#[tokio::test]
async fn panics_and_timeouts_fail_that_job_alone() {
    assert_eq!(ends(Trouble::Panics, "parked").await, (3, "panicked: on purpose".into()));
    assert_eq!(ends(Trouble::Hangs, "done").await, (2, "timed out after 2s".into()));
}

#[tokio::test]
async fn any_error_text_is_recorded_but_not_the_values_in_a_database_error() {
    let (_, error) = ends(Trouble::FailsWithNul, "parked").await;
    assert!(error.starts_with("nul\u{fffd}éé") && error.len() < 9000);
    let (_, error) = ends(Trouble::Violates, "parked").await;
    assert!(error.contains("notes") && !error.contains("private"), "{error}");
}

#[tokio::test]
async fn a_job_can_ask_to_be_snoozed_retried_later_discarded_or_parked() {
    assert_eq!(ends(Trouble::Snoozes, "scheduled").await, (0, String::new()));
    assert_eq!(ends(Trouble::AsksForAMinute, "scheduled").await, (1, "rate limited".into()));
    assert_eq!(ends(Trouble::Discards, "discarded").await, (1, "not wanted".into()));
    assert_eq!(ends(Trouble::Parks, "parked").await, (1, "needs a person".into()));
}

#[derive(Clone, Serialize, Deserialize)]
struct Patient;

impl Job for Patient {
    const NAME: &str = "patient";
    const RETRY: Retry =
        Retry::attempts(9).backoff(Duration::from_secs(1000), Duration::from_secs(5000));
}

#[tokio::test]
async fn backoff_doubles_with_jitter_is_stored_and_survives_a_restart() {
    let db = database(SCHEMA).await;
    for _ in 0..5 {
        enqueue(&db, Patient).await;
    }
    let worker =
        || Worker::new(&db).job(async |_: Patient, _: Attempt<Db>| JobResult::Err("down".into()));
    let wait = if POSTGRES {
        "EXTRACT(EPOCH FROM run_at - created_at)::BIGINT"
    } else {
        "(run_at - created_at) / 1000000"
    };
    for (attempt, full) in [(1, 1000), (2, 2000), (3, 4000), (4, 5000)] {
        run_until_empty(worker()).await;
        run_until_empty(worker()).await;
        let waits: Vec<i64> =
            column(&db, &format!("SELECT {wait} FROM enact_jobs WHERE attempts = {attempt}")).await;
        assert!(
            waits.len() == 5 && waits.iter().all(|wait| (full * 3 / 4..=full + 60).contains(wait)),
            "{waits:?}"
        );
        assert!(waits.iter().any(|wait| *wait != waits[0]), "no jitter in {waits:?}");
        execute(&db, "UPDATE enact_jobs SET run_at = created_at").await;
    }
}

#[tokio::test]
async fn an_undecodable_job_and_an_unknown_one_are_left_for_another_worker() {
    let db = database(SCHEMA).await;
    enqueue(&db, Echo("spoilt".into())).await;
    enqueue(&db, Patient).await;
    enqueue(&db, Echo("fine".into())).await;
    execute(&db, "UPDATE enact_jobs SET payload = '4711' WHERE id = 1").await;
    run_until_empty(Worker::new(&db).job(echo)).await;
    let rows = texts(&db, "SELECT state || ' ' || attempts || ' ' || COALESCE(last_error, '') FROM enact_jobs ORDER BY id").await;
    assert_eq!(
        rows,
        [
            "scheduled 0 the payload cannot be decoded: expected a string at line 1 column 4",
            "ready 0 ",
            "done 1 "
        ]
    );
}

#[tokio::test]
async fn jobs_start_by_priority_then_age_and_not_before_their_time() {
    let db = database(SCHEMA).await;
    let job = |text: &str| Echo(text.into());
    enqueue(&db, job("low").priority(-1)).await;
    enqueue(&db, job("first")).await;
    enqueue(&db, job("never").priority(9).delay(Duration::MAX)).await;
    enqueue(&db, job("past").at(chrono::DateTime::UNIX_EPOCH)).await;
    enqueue(&db, job("high").priority(1)).await;
    run_until_empty(Worker::new(&db).job(echo).concurrency(1)).await;
    assert_eq!(echoes(&db).await, ["high", "first", "past", "low"]);

    let worker = start(Worker::new(&db).job(echo).poll_interval(DEADLINE * 2));
    enqueue(&db, job("soon").delay(Duration::from_millis(300))).await;
    wait_for_count(&db, "echoes", 5).await;
    worker.stop().await;
    assert_eq!(count(&db, "enact_jobs WHERE finished_at < run_at").await, 0);
}

#[derive(Clone, Serialize, Deserialize)]
struct Mail;

impl Job for Mail {
    const NAME: &str = "mail";
    const QUEUE: &str = "mail";
    const RETRY: Retry = Retry::attempts(3).backoff(Duration::ZERO, Duration::ZERO);
}

#[tokio::test]
async fn a_job_outside_a_transaction_keeps_its_key_holds_no_connection_and_can_run_interactions() {
    type Keys = Arc<Mutex<Vec<uuid::Uuid>>>;
    async fn send(_: Mail, attempt: Attempt<Db, Keys>) -> JobResult {
        attempt.state().lock().unwrap().push(attempt.key());
        let text =
            format!("{} {} {}", attempt.job_id(), attempt.number(), attempt.ctx().actor().unwrap());
        AddNote.run(attempt.ctx(), note(&text)).await?;
        if attempt.is_last() { Ok(()) } else { Err("try again".into()) }
    }
    let (db, keys) = (database(SCHEMA).await, Keys::default());
    let one_connection =
        sqlx::pool::PoolOptions::<Db>::new().max_connections(1).connect(db.url()).await.unwrap();
    let enact = Enact::open(one_connection).await.unwrap();
    for _ in 0..2 {
        db.context()
            .with_actor(Actor::new("user", 7))
            .transaction("mail", async |tx| tx.enqueue(Mail))
            .await
            .unwrap();
        run_until_empty(Worker::with_state(&enact, keys.clone()).job(send)).await;
    }
    assert_eq!(
        texts(&db, "SELECT text FROM notes ORDER BY id").await[..3],
        ["1 1 user 7", "1 2 user 7", "1 3 user 7"]
    );
    let keys = keys.lock().unwrap();
    assert!(
        keys[..3] == [keys[0]; 3] && keys[3..] == [keys[3]; 3] && keys[0] != keys[3],
        "{keys:?}"
    );
}

#[tokio::test]
async fn each_queue_has_its_concurrency_and_no_more_is_claimed_than_can_start() {
    async fn wait<J>(_: J, attempt: Attempt<Db, Arc<Semaphore>>) -> JobResult {
        attempt.state().acquire().await?.forget();
        Ok(())
    }
    let (db, gate) = (database(SCHEMA).await, Arc::new(Semaphore::new(0)));
    for _ in 0..8 {
        enqueue(&db, Mail).await;
        enqueue(&db, Patient).await;
    }
    let worker = start(
        Worker::with_state(&db, gate.clone())
            .job(wait::<Mail>)
            .job(wait::<Patient>)
            .concurrency(3)
            .queue("mail", 2),
    );
    wait_for_count(&db, "enact_jobs WHERE attempts = 1", 5).await;
    gate.add_permits(1);
    wait_for_count(&db, "enact_jobs WHERE attempts = 1", 6).await;
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 1).await;
    let running =
        texts(&db, "SELECT queue FROM enact_jobs WHERE lease_until IS NOT NULL ORDER BY queue")
            .await;
    assert_eq!(running, ["default", "default", "default", "mail", "mail"]);
    gate.add_permits(15);
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 16).await;
    worker.stop().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn three_workers_perform_each_job_once() {
    let db = database(SCHEMA).await;
    let all =
        async |tx: &mut Tx<Db>| (0..300).try_for_each(|index| tx.enqueue(Echo(index.to_string())));
    db.context().transaction("many", all).await.unwrap();
    let worker = async || run_until_empty(Worker::new(&reopen(db.url()).await).job(echo)).await;
    tokio::join!(worker(), worker(), worker());
    assert_eq!(
        (
            count(&db, "echoes").await,
            count(&db, "enact_jobs WHERE state = 'done' AND attempts = 1").await
        ),
        (300, 300)
    );
}

#[tokio::test]
async fn tower_and_apalis_layers_wrap_each_job_and_their_errors_fail_the_attempt() {
    let (db, seen) = (database(SCHEMA).await, Arc::new(AtomicUsize::new(0)));
    enqueue(&db, Mail).await;
    let counter = seen.clone();
    let worker = Worker::new(&db)
        .job(async |_: Mail, _: Attempt<Db>| std::future::pending::<JobResult>().await)
        .layer(tower::util::MapRequestLayer::new(
            move |task: apalis::prelude::Task<enact::worker::Delivery>| {
                counter.fetch_add(usize::from(task.args.name() == "mail"), Ordering::SeqCst);
                task
            },
        ))
        .layer(apalis::layers::tracing::TraceLayer::new())
        .layer(tower::limit::RateLimitLayer::new(1, Duration::from_millis(20)))
        .layer(tower::timeout::TimeoutLayer::new(Duration::from_millis(10)));
    run_until_empty(worker).await;
    assert_eq!(
        texts(&db, "SELECT last_error FROM enact_jobs WHERE state = 'parked'").await,
        ["request timed out"]
    );
    assert_eq!(seen.load(Ordering::SeqCst), 3);
}

#[tokio::test]
async fn a_layer_that_panics_when_it_is_called_fails_the_attempt_and_not_the_queue() {
    let db = database(SCHEMA).await;
    enqueue(&db, Mail).await;
    enqueue(&db, Echo("after".into())).await;
    let panics = |task: apalis::prelude::Task<enact::worker::Delivery>| {
        assert!(task.args.name() != "mail", "no mail");
        task
    };
    let worker = Worker::new(&db).job(echo).job(async |_: Mail, _: Attempt<Db>| JobResult::Ok(()));
    run_until_empty(worker.layer(tower::util::MapRequestLayer::new(panics))).await;
    assert_eq!(db.jobs().get(1).await.unwrap().last_error.unwrap(), "panicked: no mail");
    assert_eq!(echoes(&db).await, ["after"]);
}

#[tokio::test]
async fn a_job_that_commits_and_fails_is_parked_so_that_its_writes_land_once() {
    let db = database(SCHEMA).await;
    enqueue(&db, Mail).await;
    async fn refuse(_: Mail, tx: &mut Tx<Db>) -> JobResult {
        echo(Echo("tried".into()), tx).await?;
        Ok(tx.commit_anyway(Error::Forbidden)?)
    }
    run_until_empty(Worker::new(&db).job(refuse)).await;
    assert_eq!(echoes(&db).await, ["tried"]);
    assert_eq!(count(&db, "enact_jobs WHERE state = 'parked' AND last_error <> ''").await, 1);
}

#[tokio::test]
async fn a_worker_that_is_set_up_wrongly_says_so() {
    let db = database(SCHEMA).await;
    let refused =
        async |worker: Worker<Db>| worker.until_empty().run_until(std::future::pending()).await;
    assert_misuse(refused(Worker::new(&db)).await, "no jobs");
    assert_misuse(refused(Worker::new(&db).job(echo).job(echo)).await, "`echo`");
    assert_misuse(refused(Worker::new(&db).job(echo).concurrency(0)).await, "concurrency");
    assert_misuse(
        refused(Worker::new(&db).job(echo).only_queues(["mial"])).await,
        "\"mial\"; the queues are: default",
    );
}
