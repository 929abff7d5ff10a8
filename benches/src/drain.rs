//! A worker empties a queue that was filled beforehand, and has not been analyzed.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use apalis::prelude::{BackendExt, Strategy, WorkerBuilder};
use apalis_postgres::{Config, PostgresStorage};
use enact::{JobResult, Tx, Worker};
use graphile_worker::{JobSpec, LocalQueueConfig, WorkerOptions};
use sqlx::{PgPool, Postgres};
use tokio::sync::watch;

use crate::Result;
use crate::clients::CLIENTS;
use crate::database::Database;
use crate::report::Report;
use crate::report::Target::AtLeast;
use crate::workload::{PERFORMED, Welcome, enqueue, no_op};
use crate::write::push_to_apalis;

const JOBS: u64 = 50_000;

pub const ENACT_UNFINISHED: &str = "enact_jobs WHERE state = 'ready'";

/// Each with its batch size. graphile_worker has its number of concurrent jobs too.
#[derive(Debug, Clone, Copy)]
enum Drainer {
    Enact(usize),
    Graphile(usize, usize),
    Apalis(usize),
}

#[derive(Clone)]
pub struct Stop(watch::Sender<bool>);

impl Stop {
    pub fn new() -> Self {
        Self(watch::Sender::new(false))
    }

    pub async fn asked(self) {
        drop(self.0.subscribe().wait_for(|stop| *stop).await);
    }

    pub fn ask(&self) {
        self.0.send_replace(true);
    }
}

/// The jobs a second, from the start of `worker` until none is left `unfinished` in the database.
pub async fn timed(
    database: &Database,
    jobs: u64,
    unfinished: &str,
    stop: &Stop,
    worker: impl Future<Output = Result<()>>,
) -> Result<f64> {
    database.execute("CHECKPOINT").await?;
    PERFORMED.store(0, Ordering::Relaxed);
    let started = Instant::now();
    let watch = async {
        loop {
            tokio::time::sleep(Duration::from_millis(2)).await;
            let (elapsed, all_ran) = (started.elapsed(), PERFORMED.load(Ordering::Relaxed) >= jobs);
            // The query sees what was stored when it began, so its own time does not count.
            if all_ran
                && database.count(&format!("(SELECT 1 FROM {unfinished} LIMIT 1) first")).await?
                    == 0
            {
                stop.ask();
                return Result::Ok(jobs as f64 / elapsed.as_secs_f64());
            }
            if elapsed > Duration::from_secs(180) {
                return Err("the queue did not drain".into());
            }
        }
    };
    Ok(tokio::try_join!(watch, worker)?.0)
}

pub async fn spawned<E: Into<Box<dyn std::error::Error + Send + Sync>> + Send + 'static>(
    worker: impl Future<Output = std::result::Result<(), E>> + Send + 'static,
) -> Result<()> {
    tokio::spawn(worker).await?.map_err(Into::into)
}

async fn turn(drainer: Drainer) -> Result<f64> {
    let (database, stop) = (Database::new().await?, Stop::new());
    let jobs = || (0..JOBS as i64).map(|user_id| Welcome { user_id });
    let rate = match drainer {
        Drainer::Enact(batch) => {
            let enact = database.enact().await?;
            enqueue(&enact, JOBS).await?;
            let worker = Worker::new(&enact)
                .job(no_op::<Postgres>)
                .concurrency(batch)
                .run_until(stop.clone().asked());
            timed(&database, JOBS, ENACT_UNFINISHED, &stop, spawned(worker)).await?
        }
        Drainer::Graphile(batch, concurrency) => {
            let options = WorkerOptions::default()
                .pg_pool(database.pool.clone())
                .define_job::<Welcome>()
                .concurrency(concurrency);
            let options = options
                .local_queue(LocalQueueConfig::default().with_size(batch))
                .complete_job_batch_delay(Duration::from_millis(5));
            let worker = options
                .listen_os_shutdown_signals(false)
                .shutdown_signal(stop.clone().asked())
                .init()
                .await?;
            let spec = JobSpec::default();
            worker
                .create_utils()
                .add_jobs(&jobs().map(|job| (job, &spec)).collect::<Vec<_>>())
                .await?;
            timed(&database, JOBS, "graphile_worker._private_jobs", &stop, async {
                Ok(worker.run().await?)
            })
            .await?
        }
        Drainer::Apalis(batch) => {
            PostgresStorage::setup(&database.pool).await?;
            push_to_apalis(&mut *database.pool.acquire().await?, jobs()).await?;
            let storage = PostgresStorage::new(&database.pool)
                .with_config(Config::default().batch_size(batch).lock_tasks(false));
            let storage = storage
                .with_pubsub()
                .poll_with_strategy(Strategy::new().interval(Duration::from_millis(1)));
            let worker = WorkerBuilder::new("bench").backend(storage).build(async |_: Welcome| {
                PERFORMED.fetch_add(1, Ordering::Relaxed);
            });
            let asked = stop.clone().asked();
            let worker = worker.run_until(async { std::io::Result::Ok(asked.await) });
            timed(&database, JOBS, "apalis.jobs WHERE status <> 'Done'", &stop, spawned(worker))
                .await?
        }
    };
    database.remove().await.map(|()| rate)
}

pub async fn no_op_jobs(report: &mut Report) -> Result<()> {
    use Drainer::*;
    let mut rounds = Vec::new();
    for (batch, label) in [(100, "batches of 100: "), (1000, "of 1,000: ")] {
        let contenders = [Enact(batch), Graphile(batch, 8), Graphile(batch, 100), Apalis(batch)];
        rounds.push((label, report.alternate(contenders, turn).await?));
    }
    let (mut against_graphile, mut against_apalis) = (Vec::new(), Vec::new());
    for (label, [enact, few, many, apalis]) in &rounds {
        let better = if few.median() > many.median() { few } else { many };
        against_graphile.push((*label, enact, better));
        against_apalis.push((*label, enact, apalis));
    }
    report.ratio("drain_vs_graphile", AtLeast(1.5), "jobs a second", &against_graphile);
    report.ratio("drain_vs_apalis", AtLeast(4.0), "jobs a second", &against_apalis);
    let [default] = report.alternate([Enact(10)], turn).await?;
    report.note("No-op jobs a second at the default concurrency of 10", default);
    let [burst] = report.alternate(["burst"], async |_| burst().await).await?;
    report
        .note("The same in batches of 100, after plans were made for a nearly empty table", burst);
    Ok(())
}

async fn burst() -> Result<f64> {
    let (database, stop) = (Database::new().await?, Stop::new());
    let enact = database.enact().await?;
    let worker = Worker::new(&enact).job(no_op::<Postgres>).concurrency(100);
    let worker = tokio::spawn(worker.run_until(stop.clone().asked()));
    for round in 0..100 {
        enqueue(&enact, 2).await?;
        tokio::time::sleep(Duration::from_millis(5)).await;
        if round == 3 {
            database.execute("ANALYZE enact_jobs").await?;
        }
    }
    // Paused, so that none is performed before the clock starts.
    enact.jobs().pause("default").await?;
    enqueue(&enact, JOBS).await?;
    let resumed = async {
        enact.jobs().resume("default").await?;
        Ok(worker.await??)
    };
    let rate = timed(&database, JOBS, ENACT_UNFINISHED, &stop, resumed).await?;
    database.remove().await.map(|()| rate)
}

const INSERT: &str = "INSERT INTO users (email, name) VALUES ($1, 'Ana')";

async fn insert_a_row(job: Welcome, tx: &mut Tx<Postgres>) -> JobResult {
    sqlx::query(INSERT).bind(job.user_id.to_string()).execute(tx.conn()).await?;
    PERFORMED.fetch_add(1, Ordering::Relaxed);
    Ok(())
}

/// It knows its ids beforehand, so it has nothing to claim and no lease to keep.
async fn by_hand(pool: PgPool, ids: impl Iterator<Item = u64>) -> sqlx::Result<()> {
    for id in ids {
        let mut tx = pool.begin().await?;
        sqlx::query(INSERT).bind(id.to_string()).execute(&mut *tx).await?;
        sqlx::query("UPDATE enact_jobs SET state = 'done', finished_at = now() WHERE id = $1")
            .bind(id as i64)
            .execute(&mut *tx)
            .await?;
        tx.commit().await?;
        PERFORMED.fetch_add(1, Ordering::Relaxed);
    }
    Ok(())
}

pub async fn jobs_that_write(report: &mut Report) -> Result<()> {
    const JOBS: u64 = 15_000;
    let turn = async |concurrency: Option<usize>| {
        let (database, stop) = (Database::new().await?, Stop::new());
        let enact = database.enact().await?;
        enqueue(&enact, JOBS).await?;
        let work = async {
            let Some(concurrency) = concurrency else {
                let loops = (1..=CLIENTS).map(|first| {
                    spawned(by_hand(
                        database.pool.clone(),
                        (first..=JOBS).step_by(CLIENTS as usize),
                    ))
                });
                return futures_util::future::try_join_all(loops).await.map(drop);
            };
            spawned(
                Worker::new(&enact)
                    .job(insert_a_row)
                    .concurrency(concurrency)
                    .run_until(stop.clone().asked()),
            )
            .await
        };
        let rate = timed(&database, JOBS, ENACT_UNFINISHED, &stop, work).await?;
        database.expect("users", JOBS).await?;
        database.remove().await.map(|()| rate)
    };
    let [enact, sqlx, default] = report.alternate([Some(100), None, Some(10)], turn).await?;
    report.ratio("exactly_once_vs_sqlx", AtLeast(0.9), "jobs a second", &[("", &enact, &sqlx)]);
    report.note("Jobs that write, a second, at the default concurrency of 10", default);
    Ok(())
}
