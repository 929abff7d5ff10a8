//! Connections that break, which only a database on a network has.

use std::time::Duration;

use crate::harness::notes::*;
use crate::harness::proxy::Proxy;
use crate::harness::*;

#[tokio::test]
async fn a_connection_lost_during_commit_is_an_unknown_outcome_and_is_not_retried() {
    let db = database(SCHEMA).await;
    let proxy = Proxy::to(db.url()).await;
    let ctx = reopen(&proxy.url).await.context();
    proxy.cut_next_commit();
    assert!(matches!(AddNote.run(&ctx, note("one")).await, Err(Error::OutcomeUnknown(_))));
    assert_committed(&db, &["one"]).await;
}

#[tokio::test]
async fn a_job_whose_commit_is_not_confirmed_still_lands_once() {
    let db = database(SCHEMA).await;
    let proxy = Proxy::to(db.url()).await;
    let far = reopen(&proxy.url).await;
    enqueue(&db, Echo("one".into())).await;
    proxy.cut_next_commit();
    run_until_empty(Worker::new(&far).job(echo)).await;
    assert_eq!(
        (echoes(&db).await.len(), count(&db, "enact_jobs WHERE state = 'done'").await),
        (1, 1)
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_worker_outlives_an_outage_and_drains_the_backlog() {
    let db = database(SCHEMA).await;
    let proxy = Proxy::to(db.url()).await;
    let worker =
        start(Worker::new(&reopen(&proxy.url).await).job(echo).lease(Duration::from_secs(1)));
    for index in 0..200 {
        enqueue(&db, Echo(index.to_string())).await;
        match index % 50 {
            20 => proxy.set_down(true),
            40 => proxy.set_down(false),
            _ => {}
        }
    }
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 200).await;
    assert_eq!(
        (count(&db, "echoes").await, count(&db, "(SELECT DISTINCT text FROM echoes) texts").await),
        (200, 200)
    );
    worker.stop().await;
}

#[tokio::test]
async fn a_notification_from_another_process_starts_a_job_without_polling_also_after_a_reconnect() {
    let db = database(SCHEMA).await;
    let worker = start(Worker::new(&reopen(db.url()).await).job(echo).poll_interval(DEADLINE * 2));
    let listening = "pg_stat_activity WHERE datname = current_database() AND query LIKE 'LISTEN%' AND state = 'idle'";
    wait_for_count(&db, listening, 1).await;
    for round in 1..=3 {
        enqueue(&db, Echo("run".into())).await;
        wait_for_count(&db, "echoes", round * 2 - 1).await;

        let mut plain = db.pool().begin().await.unwrap();
        db.context().enqueue(&mut plain, Echo("plain".into())).await.unwrap();
        plain.commit().await.unwrap();
        wait_for_count(&db, "echoes", round * 2).await;
        execute(&db, &format!("SELECT pg_terminate_backend(pid) FROM {listening}")).await;
    }
    worker.stop().await;
}

#[interaction(timeout = "20s")]
async fn add_or_refuse(form: &Valid<NoteForm>, tx: &mut Tx<Db>) -> Result<()> {
    sqlx::query("INSERT INTO notes (text) VALUES ($1)").bind(&form.text).execute(tx.conn()).await?;
    if form.text == "refuse" { Err(Error::Forbidden) } else { Ok(()) }
}

async fn on_one_connection(proxy: &Proxy, patience: Duration) -> Enact<Db> {
    let options = sqlx::postgres::PgPoolOptions::new().max_connections(1).acquire_timeout(patience);
    Enact::open(options.connect(&proxy.url).await.unwrap()).await.unwrap()
}

#[tokio::test]
async fn a_run_with_a_timeout_ends_when_its_commit_or_its_rollback_gets_no_answer() {
    let db = database(SCHEMA).await;
    let proxy = Proxy::to(db.url()).await;
    let ctx = on_one_connection(&proxy, Duration::from_secs(4)).await.context();
    let run = async |text| {
        tokio::time::timeout(DEADLINE, AddOrRefuse.run(&ctx, note(text))).await.unwrap()
    };
    proxy.go_silent_at("COMMIT\0");
    assert!(matches!(run("add").await, Err(Error::OutcomeUnknown(_))));
    proxy.go_silent_at("ROLLBACK");
    assert!(matches!(run("refuse").await, Err(Error::Forbidden)));
}

#[tokio::test]
async fn a_lookup_or_a_notification_that_gets_no_answer_does_not_keep_its_connection() {
    let db = database(SCHEMA).await;
    let proxy = Proxy::to(db.url()).await;
    let far = on_one_connection(&proxy, DEADLINE).await;
    proxy.go_silent_at("FROM enact_jobs");
    let jobs = far.jobs();
    tokio::select! {
        _ = jobs.get(1) => panic!("the lookup was answered"),
        () = eventually("the lookup is sent", async || proxy.silent_connections() == 1) => {}
    }
    proxy.go_silent_at("pg_notify");
    enqueue(&far, Echo("one".into())).await;
    eventually("the notification is sent", async || proxy.silent_connections() == 1).await;
    assert_eq!(far.jobs().get(1).await.unwrap().name, "echo");
}
