//! The parts of a job that later attempts skip.

use super::*;

const EFFECTS: &str = "CREATE TABLE effects (id ID, text TEXT NOT NULL)";

async fn write(text: &str, tx: &mut Tx<Db>) -> JobResult {
    sqlx::query("INSERT INTO effects (text) VALUES ($1)").bind(text).execute(tx.conn()).await?;
    Ok(())
}

async fn effects(db: &Enact<Db>) -> Vec<String> {
    texts(db, "SELECT text FROM effects ORDER BY id").await
}

/// Its first attempt fails in the first step, the second in the second, and the third after both.
#[job(name = "pay")]
async fn pay(attempt: Attempt<Db, Stage>) -> JobResult {
    let fail_in = |number| if attempt.number() == number { Err("failed") } else { Ok(()) };
    let charge = attempt.step("charge", async |key| {
        attempt.state().play(&key.to_string(), 1).await?;
        fail_in(1)?;
        Ok(format!("charge {}", attempt.number()))
    });
    let charge = charge.await?;
    let record = attempt.step_in_tx("record", async |tx| {
        write(&charge, tx).await?;
        Ok(fail_in(2)?)
    });
    record.await?;
    attempt.step("mail", async |key| attempt.state().play(&key.to_string(), 1).await).await?;
    Ok(fail_in(3)?)
}

#[tokio::test]
async fn later_attempts_get_the_stored_results_and_each_step_has_a_lasting_key() {
    let (db, stage) = (database(EFFECTS).await, Stage::new());
    enqueue(&db, Pay).await;
    assert_eq!(db.drain(&stage.worker(&db).job(pay)).await, 4);
    assert_eq!(effects(&db).await, ["charge 2"]);
    let keys = stage.scene().starts.clone();
    assert!(keys.len() == 3 && keys[0] == keys[1] && keys[1] != keys[2], "{keys:?}");
    let steps = db.jobs().steps(1).await.unwrap();
    assert_eq!((steps.len(), &steps[0].value), (3, &json!("charge 2")));

    db.jobs().prune(Some(ms(0))).await.unwrap();
    assert_eq!(count(&db, "enact_job_steps").await, 0);
    enqueue(&db, Pay).await;
    db.run_one(&stage.worker(&db).job(pay)).await;
    assert!(!keys.contains(&stage.scene().starts[3]));
}

#[job(name = "count", attempts = 1, timeout = "2s")]
async fn count_to(end: u32, pause: u64, attempt: Attempt<Db, Stage>) -> JobResult {
    let counting = attempt.step_through("numbers", 1, async |number: u32, tx| {
        attempt.state().play("round", 1).await?;
        write(&number.to_string(), tx).await?;
        sleep(ms(pause)).await;
        Ok((number < end).then_some(number + 1))
    });
    counting.await
}

fn numbers(end: u32) -> Vec<String> {
    (1..=end).map(|number| number.to_string()).collect()
}

#[tokio::test]
async fn a_loop_goes_on_after_a_shutdown_and_a_crash_with_one_attempt_allowed() {
    let (db, stage) = (database(EFFECTS).await, Stage::new());
    enqueue(&db, CountTo { end: 60, pause: 20 }).await;
    let worker = || stage.worker(&db).job(count_to).lease(ms(1000)).shutdown_grace(DEADLINE);
    let first = start(worker());
    stage.wait_for_starts(3).await;
    first.stop().await;
    let (job, rounds) = (db.jobs().get(1).await.unwrap(), stage.scene().starts.len());
    assert_eq!((job.state, job.attempts, effects(&db).await.len()), (State::Ready, 0, rounds));

    let second = start(worker());
    stage.wait_for_starts(rounds + 3).await;
    second.vanish().await;
    let third = start(worker());
    wait_for_states(&db, &[State::Done]).await;
    third.stop().await;
    assert_eq!(effects(&db).await, numbers(60));
}

#[tokio::test]
async fn a_loop_outlasts_the_job_s_timeout_but_one_round_does_not() {
    let (db, stage) = (database(EFFECTS).await, Stage::new());
    let worker = stage.worker(&db).job(count_to);
    for (end, pause, state) in [(12, 200, State::Done), (1, 60_000, State::Parked)] {
        enqueue(&db, CountTo { end, pause }).await;
        assert_eq!(db.run_one(&worker).await.unwrap().state, state);
    }
    assert_eq!(effects(&db).await, numbers(12));
}

#[tokio::test]
async fn an_attempt_that_has_lost_its_job_commits_no_step_and_begins_none() {
    async fn overtaken(_: Task, attempt: Attempt<Db, Stage>) -> JobResult {
        let step = attempt.step_in_tx("first", async |tx| {
            write("first", tx).await?;
            sqlx::query("UPDATE enact_jobs SET token = token + 1").execute(tx.conn()).await?;
            Ok(())
        });
        assert!(step.await.unwrap_err().to_string().contains("taken over"));
        attempt.ctx().enact().jobs().cancel(attempt.job_id()).await?;
        let step = attempt.step("second", async |_| attempt.state().play("second", 1).await);
        attempt.state().play(&step.await.unwrap_err().to_string(), 1).await
    }
    let (db, stage) = (database(EFFECTS).await, Stage::new());
    enqueue(&db, task("a")).await;
    db.run_one(&stage.worker(&db).job(overtaken)).await;
    assert_eq!((effects(&db).await.len(), count(&db, "enact_job_steps").await), (0, 0));
    assert!(stage.scene().starts.concat().starts_with("the job was taken over"));
}

#[tokio::test]
async fn a_step_can_snooze_its_job_or_commit_and_park_it() {
    async fn asking(Task(text): Task, attempt: Attempt<Db>) -> JobResult {
        let step = attempt.step_in_tx("ask", async |tx| {
            write(&text, tx).await?;
            match &*text {
                "snooze" => Err(JobError::snooze(DEADLINE)),
                _ => Ok(tx.commit_anyway(Error::Forbidden)?),
            }
        });
        step.await
    }
    let db = database(EFFECTS).await;
    for (text, state) in [("snooze", State::Scheduled), ("refuse", State::Parked)] {
        enqueue(&db, task(text)).await;
        assert_eq!(db.run_one(&Worker::new(&db).job(asking)).await.unwrap().state, state);
    }
    assert_eq!(effects(&db).await, ["refuse"]);
}

#[tokio::test]
async fn mistakes_are_named_and_a_result_of_another_release_waits_for_it() {
    async fn mistaken(Task(text): Task, attempt: Attempt<Db>) -> JobResult {
        let one = async |_| Ok(1.0);
        attempt.step("first", one).await?;
        match &*text {
            "twice" => attempt.step("first", one).await,
            "a name of its own" => {
                tokio::try_join!(attempt.step("both", one), attempt.step("both", one))
                    .map(|both| both.0)
            }
            "read back" => attempt.step("second", async |_| Ok(f64::NAN)).await,
            "inside a transaction" => {
                attempt.step_in_tx("outer", async |_| attempt.step("inner", one).await).await
            }
            _ => Err(JobError::snooze(ms(1))),
        }?;
        Ok(())
    }
    let db = database(EFFECTS).await;
    let worker = Worker::new(&db).job(mistaken);
    for text in ["twice", "a name of its own", "read back", "inside a transaction"] {
        enqueue(&db, task(text)).await;
        let error = db.run_one(&worker).await.unwrap().last_error.unwrap();
        assert!(error.contains(text), "{error}");
    }
    assert_eq!(db.jobs().get(3).await.unwrap().state, State::Parked);
    enqueue(&db, task("snooze")).await;
    db.run_one(&worker).await;
    execute(&db, "UPDATE enact_job_steps SET value = '{}'").await;
    let job = db.run_one(&worker).await.unwrap();
    assert_eq!((job.state, job.attempts), (State::Scheduled, 0));
    assert!(job.last_error.unwrap().contains("`first` stored cannot be decoded"));
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn a_step_whose_commit_was_not_answered_lands_once() {
    let (db, stage) = (database(EFFECTS).await, Stage::new());
    let proxy = crate::harness::proxy::Proxy::to(db.url()).await;
    enqueue(&db, CountTo { end: 3, pause: 0 }).await;
    let worker = stage.worker(&reopen(&proxy.url).await).job(count_to);
    proxy.cut_next_commit();
    assert_eq!(db.run_one(&worker).await.unwrap().state, State::Parked);
    db.jobs().retry(1).await.unwrap();
    db.drain(&worker).await;
    assert_eq!(effects(&db).await, numbers(3));
}
