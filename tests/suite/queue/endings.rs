//! One job's trouble is its own, and a worker's shows.

use super::*;

/// Makes the database refuse to end the jobs for which `condition` holds.
async fn refuse_endings(db: &Enact<Db>, condition: &str) {
    let when = format!("WHEN (NEW.lease_until IS NULL AND {condition})");
    let trigger = match POSTGRES {
        true => format!(
            "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN RAISE 'no'; END$$;
             CREATE TRIGGER refuse BEFORE UPDATE ON enact_jobs FOR EACH ROW {when} EXECUTE FUNCTION refuse()"
        ),
        false => format!("CREATE TRIGGER refuse BEFORE UPDATE ON enact_jobs {when} BEGIN SELECT RAISE(ABORT, 'no'); END"),
    };
    execute(db, &trigger).await;
}

async fn accept_endings(db: &Enact<Db>) {
    execute(db, if POSTGRES { "DROP FUNCTION refuse CASCADE" } else { "DROP TRIGGER refuse" })
        .await;
}

async fn enqueue_many(db: &Enact<Db>, jobs: usize) {
    commit(db, async |tx| (0..jobs).try_for_each(|_| tx.enqueue(task("fine")))).await;
}

#[tokio::test]
async fn an_ending_that_cannot_be_stored_holds_up_no_other_and_is_not_given_up() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    refuse_endings(&db, "NEW.id = 1").await;
    enqueue_many(&db, 50).await;
    let worker = stage.worker(&db).job(outside::<Task>);
    let (health, worker) = (worker.health(), start(worker));
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 49).await;
    eventually("its health shows it", async || !health.is_healthy()).await;
    accept_endings(&db).await;
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 50).await;
    worker.stop().await;
    assert_eq!(stage.scene().starts.len(), 50);
}

#[tokio::test]
async fn a_worker_that_can_record_nothing_stops_claiming_until_it_can() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let worker = stage.worker(&db).job(outside::<Task>).lease(ms(2000));
    let (health, worker) = (worker.health(), start(worker));
    eventually("it is healthy", async || health.is_healthy()).await;
    refuse_endings(&db, "TRUE").await;
    enqueue_many(&db, 500).await;
    eventually("it is not", async || !health.is_healthy()).await;
    wait_for_renewals(&db, 0).await;
    sleep(ms(1500)).await;
    assert!(stage.scene().starts.len() <= 100, "{}", stage.scene().starts.len());

    accept_endings(&db).await;
    wait_for_count(&db, "enact_jobs WHERE state = 'done' AND attempts = 1", 500).await;
    eventually("it is again", async || health.is_healthy()).await;
    worker.stop().await;
}

#[tokio::test]
async fn an_error_that_the_database_cannot_hold_is_stored_in_plain_letters() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    refuse_endings(&db, "NEW.last_error LIKE '%’%'").await;
    enqueue(&db, task("park, it isn’t allowed")).await;
    run_until_empty(stage.worker(&db).job(outside::<Task>)).await;
    assert_eq!(jobs(&db).await[0].last_error.as_deref(), Some("park, it isn?t allowed"));
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn a_job_whose_row_someone_has_locked_holds_up_no_other() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue(&db, task("wait")).await;
    let worker = start(stage.worker(&db).job(outside::<Task>));
    stage.wait_for_starts(1).await;
    let mut lock = db.pool().begin().await.unwrap();
    sqlx::query("SELECT FROM enact_jobs FOR UPDATE").execute(&mut *lock).await.unwrap();
    stage.let_through(1);
    enqueue_many(&db, 20).await;
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 20).await;
    lock.rollback().await.unwrap();
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 21).await;
    worker.stop().await;
}

#[tokio::test]
async fn a_task_of_the_worker_that_panics_stops_it_with_an_error() {
    // The worker's own connections have the hooks of the pool.
    for on_the_thread_of_leases in [false, true] {
        let (db, is_armed) = (database(SCHEMA).await, Arc::new(Mutex::new(false)));
        let armed = is_armed.clone();
        let pool = sqlx::pool::PoolOptions::<Db>::new().after_connect(move |_, _| {
            let is_there =
                (std::thread::current().name() == Some("enact-leases")) == on_the_thread_of_leases;
            assert!(!(is_there && std::mem::take(&mut *armed.lock())), "on purpose");
            Box::pin(async { Ok(()) })
        });
        let app = Enact::open(pool.connect(db.url()).await.unwrap()).await.unwrap();
        *is_armed.lock() = true;
        let ended = Worker::new(&app).job(echo).run_until(sleep(DEADLINE)).await;
        let error = ended.unwrap_err().to_string();
        let cause =
            if on_the_thread_of_leases { "renews leases ended" } else { "panicked: on purpose" };
        assert!(error.contains(cause), "{error}");
    }
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn a_worker_claims_no_faster_than_it_records_and_a_shutdown_records_all() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let slow = "CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN PERFORM pg_sleep(0.02); RETURN NEW; END$$;
        CREATE TRIGGER slow BEFORE UPDATE ON enact_jobs FOR EACH ROW WHEN (NEW.lease_until IS NULL) EXECUTE FUNCTION slow()";
    execute(&db, slow).await;
    commit(&db, async |tx| (0..2000).try_for_each(|_| tx.enqueue(task("fail")))).await;
    let worker = start(stage.worker(&db).job(outside::<Task>).concurrency(120));
    stage.wait_for_starts(400).await;
    let claimed_ahead = 3 * 64;
    assert!(count(&db, HELD).await <= 3 * 120 + 5 + claimed_ahead);
    worker.stop().await;
    assert_eq!(count(&db, HELD).await, 0);
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn a_job_whose_transaction_keeps_conflicting_uses_no_attempt() {
    async fn conflicts(job: Task, tx: &mut Tx<Db>, attempt: Attempt<Db, Stage>) -> JobResult {
        drop(attempt.state().enter(&job.0));
        if attempt.state().scene().starts.len() <= 10 {
            let conflict = "DO $$ BEGIN RAISE serialization_failure; END $$";
            sqlx::query(conflict).execute(tx.conn()).await?;
        }
        Ok(())
    }
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue(&db, task("unlucky")).await;
    let worker = start(stage.worker(&db).job(conflicts));
    wait_for_count(&db, "enact_jobs WHERE finished_at IS NOT NULL", 1).await;
    worker.stop().await;
    assert_eq!(count(&db, "enact_jobs WHERE state = 'done' AND attempts = 1").await, 1);
}
