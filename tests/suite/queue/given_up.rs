//! The job that follows when another is given up.

use enact::{Actor, Tenant};

use super::*;

#[job(name = "amends", queue = "elsewhere", attempts = 1)]
async fn amends(text: &str, attempt: Attempt<Db, Stage>) -> JobResult {
    attempt.state().play(text, 1).await
}

fn amending(worker: Worker<Db, Stage>) -> Worker<Db, Stage> {
    worker.job(amends).when_given_up(|Task(text): Task, job: &StoredJob| {
        assert_ne!(text, "park and panic");
        Amends { text: format!("after {} attempt", job.attempts) }
    })
}

async fn names(db: &Enact<Db>) -> Vec<String> {
    jobs(db).await.into_iter().map(|job| format!("{} {}", job.name, job.state)).collect()
}

#[tokio::test]
async fn it_follows_a_parked_job_alone_and_has_its_tenant_and_actor() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let ctx = db.context().with_tenant(Tenant::new(7).unwrap()).with_actor(Actor::new("user", 1));
    let texts = ["fine", "cancelled", "fail"];
    ctx.transaction("test", async |tx| texts.iter().try_for_each(|text| tx.enqueue(task(text))))
        .await
        .unwrap();
    db.jobs().cancel(2).await.unwrap();
    run_until_empty(amending(stage.worker(&db).job(inside::<Task>))).await;
    assert_eq!(names(&db).await, ["task done", "task cancelled", "task parked", "amends done"]);
    let jobs = jobs(&db).await;
    assert_eq!(jobs[3].tenant, jobs[2].tenant);
    assert_eq!(jobs[3].origin["actor"], json!({ "kind": "user", "id": "1" }));
    assert!(jobs[3].origin["run"].as_str().unwrap().starts_with("00000000-0003-8"));
    assert_eq!(jobs[3].payload, json!({ "text": "after 1 attempt" }));
}

#[tokio::test]
async fn it_follows_a_job_that_commits_and_fails() {
    async fn refuse(_: Task, tx: &mut Tx<Db>) -> Result<()> {
        tx.commit_anyway(Error::Forbidden)
    }
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue(&db, task("a")).await;
    db.run_one(&amending(stage.worker(&db).job(refuse))).await;
    assert_eq!(names(&db).await, ["task parked", "amends ready"]);
}

#[tokio::test]
async fn it_follows_a_job_that_is_lost_with_its_worker_once_that_has_had_time_to_stop() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue(&db, task("a")).await;
    let lost = "UPDATE enact_jobs SET attempts = 1, token = 1, lease_until = run_at, is_alone = 1";
    execute(&db, lost).await;
    let worker = start(amending(stage.worker(&db).job(outside::<Task>)).lease(ms(500)));
    wait_for_states(&db, &[State::Parked, State::Done]).await;
    worker.stop().await;
    let early = "enact_jobs WHERE id = 2 AND started_at < (SELECT lease_until FROM enact_jobs WHERE id = 1)";
    assert_eq!(count(&db, early).await, 0);
}

#[tokio::test]
async fn no_alert_follows_an_alert_and_a_closure_that_panics_costs_only_its_own_job() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue(&db, task("park and panic")).await;
    let worker = amending(stage.worker(&db).job(outside::<Task>));
    run_until_empty(worker.when_any_given_up(|_: &StoredJob| Amends { text: "park".into() })).await;
    assert_eq!(names(&db).await, ["task parked", "amends parked"]);
}

#[tokio::test]
async fn a_worker_that_would_never_give_that_job_up_is_refused() {
    let db = database(SCHEMA).await;
    assert_misuse(amending(Stage::new().worker(&db)).until_empty().run().await, "performs `task`");
}

#[tokio::test]
async fn a_job_of_the_alert_s_own_type_is_told_of() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue(&db, task("park")).await;
    let worker = stage.worker(&db).job(outside::<Task>);
    run_until_empty(worker.when_any_given_up(|_: &StoredJob| task("park the alert"))).await;
    assert_eq!(stage.scene().starts, ["park", "park the alert"]);
}
