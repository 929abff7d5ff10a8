use std::time::Duration;

use super::*;

async fn moody(job: Echo, _: Attempt<Db>) -> JobResult {
    match &*job.0 {
        "park" => Err(JobError::park("no")),
        "discard" => Err(JobError::discard("no")),
        "fail" => Err(JobError::retry_in(DEADLINE * 10, "no")),
        _ => Ok(()),
    }
}

/// Jobs 1 to 6: done, parked, discarded, retrying, scheduled and ready.
async fn one_of_each(db: &Enact<Db>) {
    for text in ["done", "park", "discard", "fail"] {
        enqueue(db, Echo(text.into())).await;
    }
    enqueue(db, Echo("later".into()).delay(DEADLINE * 10)).await;
    run_until_empty(Worker::new(db).job(moody)).await;
    enqueue(db, Echo("ready".into())).await;
}

#[tokio::test]
async fn jobs_are_counted_listed_retried_and_cancelled() {
    use State::*;
    let db = database(SCHEMA).await;
    let jobs = db.jobs();
    one_of_each(&db).await;
    assert_eq!(states(&db).await, [Done, Parked, Discarded, Retrying, Scheduled, Ready]);
    let [stats] = &jobs.stats().await.unwrap()[..] else { panic!() };
    assert_eq!(
        (stats.jobs.values().sum::<u64>(), stats.count(Retrying), stats.oldest_ready),
        (6, 1, Some(jobs.get(6).await.unwrap().run_at))
    );
    let ids = async |filter| {
        Vec::from_iter(jobs.list(&filter, 2).await.unwrap().iter().map(|job| job.id))
    };
    assert_eq!(ids(Filter::default().before(5).queue("default").name("echo")).await, [4, 3]);
    assert_eq!(ids(Filter::default().state(Scheduled).state(Parked)).await, [5, 2]);

    assert_eq!(
        jobs.retry(1).await.unwrap_err().to_string(),
        "conflict: job 1 is done, so it cannot be retried"
    );
    assert!(matches!(jobs.cancel(99).await, Err(Error::NotFound)));
    assert_eq!(jobs.retry_all(&Filter::default().state(Parked)).await.unwrap(), 1);
    jobs.retry(4).await.and(jobs.cancel(5).await).and(jobs.cancel(6).await).unwrap();
    assert_eq!(states(&db).await, [Done, Ready, Discarded, Ready, Cancelled, Cancelled]);
    assert_eq!((jobs.get(2).await.unwrap().attempts, jobs.get(4).await.unwrap().attempts), (0, 1));
}

#[tokio::test]
async fn a_running_job_that_is_cancelled_stays_cancelled() {
    let (db, gate) = (database(SCHEMA).await, Arc::new(Semaphore::new(0)));
    enqueue(&db, Echo("one".into())).await;
    let worker = start(Worker::with_state(&db, gate.clone()).job(gated_echo));
    wait_for_count(&db, "echoes", 1).await;
    db.jobs().cancel(1).await.unwrap();
    gate.add_permits(1);
    worker.stop().await;
    assert_eq!(states(&db).await, [State::Cancelled]);
}

#[tokio::test]
async fn a_paused_queue_is_left_alone_until_it_is_resumed() {
    let db = database(SCHEMA).await;
    db.jobs().pause("default").await.unwrap();
    enqueue(&db, Echo("one".into())).await;
    run_until_empty(Worker::new(&db).job(echo)).await;
    assert_eq!(
        (states(&db).await, db.jobs().stats().await.unwrap()[0].paused),
        (vec![State::Ready], true)
    );
    let worker = start(Worker::new(&reopen(db.url()).await).job(echo));
    db.jobs().resume("default").await.unwrap();
    wait_for_count(&db, "echoes", 1).await;
    worker.stop().await;
}

#[tokio::test]
async fn a_worker_prunes_what_is_past_its_time_and_never_a_parked_job() {
    let db = database(SCHEMA).await;
    one_of_each(&db).await;
    let brief = Enact::builder(db.pool().clone())
        .keep_finished_jobs(Duration::ZERO)
        .remember_job_keys(Duration::ZERO);
    let brief = brief.remember_request_keys(Duration::ZERO).open().await.unwrap();
    commit(&brief, async |tx| {
        (0..1200).try_for_each(|key| tx.enqueue(Echo("done".into()).once(key)))
    })
    .await;
    AddNote.run_once(&brief.context().with_idempotency_key("k", ""), note("one")).await.unwrap();
    enqueue(&db, Echo("done".into()).once("remembered")).await;
    assert_eq!(
        db.jobs().prune(None).await.map(|pruned| (pruned.jobs, pruned.keys)).unwrap(),
        (0, 1201)
    );

    run_until_empty(Worker::new(&db).job(moody).concurrency(100)).await;
    let worker = start(Worker::new(&brief).job(moody));
    wait_for_count(&db, "enact_jobs", 3).await;
    worker.stop().await;
    assert_eq!(
        (states(&db).await, count(&db, "enact_job_keys").await),
        (vec![State::Parked, State::Retrying, State::Scheduled], 1)
    );
}

#[tokio::test]
async fn a_worker_is_healthy_while_it_runs_and_can_fetch() {
    let db = database(SCHEMA).await;
    let worker = Worker::new(&db).job(echo).poll_interval(Duration::from_millis(20));
    let health = worker.health();
    assert!(!health.is_healthy());
    let worker = start(worker);
    eventually("it is healthy", async || health.is_healthy()).await;
    assert_eq!(db.jobs().workers().await.unwrap()[0].queues, ["default"]);
    execute(&db, "ALTER TABLE enact_jobs RENAME TO elsewhere").await;
    eventually("it is not", async || !health.is_healthy()).await;
    execute(&db, "ALTER TABLE elsewhere RENAME TO enact_jobs").await;
    eventually("it is again", async || health.is_healthy()).await;
    worker.stop().await;
    assert!(!health.is_healthy());
}
