//! What a job tells the application: its progress and its result.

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
