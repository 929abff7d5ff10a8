//! Groups of jobs that have a completion job.

use enact::job::{IfParked, Ticket};

use super::*;

#[job(name = "completion")]
async fn completion(attempt: Attempt<Db, Stage>) -> JobResult {
    let counts = attempt.batch_counts();
    let told = [counts.pending, counts.succeeded, counts.failed, counts.cancelled];
    attempt.state().play(&format!("{told:?}"), 1).await
}

/// A tree of members, each of which adds two.
#[job(name = "branch")]
async fn branch(depth: u8, tx: &mut Tx<Db>, attempt: Attempt<Db, Stage>) -> JobResult {
    for _ in 0..depth.min(1) * 2 {
        tx.enqueue(Branch { depth: depth - 1 }.in_batch(attempt.batch().ok_or("no batch")?))?;
    }
    Ok(())
}

fn worker(db: &Enact<Db>, stage: &Stage) -> Worker<Db, Stage> {
    let worker = stage.worker(db).job(outside::<Task>).job(completion).job(branch);
    worker.lease(ms(2000)).poll_interval(ms(50))
}

async fn batch_of(db: &Enact<Db>, texts: &[&str]) -> Ticket {
    commit(db, async |tx| {
        let batch = tx.open_batch(Completion)?;
        texts.iter().try_for_each(|text| tx.enqueue(task(text).in_batch(batch)))?;
        Ok(batch)
    })
    .await
}

fn completions(stage: &Stage) -> Vec<String> {
    stage.scene().starts.iter().filter(|text| text.starts_with('[')).cloned().collect()
}

#[tokio::test]
async fn the_completion_waits_for_all_and_is_told_of_members_that_were_pruned() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let batch = batch_of(&db, &["a", "park", "wait", "cancelled"]).await;
    db.jobs().cancel(5).await.unwrap();
    let worker = start(worker(&db, &stage));
    use State::*;
    wait_for_states(&db, &[Blocked, Done, Parked, Running, Cancelled]).await;
    assert_eq!(db.jobs().prune(Some(ms(0))).await.unwrap().jobs, 2);
    let counts = db.jobs().batch(batch).await.unwrap();
    assert_eq!((counts.pending, counts.total()), (1, 4));
    assert_eq!(db.jobs().list(&Filter::default().batch(batch), 9).await.unwrap().len(), 2);

    stage.let_through(1);
    wait_for_states(&db, &[Done, Parked, Done]).await;
    worker.stop().await;
    assert_eq!(completions(&stage), ["[0, 2, 1, 1]"]);
    db.jobs().prune(Some(ms(0))).await.unwrap();
    assert!(matches!(db.jobs().batch(batch).await, Err(Error::NotFound)));
    assert_eq!(count(&db, "enact_job_members").await, 0);
}

#[tokio::test]
async fn an_empty_one_completes_and_then_takes_no_member() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let batch = batch_of(&db, &[]).await;
    let late = attempt(&db, async |tx| tx.enqueue(task("late").in_batch(batch))).await;
    assert!(matches!(late, Err(Error::Conflict(_))), "{late:?}");
    db.drain(&worker(&db, &stage)).await;
    assert_eq!(stage.scene().starts, ["[0, 0, 0, 0]"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn many_that_grow_and_end_at_once_each_complete_once() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    commit(&db, async |tx| {
        for _ in 0..25 {
            let batch = tx.open_batch(Completion)?;
            tx.enqueue(Branch { depth: 2 }.in_batch(batch))?;
            (0..3).try_for_each(|_| tx.enqueue(task("leaf").in_batch(batch)))?;
        }
        Ok(())
    })
    .await;
    let workers = [start(worker(&db, &stage)), start(worker(&reopen(db.url()).await, &stage))];
    wait_for_count(&db, "enact_jobs WHERE state = 'done' AND attempts = 1", 25 * 11).await;
    futures_util::future::join_all(workers.map(Background::stop)).await;
    assert_eq!(completions(&stage), ["[0, 10, 0, 0]"; 25]);
}

#[tokio::test]
async fn a_cancelled_one_completes_once_its_running_member_has_stopped() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let batch = batch_of(&db, &["park", "wait", "never"]).await;
    let worker = start(worker(&db, &stage).concurrency(1));
    stage.wait_for_starts(2).await;
    let stranger = db.for_tenant(enact::Tenant::new(7).unwrap());
    assert!(matches!(stranger.jobs().cancel_batch(batch).await, Err(Error::NotFound)));
    assert_eq!(db.jobs().cancel_batch(batch).await.unwrap(), 2);
    stage.wait_for_starts(3).await;
    worker.stop().await;
    assert_eq!(stage.scene().starts, ["park", "wait", "[0, 0, 1, 2]"]);
}

#[tokio::test]
async fn a_retried_member_counts_again_only_while_the_batch_is_open() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let (batch, worker) = (batch_of(&db, &["a", "b", "c"]).await, worker(&db, &stage));
    for id in [2, 3, 1] {
        db.jobs().cancel(id).await.unwrap();
    }
    for id in [2, 1] {
        db.jobs().retry(id).await.unwrap();
    }
    assert_eq!(db.jobs().get(1).await.unwrap().state, State::Blocked);
    db.drain(&worker).await;
    db.jobs().retry(3).await.unwrap();
    db.drain(&worker).await;
    assert_eq!(stage.scene().starts, ["a", "c", "[0, 2, 0, 1]", "b"]);
    assert_eq!(db.jobs().batch(batch).await.unwrap().cancelled, 1);
}

#[tokio::test]
async fn one_can_be_in_another_and_have_members_in_order_and_from_outside() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let inner = commit(&db, async |tx| {
        let outer = tx.open_batch(task("outer"))?;
        let inner = tx.open_batch(Completion.in_batch(outer))?;
        tx.enqueue(task("a").in_order(1, IfParked::Wait).in_batch(inner))?;
        Ok(inner)
    })
    .await;
    for text in ["b", "repeat"] {
        enqueue(&db, task(text).in_order(1, IfParked::Wait).in_batch(inner).once(1)).await;
    }
    db.drain(&worker(&db, &stage)).await;
    assert_eq!(stage.scene().starts, ["a", "b", "[0, 2, 0, 0]", "outer"]);
}

#[tokio::test]
async fn members_that_were_deleted_or_ended_by_an_old_worker_are_noticed() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    batch_of(&db, &["deleted", "ended"]).await;
    execute(&db, "DELETE FROM enact_jobs WHERE id = 2").await;
    execute(&db, "UPDATE enact_jobs SET state = 'done', finished_at = run_at WHERE id = 3").await;
    db.jobs().prune(Some(ms(0))).await.unwrap();
    db.drain(&worker(&db, &stage)).await;
    assert_eq!(stage.scene().starts, ["[0, 1, 0, 1]"]);
}

#[tokio::test]
async fn keys_that_could_drop_a_member_or_the_completion_are_refused() {
    let db = database(SCHEMA).await;
    let batch = batch_of(&db, &["a"]).await;
    let merging = attempt(&db, async |tx| tx.enqueue(task("b").unique(1).in_batch(batch))).await;
    assert_misuse(merging, "cannot merge");
    let keyed = attempt(&db, async |tx| tx.open_batch(Completion.once(1))).await;
    assert_misuse(keyed, "cannot have a key");
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn members_end_while_the_batch_s_row_is_locked() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    batch_of(&db, &[&["wait"][..], &["a"; 30]].concat()).await;
    let mut holder = db.pool().begin().await.unwrap();
    let lock = sqlx::query("SELECT FROM enact_jobs WHERE id = 1 FOR UPDATE");
    lock.execute(&mut *holder).await.unwrap();
    let worker = start(worker(&db, &stage));
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", 30).await;
    holder.rollback().await.unwrap();
    stage.let_through(1);
    wait_for_states(&db, &[State::Done; 32]).await;
    worker.stop().await;
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn a_run_in_a_snapshot_commits_while_others_join_its_key_and_its_batch() {
    #[interaction(isolation = RepeatableRead)]
    #[derive(Job)]
    #[job(name = "slow")]
    async fn slow(tx: &mut Tx<Db>) -> Result<()> {
        tx.ctx().service::<Stage>()?.play("wait", 1).await.map_err(|_| Error::Forbidden)
    }
    let stage = Stage::new();
    let db = database_with(SCHEMA, |builder| builder.service(Arc::new(stage.clone()))).await;
    let batch = batch_of(&db, &["a"]).await;
    let later = Slow {}.later(&db.context(), ()).unwrap();
    enqueue(&db, later.in_order(1, IfParked::Wait).in_batch(batch)).await;
    let worker = start(worker(&db, &stage).job(Slow::performer()));
    stage.wait_for_starts(2).await;
    enqueue(&db, task("behind").in_order(1, IfParked::Wait).in_batch(batch)).await;
    stage.let_through(2);
    wait_for_states(&db, &[State::Done; 4]).await;
    worker.stop().await;
    assert_eq!(stage.scene().starts[2..], ["behind", "[0, 3, 0, 0]"]);
}

#[tokio::test]
async fn cancelling_reaches_the_members_of_an_inner_batch_and_both_complete() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    let outer = batch_of(&db, &["never"]).await;
    commit(&db, async |tx| {
        let inner = tx.open_batch(Completion.in_batch(outer))?;
        (0..2).try_for_each(|_| tx.enqueue(task("never").in_batch(inner)))
    })
    .await;
    assert_eq!(db.jobs().cancel_batch(outer).await.unwrap(), 3);
    db.drain(&worker(&db, &stage)).await;
    assert_eq!(stage.scene().starts, ["[0, 0, 0, 2]", "[0, 1, 0, 1]"]);
}

#[tokio::test]
async fn a_tenant_s_takes_no_other_s_job_and_one_of_no_tenant_takes_any() {
    let db = database(SCHEMA).await;
    let [own, other] = [1, 2].map(|id| db.for_tenant(enact::Tenant::new(id).unwrap()));
    let (shared, private) = (batch_of(&db, &["a"]).await, batch_of(&own, &["a"]).await);
    enqueue(&other, task("b").in_batch(shared)).await;
    enqueue(&own, task("b").in_batch(private)).await;
    let intrusion = attempt(&other, async |tx| tx.enqueue(task("b").in_batch(private))).await;
    assert_misuse(intrusion, "only that tenant's jobs");
}
