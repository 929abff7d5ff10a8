//! Jobs that run in the order of their commits.

use enact::Tenant;
use enact::job::{Enqueue, IfParked};

use super::*;

/// Another type, in another queue, that runs in a transaction.
#[derive(Clone, Serialize, Deserialize)]
struct Other(String);

impl Job for Other {
    const NAME: &str = "other";
    const QUEUE: &str = "elsewhere";
}

fn next(text: &str) -> Enqueue<Task> {
    task(text).in_order("key", IfParked::Wait)
}

async fn line_up(db: &Enact<Db>, texts: &[&str]) {
    commit(db, async |tx| texts.iter().try_for_each(|text| tx.enqueue(next(text)))).await
}

fn worker(db: &Enact<Db>, stage: &Stage) -> Worker<Db, Stage> {
    stage.worker(db).job(outside::<Task>).job(inside::<Other>).lease(ms(2000)).poll_interval(ms(50))
}

#[tokio::test]
async fn they_keep_their_order_across_types_queues_priorities_and_workers() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let workers = [start(worker(&db, &stage)), start(worker(&reopen(db.url()).await, &stage))];
    let texts = Vec::from_iter((0..40).map(|number| number.to_string()));
    for (priority, pair) in (0..).zip(texts.chunks(2)) {
        commit(&db, async |tx| {
            tx.enqueue(next(&pair[0]).priority(priority))?;
            tx.enqueue(Other(pair[1].clone()).in_order("key", IfParked::Wait))
        })
        .await;
    }
    wait_for_states(&db, &[State::Done; 40]).await;
    futures_util::future::join_all(workers.map(Background::stop)).await;
    assert_eq!(count(&db, "enact_job_orders").await, 0);
    let scene = stage.scene();
    assert_eq!((&scene.starts, scene.most_at_once), (&texts, 1));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_order_is_that_of_the_commits_while_many_enqueue_and_jobs_end() {
    let schema = "CREATE TABLE commits (id ID, text TEXT NOT NULL)";
    let (db, stage) = (database(schema).await, Stage::new());
    let workers = [start(worker(&db, &stage)), start(worker(&db, &stage))];
    in_parallel(6, |writer| {
        let ctx = db.context();
        async move {
            for number in 0..15 {
                let text = format!("{writer}.{number}");
                let mut own = ctx.pool().begin().await.unwrap();
                ctx.enqueue(&mut own, next(&text)).await.unwrap();
                sqlx::query("INSERT INTO commits (text) VALUES ($1)")
                    .bind(text)
                    .execute(&mut *own)
                    .await
                    .unwrap();
                own.commit().await.unwrap();
                sleep(ms(fastrand::u64(..40))).await;
            }
        }
    })
    .await;
    wait_for_states(&db, &[State::Done; 90]).await;
    futures_util::future::join_all(workers.map(Background::stop)).await;
    let committed = texts(&db, "SELECT text FROM commits ORDER BY id").await;
    assert_eq!(stage.scene().starts, committed);
}

#[tokio::test]
async fn a_retry_or_a_delay_holds_up_its_own_key_and_tenant_alone() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    commit(&db, async |tx| {
        tx.enqueue(Other("fail".into()).in_order("key", IfParked::GoOn))?;
        tx.enqueue(next("later").delay(DEADLINE * 10))?;
        tx.enqueue(next("last"))?;
        tx.enqueue(task("another key").in_order("other", IfParked::Wait))?;
        tx.enqueue(next("another tenant").for_tenant(Tenant::new(7)?))
    })
    .await;
    let worker = start(worker(&db, &stage));
    wait_for_states(
        &db,
        &[State::Retrying, State::Blocked, State::Blocked, State::Done, State::Done],
    )
    .await;
    assert!(matches!(db.jobs().retry(3).await, Err(Error::Conflict(_))));
    db.jobs().retry(1).await.unwrap();
    wait_for_states(
        &db,
        &[State::Done, State::Scheduled, State::Blocked, State::Done, State::Done],
    )
    .await;
    worker.stop().await;
}

#[tokio::test]
async fn a_parked_job_blocks_visibly_until_it_is_cancelled_and_pruning_changes_nothing() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    line_up(&db, &["park", "b", "c"]).await;
    run_until_empty(worker(&db, &stage)).await;
    db.jobs().prune(Some(ms(0))).await.unwrap();
    db.jobs().retry(1).await.unwrap();
    run_until_empty(worker(&db, &stage)).await;
    assert_eq!(
        Vec::from_iter(jobs(&db).await.iter().map(|job| job.blocked_by)),
        [None, Some(1), Some(1)]
    );
    let blockages = db.jobs().blockages(9).await.unwrap();
    assert_eq!(
        (blockages.len(), blockages[0].by.state, blockages[0].waiting),
        (1, State::Parked, 2)
    );
    assert_eq!(db.for_tenant(Tenant::new(7).unwrap()).jobs().blockages(9).await.unwrap(), []);

    db.jobs().cancel(2).await.unwrap();
    db.jobs().cancel(1).await.unwrap();
    run_until_empty(worker(&db, &stage)).await;
    assert_eq!(stage.scene().starts, ["park", "park", "c"]);
}

#[tokio::test]
async fn one_that_was_passed_and_is_retried_waits_for_the_running_job_and_precedes_the_rest() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue(&db, task("park").in_order("key", IfParked::GoOn)).await;
    line_up(&db, &["wait", "c"]).await;
    let worker = start(worker(&db, &stage));
    stage.wait_for_starts(2).await;
    db.jobs().retry(1).await.unwrap();
    assert_eq!(db.jobs().get(1).await.unwrap().blocked_by, Some(2));
    stage.let_through(1);
    wait_for_states(&db, &[State::Parked, State::Done, State::Done]).await;
    db.jobs().retry(1).await.unwrap();
    stage.wait_for_starts(5).await;
    worker.stop().await;
    assert_eq!(stage.scene().starts, ["park", "wait", "park", "c", "park"]);
}

#[tokio::test]
async fn the_turn_of_a_cancelled_job_passes_once_it_has_stopped_or_its_lease_is_over() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    line_up(&db, &["wait, cancelled", "wait, lost", "c"]).await;
    let first = start(worker(&db, &stage));
    stage.wait_for_starts(1).await;
    db.jobs().cancel(1).await.unwrap();
    stage.wait_for_starts(2).await;
    first.vanish().await;
    db.jobs().cancel(2).await.unwrap();
    let second = start(worker(&db, &stage));
    wait_for_states(&db, &[State::Cancelled, State::Cancelled, State::Done]).await;
    second.stop().await;
    let early = "enact_jobs WHERE id = 3 AND started_at < (SELECT lease_until FROM enact_jobs WHERE id = 2)";
    assert_eq!((count(&db, early).await, count(&db, "enact_job_lingering").await), (0, 0));
    assert_eq!(stage.scene().most_at_once, 1);
}

#[tokio::test]
async fn a_head_that_was_deleted_or_ended_by_an_old_worker_is_noticed() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    line_up(&db, &["deleted", "ended", "c"]).await;
    for sql in [
        "DELETE FROM enact_jobs WHERE id = 1",
        "UPDATE enact_jobs SET state = 'done', finished_at = run_at WHERE id = 2",
    ] {
        execute(&db, sql).await;
        db.jobs().prune(None).await.unwrap();
    }
    assert_eq!(db.drain(&worker(&db, &stage)).await, 1);
    assert_eq!(stage.scene().starts, ["c"]);
}

#[derive(Clone, Serialize, Deserialize)]
struct Ping(u8, u8);

impl Job for Ping {
    const NAME: &str = "ping";
}

#[tokio::test(flavor = "multi_thread")]
async fn jobs_that_add_to_each_other_s_keys_all_run_once() {
    async fn ping(Ping(key, left): Ping, tx: &mut Tx<Db>) -> JobResult {
        sleep(ms(5)).await;
        if left > 0 {
            tx.enqueue(Ping(1 - key, left - 1).in_order(1 - key, IfParked::Wait))?;
        }
        Ok(())
    }
    let db = database(SCHEMA).await;
    commit(&db, async |tx| {
        (0..2).try_for_each(|key| tx.enqueue(Ping(key, 19).in_order(key, IfParked::Wait)))
    })
    .await;
    run_until_empty(Worker::new(&db).job(ping)).await;
    assert_eq!(count(&db, "enact_jobs WHERE state = 'done' AND attempts = 1").await, 40);
}

#[tokio::test]
async fn a_repeat_takes_no_place_and_merging_is_refused() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    for text in ["first", "repeat"] {
        enqueue(&db, next(text).once(1)).await;
    }
    assert_misuse(attempt(&db, async |tx| tx.enqueue(next("a").unique(1))).await, "cannot merge");
    assert_eq!(db.drain(&worker(&db, &stage)).await, 1);
    assert_eq!(count(&db, "enact_job_orders").await, 0);
}
