//! SQLite's one write lock.

use super::*;

#[derive(Clone, Serialize, Deserialize)]
struct Holds(u64);

impl Job for Holds {
    const NAME: &str = "holds";
    const RETRY: Retry = Retry::attempts(1);
}

async fn hold_the_lock(job: Holds, _: &mut Tx<Db>) -> JobResult {
    sleep(ms(job.0)).await;
    Ok(())
}

/// Plain sqlx, which gives up after five seconds.
async fn write_ten_times(url: &str) {
    let other = reopen(url).await;
    for _ in 0..10 {
        execute(&other, "INSERT INTO echoes (text) VALUES ('from another process')").await;
        sleep(ms(120)).await;
    }
}

#[tokio::test]
async fn a_backlog_of_jobs_in_transactions_lets_another_process_write() {
    let db = database(SCHEMA).await;
    commit(&db, async |tx| (0..2000).try_for_each(|_| tx.enqueue(Holds(50)))).await;
    let worker = start(Worker::new(&db).job(hold_the_lock));
    eventually("it is at work", async || count(&db, "enact_jobs WHERE state = 'done'").await > 0)
        .await;
    write_ten_times(db.url()).await;
    worker.stop().await;
}

#[tokio::test]
async fn runs_that_write_back_to_back_let_another_process_write() {
    let db = database(SCHEMA).await;
    let busy = async || loop {
        commit(&db, async |tx| Ok(hold_the_lock(Holds(50), tx).await.is_ok())).await;
    };
    tokio::select! {
        _ = futures_util::future::join(busy(), busy()) => {}
        () = write_ten_times(db.url()) => {}
    }
    assert_eq!(count(&db, "echoes").await, 10);
}

#[tokio::test]
async fn a_transaction_that_outlasts_the_lease_costs_neither_its_job_nor_a_neighbour_anything() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let worker =
        |db: &Enact<Db>| stage.worker(db).job(outside::<Task>).job(hold_the_lock).lease(ms(2000));
    let workers = [start(worker(&db)), start(worker(&reopen(db.url()).await))];
    enqueue(&db, task("wait")).await;
    wait_for_renewals(&db, 4).await;
    enqueue(&db, Holds(4000)).await;
    wait_for_count(&db, "enact_jobs WHERE state = 'done' AND attempts = 1", 1).await;
    wait_for_renewals(&db, 4).await;
    stage.let_through(1);
    wait_for_count(&db, "enact_jobs WHERE state = 'done' AND attempts = 1", 2).await;
    futures_util::future::join_all(workers.map(Background::stop)).await;
    assert_eq!(stage.scene().starts.len(), 1);
}
