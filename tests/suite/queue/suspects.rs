//! The jobs of a worker that has vanished.

use super::*;

fn worker(db: &Enact<Db>, stage: &Stage) -> Worker<Db, Stage> {
    stage.worker(db).job(outside::<Task>).lease(ms(1000)).poll_interval(ms(50)).concurrency(50)
}

/// Starts a worker, and makes it vanish once the stage has seen so many starts in all.
async fn lose_after(db: &Enact<Db>, stage: &Stage, starts: usize) {
    let worker = start(worker(db, stage));
    stage.wait_for_starts(starts).await;
    worker.vanish().await;
}

#[tokio::test]
async fn many_long_suspects_all_start_again_and_the_most_urgent_first() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    commit(&db, async |tx| {
        (0..39).try_for_each(|_| tx.enqueue(task("wait")))?;
        tx.enqueue(task("wait, urgent").priority(9))
    })
    .await;
    lose_after(&db, &stage, 40).await;
    // Leases that were renewed in different rounds would run out, and be recovered, one after another.
    execute(&db, "UPDATE enact_jobs SET lease_until = (SELECT MAX(lease_until) FROM enact_jobs)")
        .await;
    let worker = start(worker(&db, &stage));
    stage.wait_for_starts(80).await;
    assert_eq!(stage.scene().starts[40], "wait, urgent");
    stage.let_through(40);
    wait_for_states(&db, &[State::Done; 40]).await;
    worker.stop().await;
}

#[tokio::test]
async fn jobs_that_were_claimed_and_had_not_started_keep_their_only_attempt() {
    let (db, stage, gate) = (database(SCHEMA).await, Stage::new(), Arc::new(Semaphore::new(0)));
    commit(&db, async |tx| (0..3).try_for_each(|_| tx.enqueue(task("held back")))).await;
    let lost = start(gated(worker(&db, &stage), &gate));
    wait_for_count(&db, HELD, 3).await;
    lost.vanish().await;
    let worker = start(worker(&db, &stage));
    wait_for_states(&db, &[State::Done; 3]).await;
    worker.stop().await;
    assert_eq!(stage.scene().starts.len(), 3);
}

#[tokio::test]
async fn a_suspect_that_was_not_alone_when_it_was_lost_again_is_excused_again() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue(&db, task("wait")).await;
    lose_after(&db, &stage, 1).await;
    tokio::join!(lose_after(&db, &stage, 3), async {
        stage.wait_for_starts(2).await;
        enqueue(&db, task("wait, the killer")).await;
    });
    stage.let_through(2);
    let worker = start(worker(&db, &stage));
    wait_for_states(&db, &[State::Done; 2]).await;
    worker.stop().await;
}

#[tokio::test]
async fn a_long_job_does_not_keep_a_worker_from_its_suspects_or_from_new_jobs() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue(&db, task("wait, for long")).await;
    let worker = start(worker(&db, &stage));
    wait_for_renewals(&db, 5).await;
    db.jobs().pause("default").await.unwrap();
    commit(&db, async |tx| (0..60).try_for_each(|_| tx.enqueue(task("lost twice")))).await;
    execute(&db, "UPDATE enact_jobs SET losses = 2 WHERE id > 1").await;
    enqueue(&db, task("new")).await;
    db.jobs().resume("default").await.unwrap();
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 61).await;
    worker.stop().await;
}

#[tokio::test]
async fn a_suspect_that_has_waited_for_the_worker_to_clear_does_not_start_in_a_paused_queue() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue(&db, task("wait")).await;
    enqueue(&db, task("lost twice").delay(DEADLINE * 10)).await;
    let worker = start(worker(&db, &stage).lease(DEADLINE));
    stage.wait_for_starts(1).await;
    execute(&db, "UPDATE enact_jobs SET losses = 2, state = 'ready' WHERE id = 2").await;
    sleep(ms(500)).await;
    db.jobs().pause("default").await.unwrap();
    stage.let_through(1);
    wait_for_states(&db, &[State::Done, State::Ready]).await;
    sleep(ms(300)).await;
    worker.stop().await;
    assert_eq!(stage.scene().starts, ["wait"]);
}
