//! Limits that hold over all workers.

use enact::Tenant;
use enact::job::Limits;

use super::*;

#[derive(Job, Clone, Serialize, Deserialize)]
#[job(name = "two", aliases = ["former"], at_once = 2)]
struct Two(String);

/// Its key is the first letter of its text.
#[derive(Job, Clone, Serialize, Deserialize)]
#[job(name = "keyed", at_once_per_key = 1, limit_key = &self.0[..1])]
struct Keyed(String);

#[derive(Job, Clone, Serialize, Deserialize)]
#[job(name = "paced", rate = (3, "300ms"))]
struct Paced(String);

#[derive(Job, Clone, Serialize, Deserialize)]
#[job(name = "daily", rate_per_key = (2, "1day"), limit_key = self.0)]
struct Daily(String);

fn worker(db: &Enact<Db>, stage: &Stage) -> Worker<Db, Stage> {
    let worker = stage.worker(db).job(outside::<Two>).job(outside::<Keyed>).job(outside::<Task>);
    worker.job(inside::<Paced>).job(inside::<Daily>).lease(ms(2000))
}

async fn enqueue_many<J: Job + Clone + Sync>(db: &Enact<Db>, job: J, times: usize) {
    commit(db, async |tx| (0..times).try_for_each(|_| tx.enqueue(job.clone()))).await
}

async fn two_workers(db: &enact::testing::TestDb<Db>, stage: &Stage) -> [Background; 2] {
    [start(worker(db, stage)), start(worker(&reopen(db.url()).await, stage))]
}

const DONE: &str = "enact_jobs WHERE state = 'done' AND attempts = 1";

#[tokio::test(flavor = "multi_thread")]
async fn no_more_run_at_once_over_workers_and_names_and_those_that_wait_use_nothing() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue_many(&db, Two("wait".into()), 40).await;
    execute(&db, "UPDATE enact_jobs SET name = 'former' WHERE id % 2 = 0").await;
    let workers = two_workers(&db, &stage).await;
    for started in 2..=40 {
        stage.wait_for_starts(started).await;
        assert_eq!(count(&db, "enact_jobs WHERE attempts > 0").await, started as i64);
        stage.let_through(1);
    }
    stage.let_through(1);
    wait_for_count(&db, DONE, 40).await;
    futures_util::future::join_all(workers.map(Background::stop)).await;
    assert_eq!(stage.scene().most_at_once, 2);
}

#[tokio::test]
async fn a_busy_key_holds_up_no_other_key_tenant_or_type() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue_many(&db, Keyed("a, wait".into()), 1500).await;
    let worker = start(worker(&db, &stage).concurrency(2));
    stage.wait_for_starts(1).await;
    for key in 'b'..='z' {
        enqueue(&db, Keyed(key.into())).await;
    }
    enqueue(&db, Keyed("a".into()).for_tenant(Tenant::new(7).unwrap())).await;
    enqueue(&db, task("free")).await;
    wait_for_count(&db, DONE, 27).await;
    assert_eq!(count(&db, "enact_jobs WHERE attempts > 0").await, 28);
    worker.stop().await;
}

#[tokio::test]
async fn keys_and_types_take_turns_for_a_worker_s_one_slot() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    for key in ["a", "b"] {
        enqueue_many(&db, Keyed(key.into()), 30).await;
    }
    enqueue_many(&db, task("free"), 200).await;
    run_until_empty(worker(&db, &stage).concurrency(1)).await;
    let first = stage.scene().starts[..60].to_vec();
    for text in ["a", "b", "free"] {
        assert!(first.iter().filter(|own| *own == text).count() >= 5, "{first:?}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn no_period_has_more_starts_than_the_rate() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue_many(&db, Paced("a".into()), 14).await;
    let workers = two_workers(&db, &stage).await;
    wait_for_count(&db, DONE, 14).await;
    futures_util::future::join_all(workers.map(Background::stop)).await;
    let mut starts = Vec::from_iter(jobs(&db).await.iter().filter_map(|job| job.started_at));
    starts.sort();
    let spans =
        Vec::from_iter(starts.windows(4).map(|four| (four[3] - four[0]).num_milliseconds()));
    assert!(spans.len() == 11 && spans.iter().all(|span| *span >= 300), "{spans:?}");
}

#[tokio::test]
async fn a_rate_for_each_key_outlasts_workers_and_pruning_but_holds_up_no_test() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    for round in 0..2 {
        for key in 0..60 {
            enqueue_many(&db, Daily((key + round).to_string()), 3).await;
        }
        let worker = start(worker(&db, &stage));
        wait_for_count(&db, DONE, [120, 2][round]).await;
        worker.stop().await;
        db.jobs().prune(Some(ms(0))).await.unwrap();
    }
    assert_eq!(stage.scene().starts.len(), 122);
    assert_eq!(db.drain(&worker(&db, &stage)).await, 360 - 122);
}

#[tokio::test]
async fn a_dead_worker_s_slot_comes_back_with_its_lease_from_behind_a_long_queue() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue_many(&db, Keyed("a, wait".into()), 1200).await;
    enqueue(&db, Keyed("b, wait".into())).await;
    enqueue(&db, Keyed("b, next".into())).await;
    let first = start(worker(&db, &stage));
    stage.wait_for_starts(2).await;
    first.vanish().await;
    let second = start(worker(&db, &stage));
    wait_for_count(&db, "enact_jobs WHERE attempts = 2", 2).await;
    assert_eq!(count(&db, "enact_jobs WHERE attempts > 0").await, 2);
    db.jobs().cancel(1201).await.unwrap();
    wait_for_count(&db, DONE, 1).await;
    second.stop().await;
    assert_eq!(stage.scene().most_at_once, 2);
}

#[tokio::test]
async fn a_lost_job_keeps_its_slot_when_its_handover_ends_during_a_claim() {
    #[derive(Job, Clone, Serialize, Deserialize)]
    #[job(name = "numbered", at_once_per_key = 1, limit_key = &self.0[..3])]
    struct Numbered(String);

    const KEYS: usize = 300;
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    for kind in ["lost", "next"] {
        let jobs = (0..KEYS).map(|key| Numbered(format!("{key:03} {kind}")));
        commit(&db, async |tx| jobs.clone().try_for_each(|job| tx.enqueue(job))).await;
    }
    // The handovers end so close together that some do between any two statements of a claim.
    let soon = match POSTGRES {
        true => "now() + (200 + id) * INTERVAL '1 millisecond'",
        false => "CAST(unixepoch('subsec') * 1000000 AS INTEGER) + (200 + id) * 1000",
    };
    let lose = format!(
        "UPDATE enact_jobs SET attempts = 1, excused = 1, losses = 1, lease_until = {soon} WHERE id <= {KEYS};
         INSERT INTO enact_job_slots (job_id, name, key) SELECT id, name, limit_key FROM enact_jobs WHERE losses = 1"
    );
    execute(&db, &lose).await;
    let worker = stage.worker(&db).job(outside::<Numbered>).concurrency(KEYS).poll_interval(ms(10));
    let worker = start(worker);
    // Each wake brings the next claim forward.
    for _ in 0..50 {
        enqueue(&db, Numbered("000 wake".into())).await;
        tokio::time::sleep(ms(10)).await;
    }
    wait_for_count(&db, &format!("enact_jobs WHERE state <> 'done' AND id <= {}", 2 * KEYS), 0)
        .await;
    worker.stop().await;
    let starts = stage.scene().starts.clone();
    let place = |key, kind| starts.iter().position(|text| *text == format!("{key:03} {kind}"));
    let passed = Vec::from_iter((0..KEYS).filter(|&key| place(key, "next") < place(key, "lost")));
    assert!(passed.is_empty(), "the lost jobs of these keys were passed: {passed:?}");
}

#[tokio::test]
async fn jobs_from_before_the_limit_get_their_keys() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    for text in ["a, wait", "a, wait", "b", "makes the key panic", "cannot be read"] {
        enqueue(&db, task(text)).await;
    }
    let older = r#"UPDATE enact_jobs SET name = 'keyed', payload = CASE id WHEN 4 THEN '""' WHEN 5 THEN '7' ELSE payload END"#;
    execute(&db, older).await;
    let worker = start(worker(&db, &stage));
    use State::*;
    wait_for_states(&db, &[Running, Ready, Done, Done, Scheduled]).await;
    worker.stop().await;
}

#[tokio::test]
async fn those_in_transactions_share_one_connection_with_other_types() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    for key in 0..20 {
        enqueue(&db, Daily(key.to_string())).await;
        enqueue(&db, task("free")).await;
    }
    let app = with_connections(db.url(), 1, DEADLINE).await;
    run_until_empty(stage.worker(&app).job(inside::<Daily>).job(inside::<Task>)).await;
    assert_eq!(count(&db, DONE).await, 40);
}

#[tokio::test]
async fn a_limit_of_zero_is_refused() {
    #[derive(Serialize, Deserialize)]
    struct Never(String);

    impl Job for Never {
        const NAME: &str = "never";
        const LIMITS: Limits = Limits::NONE.at_once(0);
    }
    let db = database(SCHEMA).await;
    assert_misuse(Stage::new().worker(&db).job(outside::<Never>).run().await, "is zero");
}

#[tokio::test]
async fn a_lost_job_that_waits_for_its_key_s_rate_keeps_no_slot_from_other_keys() {
    #[derive(Job, Clone, Serialize, Deserialize)]
    #[job(name = "hourly", at_once = 1, rate_per_key = (1, "1h"), limit_key = self.0)]
    struct Hourly(String);

    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let worker = || start(stage.worker(&db).job(outside::<Hourly>).lease(ms(500)));
    enqueue(&db, Hourly("wait".into())).await;
    let first = worker();
    stage.wait_for_starts(1).await;
    first.vanish().await;
    enqueue(&db, Hourly("other".into())).await;
    let second = worker();
    wait_for_states(&db, &[State::Ready, State::Done]).await;
    second.stop().await;
}

#[tokio::test]
async fn the_turns_of_keys_go_on_from_one_worker_to_the_next() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    for key in 'a'..='e' {
        enqueue_many(&db, Keyed(format!("{key}, wait")), 2).await;
    }
    for starts in 1..=5 {
        let worker = start(worker(&db, &stage).concurrency(1));
        stage.wait_for_starts(starts).await;
        worker.stop().await;
    }
    assert_eq!(std::collections::HashSet::<&String>::from_iter(&stage.scene().starts).len(), 5);
}
