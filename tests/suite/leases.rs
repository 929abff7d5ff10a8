use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tokio::sync::Semaphore;

use crate::harness::leases::*;
use crate::harness::notes::*;
use crate::harness::*;

#[tokio::test(flavor = "multi_thread")]
async fn a_lease_is_renewed_while_every_slot_is_busy_and_during_shutdown() {
    let (db, gate) = (database(SCHEMA).await, Arc::new(Semaphore::new(0)));
    enqueue(&db, Echo("long".into())).await;
    let holder = start(gated(
        Worker::new(&db).job(echo).concurrency(1).lease(Duration::from_secs(2)),
        &gate,
    ));
    wait_for_count(&db, HELD, 1).await;
    let rival = start(
        Worker::new(&reopen(db.url()).await).job(echo).poll_interval(Duration::from_millis(20)),
    );
    wait_for_renewals(&db, 2).await;
    tokio::join!(holder.stop(), async {
        wait_for_renewals(&db, 5).await;
        gate.add_permits(1);
    });
    rival.stop().await;
    assert_eq!(
        (
            count(&db, "enact_jobs WHERE state = 'done' AND attempts = 1").await,
            count(&db, "echoes").await
        ),
        (1, 1)
    );
}

#[tokio::test]
async fn a_worker_that_lost_its_lease_can_neither_commit_nor_record_a_failure() {
    let (db, gate) = (database(SCHEMA).await, Arc::new(Semaphore::new(0)));
    enqueue(&db, Echo("once".into())).await;
    let stale = start(gated(Worker::new(&db).job(echo).lease(DEADLINE * 8), &gate));
    wait_for_count(&db, HELD, 1).await;
    // The job goes on at once, long before its worker next reads whether it still has it.
    execute(&db, "UPDATE enact_jobs SET token = 1").await;
    gate.add_permits(1);
    stale.stop().await;
    let untouched = format!("{HELD} AND token = 1 AND last_error IS NULL");
    assert_eq!((count(&db, "echoes").await, count(&db, &untouched).await), (0, 1));

    execute(&db, "UPDATE enact_jobs SET lease_until = created_at").await;
    run_until_empty(Worker::new(&db).job(echo).lease(Duration::from_secs(1))).await;
    assert_eq!(
        (
            count(&db, "echoes").await,
            count(&db, "enact_jobs WHERE state = 'done' AND last_error LIKE '%lost its lease%'")
                .await
        ),
        (1, 1)
    );
}

#[tokio::test]
async fn an_attempt_is_stopped_once_its_job_has_passed_to_another_worker() {
    struct Stopped(Arc<AtomicUsize>);
    impl Drop for Stopped {
        fn drop(&mut self) {
            self.0.fetch_add(1, Ordering::SeqCst);
        }
    }
    async fn hang(_: Echo, attempt: Attempt<Db, Arc<AtomicUsize>>) -> JobResult {
        let _stopped = Stopped(attempt.state().clone());
        std::future::pending().await
    }
    let (db, stopped) = (database(SCHEMA).await, Arc::new(AtomicUsize::new(0)));
    enqueue(&db, Echo("taken".into())).await;
    let worker =
        Worker::with_state(&db, stopped.clone()).job(hang).lease(Duration::from_millis(400));
    let worker = start(worker.shutdown_grace(Duration::ZERO));
    wait_for_count(&db, HELD, 1).await;
    execute(&db, "UPDATE enact_jobs SET token = 1").await;
    eventually("the attempt is stopped", async || stopped.load(Ordering::SeqCst) > 0).await;
    worker.stop().await;
}

#[tokio::test]
async fn a_shutdown_gives_back_what_does_not_finish_in_time_at_no_cost() {
    let (db, gate) = (database(SCHEMA).await, Arc::new(Semaphore::new(0)));
    for text in ["running", "claimed but held up by a layer", "waiting"] {
        enqueue(&db, Echo(text.into())).await;
    }
    let worker =
        Worker::new(&db).job(echo).concurrency(2).shutdown_grace(Duration::from_millis(50));
    let worker = start(gated(worker.layer(tower::limit::ConcurrencyLimitLayer::new(1)), &gate));
    wait_for_count(&db, HELD, 2).await;
    worker.stop().await;
    assert_eq!(
        count(&db, "enact_jobs WHERE state = 'ready' AND attempts = 0 AND lease_until IS NULL")
            .await,
        3
    );
}
