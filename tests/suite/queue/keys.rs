//! A key belongs to its job until the job has ended.

use State::*;

use super::*;

fn keyed(text: &str) -> enact::job::Enqueue<Echo> {
    Echo(text.into()).unique("key")
}

#[tokio::test]
async fn a_key_is_kept_through_a_retry_and_repeats_become_one_follow_up_with_the_latest_payload() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let worker = start(stage.worker(&db).job(outside::<Echo>).lease(ms(2000)));
    enqueue(&db, keyed("fail")).await;
    wait_for_states(&db, &[Retrying]).await;
    for text in ["newer", "newest"] {
        enqueue(&db, Echo(text.into()).debounce("key", Duration::ZERO)).await;
    }
    // It is put aside for as long as its twin waits.
    wait_for_states(&db, &[Retrying, Scheduled]).await;
    assert_eq!(jobs(&db).await[1].run_at, jobs(&db).await[0].run_at);
    db.jobs().retry(1).await.unwrap();
    wait_for_states(&db, &[Done, Done]).await;
    worker.stop().await;
    assert_eq!(stage.scene().starts, ["fail", "fail", "newest"]);
}

#[tokio::test]
async fn a_key_is_kept_through_a_snooze_and_a_shutdown() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue(&db, keyed("wait")).await;
    let worker = start(stage.worker(&db).job(outside::<Echo>));
    stage.wait_for_starts(1).await;
    enqueue(&db, keyed("follow-up").priority(9)).await;
    worker.stop().await;

    let snoozes = async |_: Echo, _: Attempt<Db>| JobResult::Err(JobError::snooze(DEADLINE));
    assert_eq!(db.run_one(&Worker::new(&db).job(snoozes)).await.unwrap().id, 1);
    stage.let_through(1);
    db.drain(&stage.worker(&db).job(outside::<Echo>)).await;
    assert_eq!(stage.scene().starts, ["wait", "wait", "follow-up"]);
}

#[tokio::test]
async fn the_follow_up_of_a_cancelled_job_starts_once_that_has_stopped() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let worker = start(stage.worker(&db).job(outside::<Echo>).poll_interval(ms(10)));
    enqueue(&db, keyed("wait")).await;
    stage.wait_for_starts(1).await;
    enqueue(&db, keyed("follow-up")).await;
    db.jobs().cancel(1).await.unwrap();
    wait_for_states(&db, &[Cancelled, Done]).await;
    worker.stop().await;
    assert_eq!(stage.scene().most_at_once, 1);
}

#[tokio::test]
async fn a_cancelled_job_that_is_retried_at_once_does_not_run_beside_itself() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let workers =
        [(); 2].map(|()| start(stage.worker(&db).job(outside::<Echo>).poll_interval(ms(10))));
    enqueue(&db, Echo("wait".into())).await;
    stage.wait_for_starts(1).await;
    db.jobs().cancel(1).await.and(db.jobs().retry(1).await).unwrap();
    stage.wait_for_starts(2).await;
    futures_util::future::join_all(workers.map(Background::stop)).await;
    assert_eq!(stage.scene().most_at_once, 1);
}

#[tokio::test]
async fn a_parked_job_takes_its_key_again_when_it_is_retried() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    for _ in 0..3 {
        enqueue(&db, keyed("park")).await;
        db.run_one(&stage.worker(&db).job(outside::<Echo>)).await;
    }
    assert_eq!(db.jobs().retry_all(&Filter::default()).await.unwrap(), 1);
    enqueue(&db, keyed("merges")).await;
    wait_for_states(&db, &[Parked, Parked, Ready]).await;
    assert_eq!(
        db.jobs().retry(1).await.unwrap_err().to_string(),
        "conflict: job 1 cannot be retried while another with its key is waiting"
    );
}

#[tokio::test]
async fn a_follow_up_starts_when_its_twin_ends_on_another_worker() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue(&db, keyed("wait")).await;
    let first = start(stage.worker(&db).job(outside::<Echo>).shutdown_grace(DEADLINE));
    stage.wait_for_starts(1).await;
    enqueue(&db, keyed("follow-up")).await;
    enqueue(&db, task("bystander")).await;
    // SQLite has no notifications, so there it polls.
    let interval = if POSTGRES { DEADLINE * 2 } else { ms(50) };
    let second = stage.worker(&reopen(db.url()).await).job(outside::<Echo>).job(outside::<Task>);
    let second = start(second.poll_interval(interval));
    wait_for_states(&db, &[Running, Ready, Done]).await;
    tokio::join!(first.stop(), async {
        sleep(ms(100)).await;
        stage.let_through(1);
    });
    wait_for_states(&db, &[Done, Done, Done]).await;
    second.stop().await;
}

#[derive(Clone, Serialize, Deserialize)]
struct Renamed(String);

impl Job for Renamed {
    const NAME: &str = "renamed";
    const ALIASES: &[&str] = &["echo"];
}

#[tokio::test]
async fn keys_hold_through_a_rename_whichever_name_comes_first() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let (old, new) = (|text: &str| Echo(text.into()), |text: &str| Renamed(text.into()));
    enqueue(&db, old("old once").once(1)).await;
    enqueue(&db, new("repeat").once(1)).await;
    enqueue(&db, new("new once").once(2)).await;
    enqueue(&db, old("repeat").once(2)).await;
    assert_eq!(count(&db, "enact_job_keys").await, 3);

    enqueue(&db, old("stale").unique(3)).await;
    enqueue(&db, new("fail").debounce(3, Duration::ZERO)).await;
    run_until_empty(stage.worker(&db).job(outside::<Renamed>).concurrency(1)).await;
    enqueue(&db, new("follow-up").unique(3)).await;
    db.drain(&stage.worker(&db).job(outside::<Renamed>)).await;
    assert_eq!(stage.scene().starts, ["old once", "new once", "fail", "fail", "follow-up"]);
}
