//! A job hears that it has to stop, and leaves nothing behind.

use enact::worker::Stop;

use super::*;

/// Tidies up when it is told to stop, which takes until the gate lets it through.
async fn tidy(_: Task, attempt: Attempt<Db, Stage>) -> JobResult {
    let _on_stage = attempt.state().enter("working");
    let reason: Stop = attempt.stopping().await;
    assert_eq!(attempt.should_stop(), Some(reason));
    attempt.state().play(&format!("wait after {reason:?}"), 1).await?;
    Err("stopped".into())
}

#[tokio::test]
async fn a_job_that_fails_after_it_heard_of_a_shutdown_is_given_back() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue(&db, task("tidy")).await;
    let worker = start(stage.worker(&db).job(tidy).shutdown_grace(DEADLINE * 2));
    stage.wait_for_starts(1).await;
    stage.let_through(1);
    tokio::time::timeout(DEADLINE, worker.stop()).await.unwrap();
    assert_eq!(stage.scene().starts, ["working", "wait after Shutdown"]);
    assert_eq!(count(&db, "enact_jobs WHERE state = 'ready' AND attempts = 0").await, 1);
}

#[tokio::test]
async fn a_cancelled_job_that_listens_keeps_its_lease_while_it_tidies_up() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue(&db, task("tidy")).await;
    let worker = start(stage.worker(&db).job(tidy).lease(ms(2000)).shutdown_grace(DEADLINE * 2));
    stage.wait_for_starts(1).await;
    db.jobs().cancel(1).await.unwrap();
    wait_for_renewals(&db, 5).await;
    assert_eq!(stage.scene().starts, ["working", "wait after Cancelled"]);
    let cancelled = jobs_in(&db, State::Cancelled).await;
    assert_eq!((stage.scene().running, cancelled), (2, 1));
    stage.let_through(1);
    wait_for_count(&db, HELD, 0).await;
    worker.stop().await;
    assert_eq!(jobs_in(&db, State::Cancelled).await, 1);
}

async fn jobs_in(db: &Enact<Db>, state: State) -> usize {
    db.jobs().list(&Filter::default().state(state), usize::MAX).await.unwrap().len()
}

#[tokio::test]
async fn jobs_are_cancelled_and_retried_by_a_filter() {
    let db = database(SCHEMA).await;
    commit(&db, async |tx| (0..2100).try_for_each(|_| tx.enqueue(task("many")))).await;
    enqueue(&db, Echo("other".into())).await;
    let tasks = Filter::default().name("task");
    assert_eq!(db.jobs().cancel_all(&tasks).await.unwrap(), 2100);
    assert_eq!(db.jobs().cancel_all(&tasks).await.unwrap(), 0);
    assert_eq!(
        db.jobs().retry_all(&tasks.state(State::Cancelled).before(1501)).await.unwrap(),
        1500
    );
    assert_eq!(
        (jobs_in(&db, State::Ready).await, jobs_in(&db, State::Cancelled).await),
        (1501, 600)
    );
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn the_statement_of_a_job_that_is_cancelled_or_given_back_is_ended() {
    async fn sleeps(_: Task, tx: &mut Tx<Db>) -> JobResult {
        sqlx::query("SELECT pg_sleep(100)").execute(tx.conn()).await?;
        Ok(())
    }
    let db = database(SCHEMA).await;
    let sleeping = "pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'";
    for _ in 0..2 {
        enqueue(&db, task("sleeps")).await;
    }
    let worker = start(Worker::new(&db).job(sleeps).shutdown_grace(ms(10)));
    wait_for_count(&db, sleeping, 2).await;
    db.jobs().cancel(1).await.unwrap();
    wait_for_count(&db, sleeping, 1).await;
    worker.stop().await;
    wait_for_count(&db, sleeping, 0).await;
}
