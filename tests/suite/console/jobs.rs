//! Queues, jobs, batches, schedules and workers.

use std::time::Duration;

use enact::worker::Schedule;

use super::*;

const HOUR: Duration = Duration::from_secs(60 * 60);

#[job(name = "linger")]
async fn linger(attempt: Attempt<Db>) -> JobResult {
    attempt.report_progress(1200, 5000);
    std::future::pending().await
}

#[job(name = "stumble")]
async fn stumble(_: Attempt<Db>) -> JobResult {
    Err(JobError::retry_in(HOUR, "not yet"))
}

#[tokio::test]
async fn the_overview_counts_each_state_and_charts_what_has_ended() {
    let db = site().await;
    for text in ["", "", "", "refused"] {
        enqueue(&db, complaint(text)).await;
    }
    enqueue(&db, Stumble).await;
    run_until_empty(worker(&db).job(stumble)).await;
    let two_hours_ago = chrono::Utc::now() - HOUR * 2 - Duration::from_secs(1);
    enqueue(&db, complaint("due").at(two_hours_ago)).await;
    enqueue(&db, complaint("later").delay(HOUR)).await;
    for _ in 0..3 {
        enqueue(&db, complaint("in line").in_order("line", IfParked::Wait)).await;
    }
    Client::of(&db).get("overview").await.says(&[
        "default no worker Nothing is waiting",
        "0 ready 0 running 0 scheduled 1 retrying 0 blocked 0 parked",
        "Last hour 0 succeeded 1 failed",
        "mail no worker The oldest has waited 2 h",
        "2 ready 0 running 1 scheduled 0 retrying 2 blocked 1 parked",
        "Last hour 3 succeeded 1 failed",
    ]);
}

#[tokio::test]
async fn a_running_job_is_listed_also_once_others_have_got_in_front_of_it() {
    let db = site().await;
    enqueue(&db, Linger).await;
    let running = start(Worker::new(&db).job(linger).concurrency(1).shutdown_grace(Duration::ZERO));
    let console = Client::of(&db);
    wait_for_count(&db, "enact_job_progress", 1).await;
    assert_eq!(console.job_ids("jobs?state=running").await, [1]);
    console.get("job?id=1").await.says(&[
        "running",
        "Progress 1,200 of 5,000",
        "Attempt 1 is running",
    ]);

    commit(&db, async |tx| (0..100).try_for_each(|_| tx.enqueue(Linger.priority(5)))).await;
    wait_for_count(&db, "enact_workers WHERE jobs = '[1]'", 1).await;
    assert_eq!(console.job_ids("jobs?state=running&name=linger").await, [1]);
    assert!(console.job_ids("jobs?state=running&queue=mail").await.is_empty());
    console.get("workers").await.says(&["default", "Running #1"]);
    running.stop().await;
    console.get("workers").await.says(&["No worker is running"]);
}

#[tokio::test]
async fn a_key_finds_its_jobs_and_a_blocked_one_names_what_it_waits_for() {
    let db = site().await;
    for text in ["stuck", "", ""] {
        enqueue(&db, complaint(text).in_order("account 7", IfParked::Wait)).await;
    }
    enqueue(&db, complaint("").once("account 7")).await;
    run_until_empty(worker(&db)).await;
    enqueue(&db, Found { path: "a".into() }.unique("account 7")).await;
    enqueue(&db, complaint("").unique("account 8")).await;

    let console = Client::of(&db);
    assert_eq!(console.job_ids("jobs?key=account+7").await, [4, 5, 1, 2, 3]);
    assert_eq!(console.job_ids("jobs?key=account+8&name=complain").await, [6]);
    console
        .get("job?id=3")
        .await
        .says(&["waits for its turn behind complain #1 , which is parked"]);
    let head = console.get("job?id=1").await;
    assert_eq!(console.job_ids(&head.says(&["2 blocked"]).link("jobs?behind=")).await, [2, 3]);
}

#[tokio::test]
async fn a_batch_shows_its_members_by_outcome_and_can_be_cancelled() {
    let db = site().await;
    let open = async |tx: &mut Tx<Db>| {
        let batch = tx.open_batch(Found { path: "report".into() })?;
        for member in [complaint("").into(), complaint("refused").into(), complaint("").delay(HOUR)]
        {
            tx.enqueue(enact::job::Enqueue::in_batch(member, batch))?;
        }
        Ok(())
    };
    commit(&db, open).await;
    run_until_empty(worker(&db)).await;

    let console = Client::of(&db);
    let batch = console.get("batches").await.says(&["found #1 1 pending 1 parked"]).link("batch?");
    let page = console.get(&batch).await;
    assert_eq!(page.says(&["Pending 1 Done 1 Parked 1 Discarded 0 Cancelled 0"]).job_ids(), [4]);
    assert_eq!(console.job_ids(&format!("{batch}&state=parked")).await, [3]);

    let question = console.get(&page.link("confirm?")).await;
    let after =
        console.ask("POST", &question.says(&["Cancel 1 pending job?"]).link("cancel?")).await;
    after.says(&[
        "1 job was cancelled",
        "found #1 ready",
        "Pending 0 Done 1 Parked 1 Discarded 0 Cancelled 1",
    ]);
    console.get("batches").await.says(&["No batch is open"]);
}

#[tokio::test]
async fn a_schedule_has_a_last_tick_only_once_it_has_ticked() {
    let db = site().await;
    let declared = || {
        let schedule =
            |expression, name| Schedule::new(expression, chrono::Utc).unwrap().named(name);
        worker(&db)
            .recurring(schedule("* * * * * *", "often"), |_| complaint(""))
            .recurring(schedule("0 0 29 2 *", "leap"), |_| complaint(""))
    };
    let running = start(declared());
    wait_for_count(&db, "enact_schedules", 2).await;
    eventually("a tick", async || count(&db, "enact_jobs").await > 0).await;
    running.stop().await;

    let console = Client::with(&declared(), admin());
    let page = console.get("schedules").await;
    page.lacks("missed").says(&[
        "often * * * * * *",
        "Last tick 20",
        "leap",
        "Last tick none yet Next tick 20",
        "-02-29 00:00:00",
    ]);
    let an_hour = if POSTGRES { "INTERVAL '1 hour'" } else { "3600000000" };
    execute(&db, &format!("UPDATE enact_schedules SET last_tick = last_tick - {an_hour}")).await;
    console.get("schedules").await.says(&["often", "missed a tick", "leap"]);
}

#[tokio::test]
async fn an_attempt_whose_worker_has_gone_or_that_was_cancelled_is_not_passed_over() {
    let db = site().await;
    enqueue(&db, Linger).await;
    let running = start(Worker::new(&db).job(linger).lease(Duration::from_secs(1)));
    wait_for_count(&db, "enact_job_progress", 1).await;
    running.vanish().await;
    eventually("the lease is over", async || db.jobs().get(1).await.unwrap().state == State::Ready)
        .await;
    let console = Client::of(&db);
    console.get("job?id=1").await.says(&["Attempt 1 began", "its worker has stopped answering"]);
    console
        .ask("POST", "cancel?id=1")
        .await
        .says(&["Attempt 1 began", "cancelled before it had ended"]);
}

#[tokio::test]
async fn pruning_removes_the_counts_that_no_chart_shows_any_more() {
    let db = site().await;
    enqueue(&db, complaint("")).await;
    enqueue(&db, Found { path: "a".into() }).await;
    run_until_empty(worker(&db)).await;
    let three_hours = if POSTGRES { "INTERVAL '3 hours'" } else { "10800000000" };
    let age = format!(
        "UPDATE enact_job_tallies SET minute = minute - {three_hours} WHERE queue = 'mail'"
    );
    execute(&db, &age).await;
    db.jobs().prune(None).await.unwrap();
    assert_eq!(texts(&db, "SELECT queue FROM enact_job_tallies").await, ["default"]);
}
