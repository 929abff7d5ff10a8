//! A primary with a synchronous standby: failing over, waiting for the standby, and reading from it.

use std::sync::Arc;
use std::time::Duration;

use enact::audit::{Audit, Search};
use enact::console::Permit;
use tokio::sync::Semaphore;

use crate::console::Client;
use crate::harness::notes::*;
use crate::harness::pair::Pair;
use crate::harness::people::{self, User};
use crate::harness::proxy::Proxy;
use crate::harness::*;

const WAITING: &str = "pg_stat_activity WHERE wait_event = 'SyncRep'";

async fn pair_with_notes() -> (Pair, Enact<Db>) {
    let pair = Pair::start().await;
    let db = reopen(&pair.primary).await;
    execute(&db, SCHEMA).await;
    (pair, db)
}

async fn notes(db: &Enact<Db>) -> Vec<String> {
    texts(db, "SELECT text FROM notes ORDER BY id").await
}

#[ignore = "needs PostgreSQL's server programs"]
#[tokio::test]
async fn processes_that_are_left_on_a_former_primary_find_the_new_one_by_themselves() {
    let (mut pair, _) = pair_with_notes().await;
    let address = Proxy::to(&pair.primary).await;
    let (server, worker) = (reopen(&address.url).await, reopen(&address.url).await);
    let worker = start(Worker::new(&worker).job(echo));
    AddNote.run(&server.context(), note("before")).await.unwrap();

    pair.fail_over().await;
    let refused = AddNote.run(&server.context(), note("refused")).await;
    assert!(matches!(refused, Err(Error::Database(error)) if error.is_unavailable()));
    in_parallel(8, |_| {
        let pool = server.pool().clone();
        async move { sqlx::query("SELECT pg_sleep(0.1)").execute(&pool).await.unwrap() }
    })
    .await;
    address.redirect(&pair.primary);
    AddNote.run(&server.context(), note("after")).await.unwrap();

    let db = reopen(&pair.primary).await;
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 2).await;
    assert_eq!(notes(&db).await, ["before", "after"]);
    assert_eq!(echoes(&db).await.len(), 2);
    worker.stop().await;
}

#[tokio::test]
async fn a_job_that_meets_a_read_only_connection_uses_no_attempt() {
    #[job(name = "once", attempts = 1)]
    async fn once(tx: &mut Tx<Db>) -> JobResult {
        sqlx::query("INSERT INTO notes (text) VALUES ('done')").execute(tx.conn()).await?;
        Ok(())
    }

    let db = database(SCHEMA).await;
    let pool = sqlx::postgres::PgPoolOptions::new().max_connections(1).connect(db.url()).await;
    let fenced = Enact::open(pool.unwrap()).await.unwrap();
    execute(&fenced, "SET default_transaction_read_only = on").await;
    enqueue(&db, Once).await;
    let worker = start(Worker::new(&fenced).job(once));
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 1).await;
    assert_eq!(notes(&db).await, ["done"]);
    worker.stop().await;
}

#[ignore = "needs PostgreSQL's server programs"]
#[tokio::test]
async fn a_repeat_is_not_confirmed_before_the_standby_has_the_first_request() {
    let (pair, db) = pair_with_notes().await;
    let request = || {
        let ctx = db.context().with_idempotency_key("key", "POST /notes");
        tokio::spawn(async move { AddNote.run_once(&ctx, note("one")).await })
    };
    pair.stop_the_standby().await;
    let first = request();
    wait_for_count(&db, WAITING, 1).await;
    execute(&db, &format!("SELECT pg_terminate_backend(pid) FROM {WAITING}")).await;
    assert!(matches!(first.await.unwrap(), Err(Error::OutcomeUnknown(_))));
    wait_for_count(&db, "notes", 1).await;

    let repeat = request();
    wait_for_count(&db, WAITING, 1).await;
    assert!(!repeat.is_finished());
    pair.start_the_standby().await;
    repeat.await.unwrap().unwrap();
    assert_eq!(notes(&db).await, ["one"]);
}

#[ignore = "needs PostgreSQL's server programs"]
#[tokio::test]
async fn a_job_is_stopped_within_its_lease_on_a_primary_that_can_no_longer_commit() {
    let (pair, db) = pair_with_notes().await;
    let (running, gate) = (Arc::new(Semaphore::new(1)), Arc::new(Semaphore::new(0)));
    let shared = (running.clone(), gate.clone());
    let job = move |_: Echo, _: Attempt<Db>| {
        let (running, gate) = shared.clone();
        async move {
            let _permits = (running.acquire().await?, gate.acquire().await?);
            JobResult::Ok(())
        }
    };
    enqueue(&db, Echo("held".into())).await;
    let worker = start(Worker::new(&db).job(job).lease(Duration::from_secs(1)));
    eventually("the job runs", async || running.available_permits() == 0).await;

    pair.stop_the_standby().await;
    eventually("the job is stopped", async || running.available_permits() == 1).await;
    pair.start_the_standby().await;
    gate.add_permits(1);
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 1).await;
    worker.stop().await;
}

#[ignore = "needs PostgreSQL's server programs"]
#[tokio::test]
async fn the_trail_and_the_console_read_the_replica_and_act_on_the_primary() {
    let pair = Pair::start().await;
    let (primary, replica) =
        (reopen(&pair.primary).await, enact::connect(&pair.standby).await.unwrap());
    execute(&primary, people::SCHEMA).await;
    let builder = Enact::builder(primary.pool().clone()).rule(Audit::of(User::table()));
    let db = builder.replica(replica.clone()).open().await.unwrap();
    let entries = async || db.audit_trail().search(&Search::all()).await.unwrap().entries.len();
    let on_the_replica = async |sql| sqlx::query(sql).execute(&replica).await.unwrap();

    enqueue(&db, Echo("waiting".into())).await;
    let user = people::add_user(&db, "first@example.com").await;
    eventually("the replica has the user", async || entries().await == 1).await;
    on_the_replica("SELECT pg_wal_replay_pause()").await;
    save(&db, &user, |user| user.email = "second@example.com".into()).await;
    assert_eq!((entries().await, count(&db, "enact_audit").await), (1, 2));
    let revision = db.audit_trail().revision(User::table(), user.id, 1).await.unwrap();
    assert_eq!(revision.get(User::EMAIL).unwrap(), "first@example.com");

    let console = Client::with(&Worker::new(&db), Permit::to_act(Actor::new("admin", 1)));
    for (_, page) in console.crawl().await {
        page.lacks("second@example.com");
    }
    console.ask("POST", "cancel?id=1").await.says(&["cancelled"]);
    console.get("jobs?state=cancelled").await.says(&["No job is cancelled"]);

    on_the_replica("SELECT pg_wal_replay_resume()").await;
    eventually("the replica has caught up", async || entries().await == 3).await;
    assert_eq!(db.audit_trail().erase(&user.subject()).await.unwrap(), 2);
}

#[tokio::test]
async fn an_operator_s_write_passes_over_the_connections_that_are_read_only() {
    let db = database(SCHEMA).await;
    enqueue(&db, Echo("one".into())).await;
    let fenced = reopen(db.url()).await;
    let fence_its_connections = async || {
        for mut conn in in_parallel(4, |_| fenced.pool().acquire()).await.into_iter().flatten() {
            sqlx::raw_sql("SET default_transaction_read_only = on")
                .execute(&mut *conn)
                .await
                .unwrap();
        }
        let pool = fenced.pool();
        eventually("all are idle", async || pool.num_idle() == pool.size() as usize).await;
    };
    fence_its_connections().await;
    fenced.jobs().cancel(1).await.unwrap();
    fence_its_connections().await;
    fenced.jobs().pause("default").await.unwrap();
    assert_eq!(count(&db, "enact_paused_queues, enact_jobs WHERE state = 'cancelled'").await, 1);
}
