//! Short jobs are claimed ahead, and lose nothing by it.

use super::*;

const LEASED: &str = "enact_jobs WHERE lease_until IS NOT NULL";

async fn fill(db: &Enact<Db>, texts: impl IntoIterator<Item = (&'static str, usize)> + Clone) {
    commit(db, async |tx| {
        let all =
            texts.clone().into_iter().flat_map(|(text, times)| std::iter::repeat_n(text, times));
        all.map(task).try_for_each(|job| tx.enqueue(job))
    })
    .await;
}

#[tokio::test]
async fn short_jobs_are_claimed_in_batches_larger_than_the_concurrency() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    fill(&db, [("quick", 1000)]).await;
    run_until_empty(stage.worker(&db).job(outside::<Task>).concurrency(2)).await;

    assert_eq!(count(&db, "enact_jobs WHERE state = 'done' AND attempts = 1").await, 1000);
    assert!(
        count(&db, "(SELECT token FROM enact_jobs GROUP BY token HAVING COUNT(*) > 2) claims")
            .await
            > 0
    );
    assert_eq!(stage.scene().starts.len(), 1000);
    assert!(stage.scene().most_at_once <= 2);
}

#[tokio::test]
async fn jobs_that_wait_behind_long_ones_are_given_back_for_other_workers() {
    let (db, stuck, free) = (database(SCHEMA).await, Stage::new(), Stage::new());
    fill(&db, [("quick", 300), ("wait", 2), ("behind", 300)]).await;
    let worker = start(stuck.worker(&db).job(outside::<Task>).concurrency(2));
    eventually("both long jobs run", async || {
        stuck.scene().starts.iter().filter(|text| *text == "wait").count() == 2
    })
    .await;
    wait_for_count(&db, LEASED, 2).await;
    assert_eq!(count(&db, "enact_jobs WHERE state = 'ready' AND attempts > 0").await, 2);

    let other = start(free.worker(&db).job(outside::<Task>));
    wait_for_count(&db, "enact_jobs WHERE state = 'done' AND attempts = 1", 600).await;
    stuck.let_through(2);
    wait_for_count(&db, "enact_jobs WHERE state = 'done' AND attempts = 1", 602).await;
    worker.stop().await;
    other.stop().await;
    assert_eq!(stuck.scene().starts.len() + free.scene().starts.len(), 602);
}

#[tokio::test]
async fn a_shutdown_gives_back_the_jobs_that_have_not_started() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    fill(&db, [("quick", 5000)]).await;
    let worker =
        start(stage.worker(&db).shutdown_grace(DEADLINE).job(outside::<Task>).concurrency(1));
    stage.wait_for_starts(300).await;
    worker.stop().await;

    let started = stage.scene().starts.len() as i64;
    assert_eq!(count(&db, "enact_jobs WHERE state = 'done'").await, started);
    assert_eq!(
        (count(&db, "enact_jobs WHERE attempts > 0").await, count(&db, LEASED).await),
        (started, 0)
    );
}

#[tokio::test]
async fn short_jobs_in_transactions_never_outnumber_their_connections() {
    async fn brief(job: Task, tx: &mut Tx<Db>, attempt: Attempt<Db, Stage>) -> JobResult {
        let _on_stage = attempt.state().enter(&job.0);
        echo(Echo(job.0), tx).await
    }
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    fill(&db, [("quick", 300)]).await;
    let small = with_connections(db.url(), 3, DEADLINE).await;
    run_until_empty(stage.worker(&small).job(brief).concurrency(50)).await;

    assert_eq!(count(&db, "enact_jobs WHERE state = 'done' AND attempts = 1").await, 300);
    assert_eq!(count(&db, "echoes").await, 300);
    assert!(stage.scene().most_at_once <= 2);
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn short_jobs_pass_one_that_can_get_no_connection() {
    #[derive(Clone, Job, Serialize, Deserialize)]
    #[job(name = "hog", queue = "other")]
    struct Hog(String);

    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let small = with_connections(db.url(), 2, DEADLINE).await;
    enqueue(&db, Hog("wait".into())).await;
    let worker = start(stage.worker(&small).job(inside::<Hog>).job(echo).job(outside::<Task>));
    stage.wait_for_starts(1).await;
    enqueue(&db, Echo("patient".into())).await;
    fill(&db, [("quick", 6000)]).await;
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 6000).await;
    stage.let_through(1);
    wait_for_count(&db, "enact_jobs WHERE state = 'done' AND attempts = 1", 6002).await;
    worker.stop().await;
}

#[tokio::test]
async fn of_many_that_were_lost_together_none_is_blamed_for_a_second_loss() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    fill(&db, [("wait", 1), ("quick", 11)]).await;
    execute(&db, "UPDATE enact_jobs SET losses = 1, attempts = 1, excused = 1").await;
    let worker = start(stage.worker(&db).job(outside::<Task>).lease(DEADLINE * 10));
    stage.wait_for_starts(1).await;
    worker.vanish().await;
    assert_eq!(count(&db, "enact_jobs WHERE id = 1 AND attempts = 2 AND is_alone = 0").await, 1);
}
