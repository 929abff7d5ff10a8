//! A live worker that is out of touch.

use super::*;
use crate::harness::proxy::Proxy;

const LEASE: Duration = Duration::from_secs(4);

async fn wait_until_lapsed(db: &Enact<Db>, jobs: i64) {
    wait_for_count(db, "enact_jobs WHERE lease_until < now() - INTERVAL '1 second'", jobs).await;
}

#[tokio::test]
async fn after_an_outage_the_first_worker_back_leaves_the_others_their_jobs() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let proxies = [Proxy::to(db.url()).await, Proxy::to(db.url()).await];
    let mut workers = Vec::new();
    for (started, proxy) in (1..).zip(&proxies) {
        enqueue(&db, task("wait")).await;
        let worker = stage.worker(&reopen(&proxy.url).await).job(outside::<Task>);
        workers.push(start(worker.concurrency(1).lease(LEASE)));
        stage.wait_for_starts(started).await;
    }
    wait_for_renewals(&db, 8).await;
    proxies.iter().for_each(|proxy| proxy.set_down(true));
    stage.let_through(2);
    wait_until_lapsed(&db, 2).await;

    proxies[0].set_down(false);
    wait_for_count(&db, "enact_jobs WHERE lease_until < now()", 1).await;
    sleep(LEASE / 4).await;
    proxies[1].set_down(false);
    wait_for_count(&db, "enact_jobs WHERE state = 'done' AND attempts = 1", 2).await;
    futures_util::future::join_all(workers.into_iter().map(Background::stop)).await;
    assert_eq!(stage.scene().starts.len(), 2);
}

#[tokio::test]
async fn a_worker_that_cannot_renew_stops_its_job_before_another_starts_it() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let proxy = Proxy::to(db.url()).await;
    enqueue(&db, task("wait")).await;
    let cut_off = start(stage.worker(&reopen(&proxy.url).await).job(outside::<Task>).lease(LEASE));
    stage.wait_for_starts(1).await;
    let other = start(stage.worker(&db).job(outside::<Task>).lease(LEASE));
    proxy.set_down(true);
    stage.wait_for_starts(2).await;
    proxy.set_down(false);
    stage.let_through(1);
    wait_for_states(&db, &[State::Done]).await;
    tokio::join!(cut_off.stop(), other.stop());
    assert_eq!(stage.scene().most_at_once, 1);
}

#[tokio::test]
async fn a_renewal_that_gets_no_answer_is_made_again_on_a_new_connection_within_the_lease() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let proxy = Proxy::to(db.url()).await;
    enqueue(&db, task("wait")).await;
    let worker =
        start(stage.worker(&reopen(&proxy.url).await).job(outside::<Task>).lease(LEASE * 2));
    wait_for_renewals(&db, 1).await;
    proxy.silence_open_connections();
    wait_for_renewals(&db, 4).await;
    stage.let_through(1);
    wait_for_states(&db, &[State::Done]).await;
    worker.stop().await;
    assert_eq!(stage.scene().starts.len(), 1);
}

#[tokio::test]
async fn a_connection_that_goes_silent_on_its_way_back_to_the_pool_is_replaced() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let proxy = Proxy::to(db.url()).await;
    enqueue(&db, task("wait")).await;
    let worker =
        start(stage.worker(&reopen(&proxy.url).await).job(outside::<Task>).lease(LEASE * 2));
    stage.wait_for_starts(1).await;
    proxy.set_silent_at_pings(true);
    wait_for_renewals(&db, 2).await;
    eventually("a ping has had no answer", async || proxy.silent_connections() > 0).await;
    proxy.set_silent_at_pings(false);
    stage.let_through(1);
    wait_for_states(&db, &[State::Done]).await;
    worker.stop().await;
    assert_eq!(stage.scene().starts.len(), 1);
}

#[tokio::test]
async fn a_lost_connection_costs_a_job_in_a_transaction_no_attempt_unless_that_keeps_happening() {
    async fn cut(_: Task, tx: &mut Tx<Db>) -> JobResult {
        sqlx::query("SELECT pg_terminate_backend(pg_backend_pid())").execute(tx.conn()).await?;
        Ok(())
    }
    let db = database(SCHEMA).await;
    enqueue(&db, task("one attempt")).await;
    // The waits for a release that could read it have an allowance of their own.
    execute(&db, "UPDATE enact_jobs SET refusals = 20").await;
    let worker = Worker::new(&db).job(cut);
    for _ in 0..5 {
        let job = db.run_one(&worker).await.unwrap();
        assert_eq!((job.state, job.attempts), (State::Scheduled, 0));
    }
    assert_eq!(db.run_one(&worker).await.unwrap().state, State::Parked);
}

#[tokio::test]
async fn a_pool_of_silent_connections_costs_a_job_one_timeout_and_not_one_for_each() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let proxy = Proxy::to(db.url()).await;
    let app = with_connections(&proxy.url, 30, ms(3000)).await;
    drop(futures_util::future::join_all((0..25).map(|_| app.pool().acquire())).await);
    eventually("they are idle", async || app.pool().num_idle() == app.pool().size() as usize).await;
    proxy.silence_open_connections();
    enqueue(&db, task("patient")).await;
    let worker = start(stage.worker(&app).job(inside::<Task>));
    wait_for_states(&db, &[State::Done]).await;
    worker.stop().await;
}
