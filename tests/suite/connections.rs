//! The connections that a worker keeps for itself, beside the application's pool.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use sqlx::postgres::{PgConnectOptions, PgPoolOptions};

use crate::harness::notes::*;
use crate::harness::proxy::Proxy;
use crate::harness::role::Role;
use crate::harness::*;

#[tokio::test]
async fn a_worker_takes_up_a_password_that_the_application_gives_its_pool() {
    let db = database(SCHEMA).await;
    let role = Role::create(&db, "first").await;
    let options = db.url().parse::<PgConnectOptions>().unwrap().username(&role.name);
    let pool = sqlx::PgPool::connect_with(options.clone().password("first")).await.unwrap();
    let worker = start(Worker::new(&Enact::open(pool.clone()).await.unwrap()).job(echo));
    enqueue(&db, Echo("before".into())).await;
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 1).await;

    execute(&db, &format!("ALTER ROLE {} PASSWORD 'second'", role.name)).await;
    pool.set_connect_options(options.password("second"));
    let sessions = format!("pg_stat_activity WHERE usename = '{}'", role.name);
    end_sessions(&db, &sessions).await;
    enqueue(&db, Echo("after".into())).await;
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 2).await;

    worker.stop().await;
    assert_eq!(echoes(&db).await, ["before", "after"]);
    role.remove(&db).await;
}

#[tokio::test]
async fn a_connection_that_went_silent_is_closed_when_the_worker_stops_waiting_for_it() {
    let db = database(SCHEMA).await;
    let proxy = Proxy::to(db.url()).await;
    let far = reopen(&proxy.url).await;
    proxy.go_silent_at("INSERT INTO enact_workers");
    let worker = start(Worker::new(&far).job(echo));
    eventually("the sign of life gets no answer", async || proxy.silent_connections() == 1).await;

    // A shutdown drops the statement just as the worker's own limit would, a minute later.
    worker.stop().await;
    eventually("the connection is closed", async || proxy.silent_connections() == 0).await;
}

#[tokio::test]
async fn a_due_job_whose_row_is_locked_is_waited_for_without_spinning() {
    const STATEMENTS: u32 = 60;
    let db = database(SCHEMA).await;
    enqueue(&db, Echo("due".into()).delay(DEADLINE)).await;
    execute(&db, "UPDATE enact_jobs SET run_at = now()").await;
    let mut lock = db.pool().begin().await.unwrap();
    sqlx::query("SELECT FROM enact_jobs FOR UPDATE").execute(&mut *lock).await.unwrap();

    // The worker's connections have the hooks of the pool, and each is released after one statement.
    let statements = Arc::new(AtomicU32::new(0));
    let counted = statements.clone();
    let pool = PgPoolOptions::new().after_release(move |_, _| {
        counted.fetch_add(1, Ordering::Relaxed);
        Box::pin(async { Ok(true) })
    });
    let app = Enact::open(pool.connect(db.url()).await.unwrap()).await.unwrap();
    let started = Instant::now();
    let worker = start(Worker::new(&app).job(echo).poll_interval(DEADLINE * 2));
    eventually("it has looked often", async || statements.load(Ordering::Relaxed) >= STATEMENTS)
        .await;
    // It pauses for 50 ms after every two statements. A slow machine only makes this truer.
    let elapsed = started.elapsed();
    assert!(elapsed > Duration::from_millis(12) * STATEMENTS, "{STATEMENTS} in {elapsed:?}");

    assert_eq!(count(&db, "echoes").await, 0);
    lock.rollback().await.unwrap();
    wait_for_count(&db, "echoes", 1).await;
    worker.stop().await;
}

#[cfg(not(feature = "postgres"))]
#[tokio::test]
async fn in_memory_a_reader_waits_for_a_writer() {
    let db = reopen("sqlite::memory:").await;
    execute(&db, "CREATE TABLE marks (n BIGINT)").await;
    let mut writer = db.pool().begin().await.unwrap();
    sqlx::query("INSERT INTO marks VALUES (1)").execute(&mut *writer).await.unwrap();
    let commit = async {
        tokio::time::sleep(std::time::Duration::from_millis(100)).await;
        writer.commit().await.unwrap();
    };
    assert_eq!(tokio::join!(count(&db, "marks"), commit).0, 1);
}

#[tokio::test]
async fn a_listener_whose_connection_went_silent_is_replaced() {
    let db = database(SCHEMA).await;
    let proxy = Proxy::to(db.url()).await;
    proxy.go_silent_at("DELETE FROM enact_workers WHERE false");
    let worker = Worker::new(&reopen(&proxy.url).await).job(echo).lease(Duration::from_secs(1));
    let worker = start(worker);
    let listeners = "pg_stat_activity WHERE datname = current_database() AND query LIKE 'LISTEN%'";
    wait_for_count(&db, listeners, 1).await;
    let first: i32 = column(&db, &format!("SELECT pid FROM {listeners}")).await[0];
    wait_for_count(&db, &format!("{listeners} AND pid <> {first}"), 1).await;
    worker.stop().await;
}
