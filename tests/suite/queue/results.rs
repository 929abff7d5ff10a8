//! What a job tells the application: its progress and its result.

use enact::Later;
use enact::job::{Returns, Ticket};

use super::*;

#[tokio::test]
async fn progress_shows_while_the_job_runs_and_its_last_report_stays() {
    async fn reporting(_: Task, attempt: Attempt<Db, Stage>) -> JobResult {
        (0..=5000).for_each(|done| attempt.report_progress(done, None));
        attempt.state().play("wait", 1).await?;
        attempt.report_progress(6000, 6000);
        Ok(())
    }
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue(&db, task("a")).await;
    let progress = async || db.jobs().get(1).await.unwrap().progress.map(|it| (it.done, it.total));
    assert_eq!(progress().await, None);
    let worker = start(stage.worker(&db).job(reporting));
    eventually("it has reported", async || progress().await == Some((5000, None))).await;
    stage.let_through(1);
    wait_for_states(&db, &[State::Done]).await;
    worker.stop().await;
    assert_eq!(progress().await, Some((6000, Some(6000))));
    db.jobs().prune(Some(ms(0))).await.unwrap();
    assert_eq!(count(&db, "enact_job_progress").await, 0);
}

#[job(name = "outer")]
async fn outer(text: &str, attempt: Attempt<Db, Stage>) -> Result<u128, JobError> {
    attempt.state().play(text, attempt.number()).await?;
    if text == "wait" {
        return Ok(u128::MAX);
    }
    Ok(text.parse()?)
}

#[job(name = "inner", attempts = 1)]
async fn inner(bytes: usize, tx: &mut Tx<Db>) -> Result<Vec<String>> {
    tx.enqueue(task("follow-up"))?;
    Ok(vec!["x".repeat(bytes)])
}

async fn ticket_of<J: Job + Clone + Sync>(db: &Enact<Db>, job: J) -> Ticket {
    commit(db, async |tx| tx.enqueue_with_ticket(job.clone())).await
}

#[tokio::test]
async fn the_end_is_awaited_with_a_timeout_and_the_result_is_exact() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let (ticket, jobs) = (ticket_of(&db, Outer { text: "wait".into() }).await, db.jobs());
    let worker = start(stage.worker(&db).job(outer));
    assert!(matches!(jobs.wait(ticket, ms(30)).await, Err(Error::TimedOut)));
    assert_eq!(jobs.result::<Outer>(ticket).await.unwrap(), None);
    stage.let_through(1);
    assert_eq!(jobs.wait(ticket, Duration::MAX).await.unwrap().state, State::Done);
    assert_eq!(jobs.result::<Outer>(ticket).await.unwrap(), Some(u128::MAX));
    assert!(matches!(jobs.result::<Inner>(ticket).await, Err(Error::NotFound)));

    let parked = ticket_of(&db, Outer { text: "park".into() }).await;
    assert_eq!(jobs.wait(parked, DEADLINE).await.unwrap().state, State::Parked);
    assert!(matches!(jobs.result::<Outer>(parked).await, Err(Error::Conflict(_))));
    worker.stop().await;
}

#[tokio::test]
async fn in_a_transaction_a_result_commits_with_the_writes_or_undoes_them() {
    let db = database(SCHEMA).await;
    let worker = Worker::new(&db).job(inner);
    ticket_of(&db, Inner { bytes: 2_000_000 }).await;
    let error = db.run_one(&worker).await.unwrap().last_error.unwrap();
    assert!(error.contains("its result of 2000004 bytes is over the limit"), "{error}");
    assert_eq!(count(&db, "enact_jobs").await, 1);

    let ticket = ticket_of(&db, Inner { bytes: 2 }).await;
    assert_eq!(db.run_one(&worker).await.unwrap().result, Some(json!(["xx"])));
    assert_eq!(db.jobs().result::<Inner>(ticket).await.unwrap().unwrap(), ["xx"]);
}

impl Returns<Db> for Task {
    type Output = u32;
}

#[tokio::test]
async fn one_that_is_set_by_hand_counts_only_if_its_attempt_succeeds() {
    async fn setting(Task(text): Task, attempt: Attempt<Db>) -> JobResult {
        assert!(attempt.set_result::<Outer>(&1).is_err());
        attempt.set_result::<Task>(&7)?;
        if text == "fail" { Err("failed".into()) } else { Ok(()) }
    }
    let db = database(SCHEMA).await;
    for (text, result) in [("fail", None), ("succeed", Some(json!(7)))] {
        enqueue(&db, task(text)).await;
        assert_eq!(db.run_one(&Worker::new(&db).job(setting)).await.unwrap().result, result);
    }
}

#[interaction]
#[derive(Job)]
#[job(name = "measure")]
async fn measure(form: &Valid<NoteForm>, _tx: &mut Tx<Db>) -> Result<usize> {
    Ok(form.text.len())
}

#[tokio::test]
async fn a_later_run_s_output_is_kept_by_a_performer_that_is_asked_to() {
    let db = database(SCHEMA).await;
    let later = || Measure {}.later(&db.context(), note("four")).unwrap();
    let ticket = ticket_of(&db, later()).await;
    db.drain(&Worker::new(&db).job(Measure::performer().with_result())).await;
    assert_eq!(db.jobs().result::<Later<Measure>>(ticket).await.unwrap(), Some(4));

    ticket_of(&db, later()).await;
    assert_eq!(db.run_one(&Worker::new(&db).job(Measure::performer())).await.unwrap().result, None);
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn waiting_goes_on_through_an_outage_and_times_out_on_a_silent_network() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let proxy = crate::harness::proxy::Proxy::to(db.url()).await;
    let (app, ticket) =
        (reopen(&proxy.url).await, ticket_of(&db, Outer { text: "7".into() }).await);
    let outage = async {
        proxy.set_down(true);
        sleep(ms(300)).await;
        db.drain(&stage.worker(&db).job(outer)).await;
        proxy.set_down(false);
    };
    let jobs = app.jobs();
    assert_eq!(tokio::join!(outage, jobs.wait(ticket, DEADLINE)).1.unwrap().state, State::Done);
    eventually("they are idle", async || app.pool().num_idle() == app.pool().size() as usize).await;
    proxy.silence_open_connections();
    assert!(matches!(jobs.wait(ticket, ms(10)).await, Err(Error::TimedOut)));
}
