use std::time::Duration;

use super::*;

fn job(text: &str) -> Echo {
    Echo(text.into())
}

#[tokio::test(flavor = "multi_thread")]
async fn a_unique_job_waits_once_and_a_debounced_one_takes_the_latest_payload_and_time() {
    let db = database(SCHEMA).await;
    enqueue(&db, job("first").unique(1)).await;
    let repeats = in_parallel(10, |_| {
        let db = db.clone();
        async move { enqueue(&db, job("again").unique(1)).await }
    });
    repeats.await;
    enqueue(&db, job("draft").debounce(2, DEADLINE * 10)).await;
    run_until_empty(Worker::new(&db).job(echo)).await;
    assert_eq!(echoes(&db).await, ["first"]);

    commit(&db, async |tx| {
        tx.enqueue(job("later").debounce(2, DEADLINE))
            .and(tx.enqueue(job("final").debounce(2, Duration::from_millis(20))))
    })
    .await;
    let worker = start(Worker::new(&db).job(echo));
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 2).await;
    worker.stop().await;
    assert_eq!(
        (echoes(&db).await.join(" "), count(&db, "enact_jobs").await),
        ("first final".into(), 2)
    );
}

#[tokio::test]
async fn enqueueing_a_running_key_gives_one_follow_up_that_starts_after_it() {
    let (db, gate) = (database(SCHEMA).await, Arc::new(Semaphore::new(0)));
    let worker = start(Worker::with_state(&db, gate.clone()).job(gated_echo));
    enqueue(&db, job("running").unique(1)).await;
    wait_for_count(&db, "echoes", 1).await;
    for text in ["follow-up", "merged"] {
        enqueue(&db, job(text).unique(1)).await;
    }
    // The worker has passed over the follow-up once it has started a younger job.
    enqueue(&db, job("bystander")).await;
    wait_for_count(&db, "echoes WHERE text = 'bystander'", 1).await;
    assert_eq!(states(&db).await, [State::Running, State::Ready, State::Running]);
    gate.add_permits(3);
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 3).await;
    worker.stop().await;
    assert_eq!(echoes(&db).await, ["running", "bystander", "follow-up"]);
}

#[tokio::test]
async fn if_two_transactions_enqueue_a_key_and_the_first_rolls_back_the_job_still_runs() {
    let db = database(SCHEMA).await;
    for keyed in [|job: Echo| job.unique(1), |job: Echo| job.once(1)] {
        let mut first = db.pool().begin().await.unwrap();
        db.context().enqueue(&mut first, keyed(job("undone"))).await.unwrap();
        let undo = async {
            if POSTGRES {
                wait_for_count(&db, "pg_stat_activity WHERE datname = current_database() AND wait_event = 'transactionid'", 1).await;
            }
            first.rollback().await.unwrap();
        };
        tokio::join!(enqueue(&db, keyed(job("kept"))), undo);
    }
    run_until_empty(Worker::new(&db).job(echo)).await;
    assert_eq!(echoes(&db).await, ["kept", "kept"]);
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn a_waiting_job_does_not_start_before_a_transaction_that_merged_into_it_commits() {
    let db = database(SCHEMA).await;
    enqueue(&db, job("waiting").unique(1)).await;
    let mut open = db.pool().begin().await.unwrap();
    db.context().enqueue(&mut open, job("merged").unique(1)).await.unwrap();
    enqueue(&db, job("bystander")).await;
    let worker = start(Worker::new(&db).job(echo));
    wait_for_count(&db, "echoes", 1).await;
    open.commit().await.unwrap();
    wait_for_count(&db, "echoes", 2).await;
    worker.stop().await;
    assert_eq!(echoes(&db).await, ["bystander", "waiting"]);
}

#[derive(Serialize, Deserialize)]
struct Renamed(String);

impl Job for Renamed {
    const NAME: &str = "repeat";
    const ALIASES: &[&str] = &["echo"];
}

#[tokio::test]
async fn a_renamed_job_still_runs_the_rows_of_its_old_name() {
    async fn repeat(job: Renamed, tx: &mut Tx<Db>) -> JobResult {
        echo(Echo(job.0), tx).await
    }
    let db = database(SCHEMA).await;
    enqueue(&db, job("old")).await;
    run_until_empty(Worker::new(&db).job(repeat)).await;
    assert_eq!(echoes(&db).await, ["old"]);
}
