//! Each tick runs once, through deploys and whoever declares it.

use std::collections::BTreeSet;

use chrono::{DateTime, TimeDelta, Timelike, Utc};
use enact::worker::{CatchUp, Schedule};

use super::*;

fn every_second() -> Schedule {
    Schedule::new("* * * * * *", Utc).unwrap()
}

/// Runs a worker until it has dealt with the ticks that are past, of which a quick schedule is the sign.
async fn deploy(db: &Enact<Db>, schedule: &Schedule) {
    let worker =
        Worker::new(db).job(echo).recurring(schedule.clone(), |tick| Echo(tick.to_rfc3339()));
    let before = count(db, "enact_jobs WHERE name = 'task'").await;
    let worker = start(worker.recurring(every_second().catch_up(CatchUp::None), |_| task("sign")));
    eventually("it has ticked twice", async || {
        count(db, "enact_jobs WHERE name = 'task'").await >= before + 2
    })
    .await;
    worker.stop().await;
}

#[tokio::test]
async fn the_ticks_that_fell_in_a_deploy_run_late_as_the_schedule_says() {
    let latest = (Utc::now() - TimeDelta::minutes(10)).with_nanosecond(0).unwrap();
    let hourly =
        Schedule::new(&format!("{} {} * * * *", latest.second(), latest.minute()), Utc).unwrap();
    let cases = [
        (hourly.clone(), 1),
        (hourly.clone().catch_up(CatchUp::Latest(Duration::from_secs(300))), 0),
        (hourly.clone().catch_up(CatchUp::Latest(Duration::MAX)), 1),
        (hourly.clone().catch_up(CatchUp::None), 0),
        (hourly.catch_up(CatchUp::All), 3),
    ];
    let case = async |(schedule, missed): (Schedule, i64)| {
        let (db, schedule) = (database(SCHEMA).await, schedule.named("hourly"));
        deploy(&db, &schedule).await;
        assert_eq!(count(&db, "enact_jobs WHERE name = 'echo'").await, 0);

        let three_hours = if POSTGRES { "INTERVAL '3 hours'" } else { "10800000000" };
        execute(&db, &format!("UPDATE enact_schedules SET last_tick = last_tick - {three_hours}"))
            .await;
        deploy(&db, &schedule).await;
        deploy(&db, &schedule).await;
        let ran = BTreeSet::from_iter(
            echoes(&db).await.iter().map(|tick| tick.parse::<DateTime<Utc>>().unwrap()),
        );
        assert_eq!(ran, (0..missed).map(|hours| latest - TimeDelta::hours(hours)).collect());
        assert_eq!(count(&db, "echoes").await, missed);
    };
    futures_util::future::join_all(cases.map(case)).await;
}

/// The payloads of each tick that all of `workers` were there for.
async fn ticks(db: &Enact<Db>, workers: [Worker<Db>; 2]) -> Vec<Vec<String>> {
    let workers = workers.map(start);
    wait_for_count(db, "enact_workers", 2).await;
    let from = Utc::now();
    let is_over =
        async || jobs(db).await.iter().any(|job| job.run_at > from + TimeDelta::seconds(5));
    eventually("five seconds have ticked", is_over).await;
    futures_util::future::join_all(workers.map(Background::stop)).await;
    let mut ticks = std::collections::BTreeMap::<_, Vec<String>>::new();
    for job in
        jobs(db).await.into_iter().filter(|job| (1..4).contains(&(job.run_at - from).num_seconds()))
    {
        ticks.entry(job.run_at).or_default().push(job.payload.as_str().unwrap().into());
    }
    ticks.values_mut().for_each(|payloads| payloads.sort());
    assert!(!ticks.is_empty());
    ticks.into_values().collect()
}

#[tokio::test]
async fn each_tenant_gets_each_tick_once_in_whatever_order_and_company_it_is_declared() {
    let case = async |(tenants, is_named): ([&[&'static str]; 2], bool)| {
        let db = database(SCHEMA).await;
        let declare = |worker: Worker<Db>, &tenant: &&'static str| {
            let schedule = if is_named { every_second().named(tenant) } else { every_second() };
            worker.recurring(schedule, move |_| task(tenant))
        };
        let workers =
            tenants.map(|tenants| tenants.iter().fold(Worker::new(&db).job(echo), declare));
        for tick in ticks(&db, workers).await {
            assert_eq!(tick, ["a", "b", "c"], "{tenants:?}");
        }
    };
    let cases: [([&[_]; 2], _); 4] = [
        ([&["b", "c"], &["a", "b", "c"]], false),
        ([&["c", "b"], &["b", "a"]], false),
        ([&["b"], &["c", "a"]], false),
        ([&["a", "b"], &["c", "b"]], true),
    ];
    futures_util::future::join_all(cases.map(case)).await;
}

#[tokio::test]
async fn a_payload_that_differs_between_workers_and_a_second_zone_double_nothing() {
    let db = database(SCHEMA).await;
    let worker = || {
        let in_tokyo = Schedule::new("* * * * * *", chrono_tz::Asia::Tokyo).unwrap();
        let random = |_| Task(uuid::Uuid::new_v4().to_string());
        Worker::new(&db).job(echo).recurring(every_second(), random).recurring(in_tokyo, random)
    };
    assert!(ticks(&db, [worker(), worker()]).await.iter().all(|tick| tick.len() == 2));
}

#[tokio::test]
async fn a_tick_that_a_worker_of_format_5_has_enqueued_is_left_to_it() {
    let (db, now) = (database(SCHEMA).await, Utc::now().timestamp());
    for second in (now..now + 60).filter(|second| second % 2 == 0) {
        enqueue(&db, task("old").once(format!("task * * * * * * 0 {second}"))).await;
    }
    let worker = start(Worker::new(&db).job(echo).recurring(every_second(), |_| task("new")));
    eventually("it has had two", async || count(&db, "enact_jobs").await >= 32).await;
    worker.stop().await;
    assert!(jobs(&db).await[30..].iter().all(|job| job.run_at.timestamp() % 2 == 1));
}

#[tokio::test]
async fn without_overlap_the_ticks_during_a_long_job_become_one_that_follows_it() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let schedule = every_second().without_overlap();
    let worker = start(
        stage
            .worker(&db)
            .job(outside::<Task>)
            .recurring(schedule, |tick| Task(format!("wait {tick}"))),
    );
    stage.wait_for_starts(1).await;
    let first = jobs(&db).await[0].run_at;
    let has_outlasted =
        async || jobs(&db).await.iter().any(|job| job.run_at > first + TimeDelta::seconds(2));
    eventually("three more ticks have passed", has_outlasted).await;
    assert_eq!((jobs(&db).await.len(), stage.scene().starts.len()), (2, 1));
    stage.let_through(1);
    stage.wait_for_starts(2).await;
    worker.stop().await;
    assert_eq!(stage.scene().most_at_once, 1);
}

#[tokio::test]
async fn a_panic_in_making_a_job_costs_that_tick_alone() {
    let (db, calls) = (database(SCHEMA).await, Mutex::new(0));
    let job = move |_| {
        *calls.lock() += 1;
        assert!(*calls.lock() > 1, "on purpose");
        Echo("tick".into())
    };
    let worker = start(Worker::new(&db).job(echo).recurring(every_second(), job));
    eventually("a later tick has run", async || count(&db, "echoes").await > 0).await;
    worker.stop().await;
}

#[tokio::test]
async fn schedules_that_cannot_be_told_apart_are_refused() {
    let db = database(SCHEMA).await;
    for schedule in [every_second().named("same"), every_second().without_overlap()] {
        let worker = Worker::new(&db).job(echo).recurring(schedule.clone(), |_| task("a"));
        let ended = worker.recurring(schedule, |_| task("b")).run_until(async {}).await;
        assert_misuse(ended, "give each a name of its own");
    }
}

#[tokio::test]
async fn a_worker_that_stops_when_it_is_empty_first_runs_the_missed_ticks() {
    let db = database(SCHEMA).await;
    let past = Utc::now() - TimeDelta::minutes(10);
    let hourly =
        Schedule::new(&format!("{} * * * *", past.minute()), Utc).unwrap().catch_up(CatchUp::All);
    let worker =
        || Worker::new(&db).job(echo).recurring(hourly.clone(), |tick| Echo(tick.to_rfc3339()));
    run_until_empty(worker()).await;
    let forty_hours = if POSTGRES { "INTERVAL '40 hours'" } else { "144000000000" };
    execute(&db, &format!("UPDATE enact_schedules SET last_tick = last_tick - {forty_hours}"))
        .await;
    run_until_empty(worker()).await;
    assert_eq!(count(&db, "echoes").await, 40);
}

#[tokio::test]
async fn a_tick_that_has_waited_for_the_database_until_it_was_missed_is_skipped() {
    let db = database(SCHEMA).await;
    let small = with_connections(db.url(), 1, DEADLINE).await;
    let schedule = every_second().catch_up(CatchUp::None);
    let worker = start(
        Stage::new().worker(&small).job(outside::<Task>).recurring(schedule, |_| task("tick")),
    );
    eventually("it ticks", async || count(&db, "enact_jobs").await > 0).await;
    let hog = small.pool().acquire().await.unwrap();
    let (before, from) = (count(&db, "enact_jobs").await, Utc::now());
    sleep(Duration::from_secs(14)).await;
    drop(hog);
    eventually("it ticks again", async || count(&db, "enact_jobs").await > before).await;
    worker.stop().await;
    assert!(jobs(&db).await[before as usize].run_at > from + TimeDelta::seconds(3));
}
