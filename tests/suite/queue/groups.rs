//! Jobs that are performed several at a time land once each, and only the guilty one pays for a failure.

use enact::Tenant;
use enact::job::IfParked;

use super::*;

/// Writes an echo for each job, and a note that lists the group and says whose it is.
async fn together(jobs: Vec<Task>, tx: &mut Tx<Db>) -> JobResult {
    let texts = Vec::from_iter(jobs.into_iter().map(|job| job.0));
    for text in &texts {
        echo(Echo(text.clone()), tx).await?;
        assert_ne!(text, "panic");
        if text == "refuse" {
            tx.commit_anyway::<()>(Error::Forbidden)?;
        }
        if text == "fail" {
            return Err(JobError::park("it is the guilty one"));
        }
    }
    let whose = tx.ctx().tenant().map(Tenant::as_str).or(tx.ctx().request_id()).unwrap_or_default();
    let listed = format!("{whose}:{}", texts.join(" "));
    sqlx::query("INSERT INTO notes (text) VALUES ($1)").bind(listed).execute(tx.conn()).await?;
    Ok(())
}

async fn fill(ctx: &Context<Db>, texts: &str) {
    let all = async |tx: &mut Tx<Db>| texts.split(' ').try_for_each(|text| tx.enqueue(task(text)));
    ctx.transaction("fill", all).await.unwrap();
}

async fn groups(db: &Enact<Db>) -> Vec<String> {
    let mut groups = texts(db, "SELECT text FROM notes").await;
    groups.sort();
    groups
}

#[tokio::test]
async fn a_group_has_the_ready_jobs_of_one_tenant_up_to_its_size() {
    let db = database(SCHEMA).await;
    fill(&db.context().with_request_id("first"), "a b c d e f g").await;
    run_until_empty(Worker::new(&db).jobs_in_groups(3, together).concurrency(1)).await;
    assert_eq!(groups(&db).await, [":a b c", ":d e f", ":g"]);

    execute(&db, "DELETE FROM notes").await;
    for (tenant, texts) in [("x", "a b"), ("y", "c"), ("x", "d")] {
        fill(&db.context().with_tenant(Tenant::new(tenant).unwrap()), texts).await;
    }
    run_until_empty(Worker::new(&db).jobs_in_groups(10, together).concurrency(1)).await;
    assert_eq!(groups(&db).await, ["x:a b d", "y:c"]);
    assert_eq!(count(&db, "enact_jobs WHERE state = 'done' AND attempts = 1").await, 11);
}

#[tokio::test]
async fn after_a_failure_each_job_runs_alone_and_only_the_guilty_one_pays() {
    for (guilty, echoes) in [("fail", 2), ("panic", 2), ("refuse", 3)] {
        let db = database(SCHEMA).await;
        fill(&db.context(), &format!("a {guilty} b")).await;
        run_until_empty(Worker::new(&db).jobs_in_groups(10, together)).await;

        wait_for_states(&db, &[State::Done, State::Parked, State::Done]).await;
        assert_eq!(groups(&db).await, [":a", ":b"]);
        assert_eq!(count(&db, "echoes").await, echoes);
        assert_eq!(count(&db, "enact_jobs WHERE attempts = 1").await, 3);
        assert_eq!(count(&db, "enact_jobs WHERE failures IS NOT NULL").await, 1);
    }
}

#[tokio::test]
async fn a_payload_that_cannot_be_read_holds_up_no_other() {
    let db = database(SCHEMA).await;
    fill(&db.context(), "a b c").await;
    execute(&db, "UPDATE enact_jobs SET payload = '7' WHERE id = 2").await;
    let worker = start(Worker::new(&db).jobs_in_groups(10, together));
    wait_for_count(&db, "enact_jobs WHERE state = 'done' OR refusals > 0", 3).await;
    worker.stop().await;
    assert_eq!(groups(&db).await, [":a", ":c"]);
}

#[tokio::test]
async fn a_group_does_not_commit_once_one_of_its_jobs_has_passed_on() {
    async fn lose_the_second(jobs: Vec<Task>, tx: &mut Tx<Db>) -> JobResult {
        if jobs.len() > 1 {
            let steal = "UPDATE enact_jobs SET token = token + 1 WHERE id = 2";
            sqlx::query(steal).execute(tx.conn()).await?;
        }
        together(jobs, tx).await
    }
    let db = database(SCHEMA).await;
    fill(&db.context(), "a b c").await;
    run_until_empty(Worker::new(&db).jobs_in_groups(10, lose_the_second)).await;
    assert_eq!(groups(&db).await, [":a", ":b", ":c"]);
    assert_eq!(count(&db, "echoes").await, 3);
}

#[tokio::test]
async fn a_shutdown_gives_back_the_whole_group() {
    async fn endless(_: Vec<Task>, _: &mut Tx<Db>) -> JobResult {
        std::future::pending().await
    }
    let db = database(SCHEMA).await;
    fill(&db.context(), "a b c").await;
    let worker = start(Worker::new(&db).jobs_in_groups(10, endless).shutdown_grace(ms(10)));
    wait_for_states(&db, &[State::Running; 3]).await;
    worker.stop().await;
    let untouched = "enact_jobs WHERE attempts = 0 AND lease_until IS NULL AND last_error IS NULL";
    assert_eq!(count(&db, untouched).await, 3);
}

#[tokio::test]
async fn groups_keep_orders_and_complete_batches() {
    let db = database(SCHEMA).await;
    commit(&db, async |tx| {
        let batch = tx.open_batch(Echo("all".into()))?;
        for (text, key) in [("a1", "a"), ("a2", "a"), ("b1", "b"), ("b2", "b")] {
            tx.enqueue(task(text).in_order(key, IfParked::Wait).in_batch(batch))?;
        }
        Ok(())
    })
    .await;
    let worker = start(Worker::new(&db).jobs_in_groups(10, together).job(echo));
    wait_for_states(&db, &[State::Done; 5]).await;
    worker.stop().await;
    assert_eq!(echoes(&db).await, ["a1", "b1", "a2", "b2", "all"]);
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn a_group_locks_its_own_ordering_keys_in_order_with_those_that_it_adds_to() {
    async fn pass_on(jobs: Vec<Task>, tx: &mut Tx<Db>) -> JobResult {
        for Task(text) in jobs {
            tx.enqueue(Echo(text.clone()).in_order(format!("after {text}"), IfParked::Wait))?;
        }
        Ok(())
    }
    let db = database(SCHEMA).await;
    commit(&db, async |tx| {
        for text in ["a", "b", "c", "d", "e", "f"] {
            tx.enqueue(task(text).in_order(text, IfParked::Wait))?;
            tx.enqueue(Echo(text.into()).in_order(format!("after {text}"), IfParked::Wait))?;
        }
        Ok(())
    })
    .await;
    let first = "(SELECT MIN(order_key) FROM enact_jobs WHERE name = 'task' AND id > 1)";
    let mut rival = db.pool().begin().await.unwrap();
    let lock = format!("SELECT FROM enact_job_orders WHERE key = {first} FOR UPDATE");
    sqlx::query(sqlx::AssertSqlSafe(lock)).execute(&mut *rival).await.unwrap();

    let worker = start(Worker::new(&db).jobs_in_groups(10, pass_on).concurrency(1));
    let waiting =
        "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
    wait_for_count(&db, waiting, 1).await;
    let later = format!("enact_job_orders WHERE key > {first}");
    let free = format!("(SELECT FROM {later} FOR UPDATE SKIP LOCKED) free");
    assert_eq!(count(&db, &free).await, count(&db, &later).await);
    rival.commit().await.unwrap();
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 6).await;
    worker.stop().await;
}

#[tokio::test]
async fn several_workers_land_each_job_once() {
    let db = database(SCHEMA).await;
    let numbers = Vec::from_iter((0..600).map(|number| number.to_string()));
    fill(&db.context(), &numbers.join(" ")).await;
    in_parallel(3, |_| run_until_empty(Worker::new(&db).jobs_in_groups(25, together))).await;
    assert_eq!(count(&db, "echoes").await, 600);
    assert_eq!(count(&db, "(SELECT DISTINCT text FROM echoes) once").await, 600);
    assert!(groups(&db).await.len() < 200);
}

#[tokio::test]
async fn a_size_or_a_limit_that_cannot_work_is_refused() {
    #[derive(Job, Serialize, Deserialize)]
    #[job(name = "limited", at_once = 2)]
    struct Limited;

    async fn nothing(_: Vec<Limited>, _: &mut Tx<Db>) -> JobResult {
        Ok(())
    }
    let db = database(SCHEMA).await;
    let start = async |worker: Worker<Db>| worker.run_until(std::future::ready(())).await;
    assert_misuse(start(Worker::new(&db).jobs_in_groups(0, together)).await, "from 1 to 1,000");
    assert_misuse(start(Worker::new(&db).jobs_in_groups(5, nothing)).await, "its limits");
}

#[job(name = "double")]
async fn double(number: i64, _tx: &mut Tx<Db>) -> Result<i64> {
    Ok(2 * number)
}

#[tokio::test]
async fn no_job_gets_the_result_of_another() {
    async fn each(jobs: Vec<Double>, tx: &mut Tx<Db>) -> JobResult {
        for job in jobs {
            double(job, tx).await?;
        }
        Ok(())
    }
    let db = database(SCHEMA).await;
    commit(&db, async |tx| (1..=3).try_for_each(|number| tx.enqueue(Double { number }))).await;
    run_until_empty(Worker::new(&db).jobs_in_groups(10, each)).await;
    assert_eq!(texts(&db, "SELECT result FROM enact_jobs ORDER BY id").await, ["2", "4", "6"]);
}
