//! Waiting for room costs a job nothing, and a busy worker keeps its jobs.

use super::*;

#[derive(Clone, Serialize, Deserialize)]
struct Brief;

impl Job for Brief {
    const NAME: &str = "brief";
    const TIMEOUT: Duration = Duration::from_secs(1);
    const RETRY: Retry = Retry::attempts(1);
}

#[async_trait]
impl Interaction<Db> for Brief {
    type Form = ();
    type Output = ();
    const TIMEOUT: Option<Duration> = Some(Duration::from_secs(1));

    async fn execute(&self, _: &Valid<()>, _: &mut Tx<Db>) -> Result<()> {
        Ok(())
    }
}

#[tokio::test]
async fn the_wait_for_a_connection_is_no_part_of_a_timeout() {
    for is_later in [false, true] {
        let db = database(SCHEMA).await;
        let small = with_connections(db.url(), 1, DEADLINE).await;
        let worker = if is_later {
            commit(&db, async |tx| tx.enqueue(Brief.later(tx.ctx(), ())?)).await;
            Worker::new(&small).job(Brief::performer())
        } else {
            async fn nothing(_: Brief, _: &mut Tx<Db>) -> JobResult {
                Ok(())
            }
            enqueue(&db, Brief).await;
            Worker::new(&small).job(nothing)
        };
        let hog = small.pool().acquire().await.unwrap();
        let worker = start(worker);
        wait_for_states(&db, &[State::Running]).await;
        sleep(<Brief as Job>::TIMEOUT + ms(200)).await;
        drop(hog);
        wait_for_count(&db, "enact_jobs WHERE state = 'done' AND last_error IS NULL", 1).await;
        worker.stop().await;
    }
}

#[tokio::test]
async fn a_job_that_gets_no_connection_uses_no_attempt() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let small = with_connections(db.url(), 1, ms(1000)).await;
    enqueue(&db, task("patient")).await;
    let hog = small.pool().acquire().await.unwrap();
    let worker = start(stage.worker(&small).job(inside::<Task>));
    wait_for_count(&db, "enact_jobs WHERE attempts = 0 AND last_error LIKE '%all are in use%'", 1)
        .await;
    drop(hog);
    wait_for_count(&db, "enact_jobs WHERE state = 'done' AND attempts = 1 AND failures IS NULL", 1)
        .await;
    worker.stop().await;
}

#[derive(Clone, Serialize, Deserialize)]
struct Elsewhere(String);

impl Job for Elsewhere {
    const NAME: &str = "elsewhere";
    const QUEUE: &str = "other";
}

/// On SQLite a transaction would keep claims waiting, so a layer holds the jobs back instead.
#[tokio::test]
async fn no_more_jobs_in_transactions_are_taken_than_the_pool_has_room_for_and_others_pass_them() {
    let (db, stage, gate) = (database(SCHEMA).await, Stage::new(), Arc::new(Semaphore::new(0)));
    for _ in 0..6 {
        enqueue(&db, task("in a transaction")).await;
        enqueue(&db, Elsewhere("in a transaction".into())).await;
    }
    enqueue(&db, Echo("outside".into())).await;
    let small = with_connections(db.url(), 4, DEADLINE).await;
    let worker =
        stage.worker(&small).job(inside::<Task>).job(inside::<Elsewhere>).job(outside::<Echo>);
    let worker = start(gated(worker, &gate));
    wait_for_count(&db, "enact_jobs WHERE name = 'echo' AND attempts = 1", 1).await;
    wait_for_count(&db, "enact_jobs WHERE name <> 'echo' AND attempts = 1", 3).await;
    gate.add_permits(13);
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 13).await;
    worker.stop().await;
}

#[tokio::test]
async fn a_job_that_falls_due_while_every_slot_is_busy_counts_as_ready() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue(&db, task("wait")).await;
    let worker = start(stage.worker(&db).job(outside::<Task>).concurrency(1));
    stage.wait_for_starts(1).await;
    enqueue(&db, task("due").delay(ms(1))).await;
    wait_for_states(&db, &[State::Running, State::Ready]).await;
    let stats = db.jobs().stats().await.unwrap().remove(0);
    let ready = db.jobs().list(&Filter::default().state(State::Ready), 9).await.unwrap();
    assert_eq!((stats.count(State::Ready), stats.oldest_ready), (1, Some(ready[0].run_at)));
    worker.stop().await;
}

#[tokio::test]
async fn leases_are_renewed_while_a_job_blocks_the_only_thread_of_its_runtime() {
    let (db, release) = (database(SCHEMA).await, Arc::new(std::sync::Barrier::new(2)));
    enqueue(&db, task("blocks")).await;
    let (url, released) = (db.url().to_owned(), release.clone());
    let thread = std::thread::spawn(move || {
        async fn block(_: Task, attempt: Attempt<Db, Arc<std::sync::Barrier>>) -> JobResult {
            attempt.state().wait();
            Ok(())
        }
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async {
            run_until_empty(
                Worker::with_state(&reopen(&url).await, released).job(block).lease(ms(2000)),
            )
            .await
        });
    });
    wait_for_renewals(&db, 5).await;
    release.wait();
    wait_for_count(&db, "enact_jobs WHERE state = 'done' AND attempts = 1", 1).await;
    thread.join().unwrap();
}

#[tokio::test]
async fn a_queue_that_is_busy_outside_transactions_gets_its_turn_at_the_connections() {
    async fn again_and_again(_: Echo, _: Attempt<Db, Stage>) -> JobResult {
        sleep(ms(20)).await;
        Err(JobError::snooze(Duration::ZERO))
    }
    async fn hog(_: Elsewhere, _: &mut Tx<Db>) -> JobResult {
        sleep(ms(50)).await;
        Err(JobError::snooze(Duration::ZERO))
    }
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    commit(&db, async |tx| {
        (0..200).try_for_each(|_| {
            tx.enqueue(Echo("busy".into())).and(tx.enqueue(Elsewhere("busy".into())))
        })
    })
    .await;
    let small = with_connections(db.url(), 2, DEADLINE).await;
    let worker = start(
        stage.worker(&small).job(again_and_again).job(hog).job(inside::<Task>).concurrency(3),
    );
    wait_for_count(
        &db,
        "enact_jobs WHERE name = 'elsewhere' AND started_at IS NOT NULL AND id < 5",
        2,
    )
    .await;
    enqueue(&db, task("urgent").priority(9)).await;
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 1).await;
    worker.stop().await;
}
