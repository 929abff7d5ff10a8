//! A claim costs the same behind rows that it cannot use. Costs are counted in the database's own
//! units, which no other load changes.

use super::*;

async fn seed(db: &Enact<Db>, name: &str, jobs: u32) {
    let (now, uid) =
        if POSTGRES { ("now()", "md5(random()::text)::uuid") } else { ("0", "randomblob(16)") };
    let insert = format!(
        "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {jobs})
         INSERT INTO enact_jobs (priority, created_at, run_at, uid, state, queue, name, payload, origin)
         SELECT 0, {now}, {now}, {uid}, 'ready', 'default', '{name}', '\"\"', '{{}}' FROM n"
    );
    execute(db, &format!("{insert}; ANALYZE enact_jobs")).await;
}

/// The rows that PostgreSQL has read from the job table and its indexes, once every connection has ended.
#[cfg(feature = "postgres")]
async fn cost_of(url: &str, work: impl AsyncFnOnce(&Enact<Db>)) -> i64 {
    let observer = with_connections(url, 1, DEADLINE).await;
    let read = "SELECT SUM(pg_stat_get_tuples_returned(oid))::bigint FROM pg_class WHERE relname LIKE 'enact_jobs%'";
    let before = column::<i64>(&observer, read).await[0];
    let measured = reopen(&format!("{url}&application_name=measured")).await;
    work(&measured).await;
    measured.pool().close().await;
    let open =
        "pg_stat_activity WHERE datname = current_database() AND application_name = 'measured'";
    wait_for_count(&observer, open, 0).await;
    column::<i64>(&observer, read).await[0] - before
}

/// The steps of SQLite's virtual machine.
#[cfg(not(feature = "postgres"))]
async fn cost_of(url: &str, work: impl AsyncFnOnce(&Enact<Db>)) -> i64 {
    let steps = Arc::new(Mutex::new(0));
    let counted = steps.clone();
    let pool = sqlx::sqlite::SqlitePoolOptions::new().after_connect(move |conn, _| {
        let steps = counted.clone();
        Box::pin(async move {
            conn.lock_handle().await?.set_progress_handler(100, move || {
                *steps.lock() += 100;
                true
            });
            Ok(())
        })
    });
    work(&Enact::open(pool.connect(url).await.unwrap()).await.unwrap()).await;
    *steps.lock()
}

const CLAIMS: u32 = 300;

/// For each of many claims of one job.
async fn cost_of_a_claim(db: &enact::testing::TestDb<Db>) -> i64 {
    seed(db, "task", CLAIMS).await;
    let drain = async |db: &Enact<Db>| {
        run_until_empty(Stage::new().worker(db).job(outside::<Task>).concurrency(1)).await
    };
    let cost = cost_of(db.url(), drain).await;
    assert_eq!(count(db, "enact_jobs WHERE name = 'task' AND state = 'ready'").await, 0);
    cost / i64::from(CLAIMS)
}

/// Beside its claims, a worker reads the whole queue now and then, as for its metrics. That comes
/// to a small part of what reading it for each claim would.
const BEHIND: u32 = 20_000;

#[tokio::test]
async fn a_claim_does_not_read_the_jobs_of_names_that_the_worker_does_not_know() {
    let db = database(SCHEMA).await;
    let alone = cost_of_a_claim(&db).await;
    seed(&db, "unknown", BEHIND).await;
    let behind = cost_of_a_claim(&db).await;
    assert!(behind < alone * 2 + i64::from(BEHIND) / 4, "{alone} alone, {behind} behind them");
}

#[tokio::test]
async fn a_due_job_does_not_wait_for_those_of_names_that_the_worker_does_not_know() {
    let db = database(SCHEMA).await;
    seed(&db, "unknown", BEHIND).await;
    execute(&db, "UPDATE enact_jobs SET state = 'scheduled'").await;
    enqueue(&db, task("due").delay(ms(1))).await;
    sleep(ms(5)).await;
    run_until_empty(Stage::new().worker(&db).job(outside::<Task>)).await;
    assert_eq!(count(&db, "enact_jobs WHERE state = 'done'").await, 1);
    assert_eq!(count(&db, "enact_jobs WHERE state = 'scheduled'").await, i64::from(BEHIND));
}

#[tokio::test]
async fn a_claim_does_not_read_the_scheduled_jobs_of_other_names() {
    let db = database(SCHEMA).await;
    let alone = cost_of_a_claim(&db).await;
    seed(&db, "unknown", BEHIND).await;
    execute(&db, "UPDATE enact_jobs SET state = 'scheduled' WHERE name = 'unknown'").await;
    let behind = cost_of_a_claim(&db).await;
    assert!(behind < alone * 2 + i64::from(BEHIND) / 4, "{alone} alone, {behind} behind them");
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn a_claim_does_not_read_the_finished_jobs_that_an_old_snapshot_keeps() {
    let db = database(SCHEMA).await;
    let mut report = db.pool().begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ").await.unwrap();
    sqlx::query("SELECT 1").execute(&mut *report).await.unwrap();
    seed(&db, "task", BEHIND).await;
    execute(&db, "UPDATE enact_jobs SET state = 'done', finished_at = now()").await;
    let behind = cost_of_a_claim(&db).await;
    assert!(behind < i64::from(BEHIND) / 4, "{behind}");
}

#[tokio::test]
async fn jobs_that_become_ready_far_behind_the_newest_still_start() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue(&db, Echo("fail".into())).await;
    seed(&db, "echo", 1000).await;
    let worker =
        start(stage.worker(&db).job(outside::<Echo>).concurrency(100).poll_interval(DEADLINE * 2));
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 1000).await;
    db.jobs().retry(1).await.unwrap();
    for priority in -20..20 {
        enqueue(&db, Echo("ranked".into()).priority(priority)).await;
    }
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 1041).await;
    worker.stop().await;
}
