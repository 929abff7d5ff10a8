//! A worker empties a queue that was filled beforehand, and has not been analyzed.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use apalis::prelude::{BackendExt, Strategy, WorkerBuilder};
use apalis_postgres::{Config, PostgresStorage};
use enact::Worker;
use graphile_worker::{JobSpec, LocalQueueConfig, WorkerOptions};
use riverqueue::{BoxError, WorkContext, WorkOutcome, Workers};
use sqlx::Postgres;
use tokio::sync::watch;

use crate::database::Database;
use crate::processor::Meter;
use crate::report::Target::AtLeast;
use crate::report::{Figure, Report};
use crate::workload::{PERFORMED, Welcome, enqueue, no_op};
use crate::write::push_to_apalis;
use crate::{Result, river};

const JOBS: u64 = 50_000;

pub const ENACT_UNFINISHED: &str = "enact_jobs WHERE state = 'ready'";

/// Each with its batch size. graphile_worker has its number of concurrent jobs too.
#[derive(Debug, Clone, Copy)]
enum Drainer {
    Enact(usize),
    Graphile(usize, usize),
    Apalis(usize),
    River,
    /// enact with no setting changed.
    Default,
    /// enact at 100, after it has made its plans for a nearly empty table.
    Burst,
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
    let (meter, started) = (Meter::start(), Instant::now());
    let watch = async {
        loop {
            tokio::time::sleep(Duration::from_millis(2)).await;
            let (elapsed, all_ran) = (started.elapsed(), PERFORMED.load(Ordering::Relaxed) >= jobs);
            // The query sees what was stored when it began, so its own time does not count.
            if all_ran
                && database.count(&format!("(SELECT 1 FROM {unfinished} LIMIT 1) first")).await?
                    == 0
            {
                meter.stop(jobs);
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
        Drainer::Enact(_) | Drainer::Default => {
            let enact = database.enact().await?;
            enqueue(&enact, JOBS).await?;
            let mut worker = Worker::new(&enact).job(no_op::<Postgres>);
            if let Drainer::Enact(batch) = drainer {
                worker = worker.concurrency(batch);
            }
            let worker = spawned(worker.run_until(stop.clone().asked()));
            timed(&database, JOBS, ENACT_UNFINISHED, &stop, worker).await?
        }
        Drainer::Burst => burst(&database, &stop).await?,
        Drainer::River => {
            let mut workers = Workers::new();
            workers.add_fn(|_: WorkContext, _: riverqueue::Job<Welcome>| async {
                PERFORMED.fetch_add(1, Ordering::Relaxed);
                Ok::<_, BoxError>(WorkOutcome::Complete)
            })?;
            river::drain(&database, JOBS, workers).await?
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
    let contenders =
        [Default, Burst, Enact(100), Graphile(100, 8), Graphile(100, 100), River, Apalis(100)];
    let [default, burst, enact, few, many, river, apalis] =
        report.alternate(contenders, turn).await?;
    let contenders = [Graphile(1000, 8), Enact(1000), Graphile(1000, 100), Apalis(1000)];
    let [large_few, large, large_many, large_apalis] = report.alternate(contenders, turn).await?;

    let better = |few: Figure, many: Figure| if few.median() > many.median() { few } else { many };
    let (graphile, large_graphile) = (better(few, many), better(large_few, large_many));
    let mut compare = |name, least, small: &Figure, theirs: &Figure| {
        let cases = [("batches of 100: ", &enact, small), ("of 1,000: ", &large, theirs)];
        report.ratio(name, AtLeast(least), "jobs a second", &cases);
    };
    compare("drain_vs_graphile", 1.75, &graphile, &large_graphile);
    compare("drain_vs_apalis", 4.0, &apalis, &large_apalis);
    report.ratio("drain_vs_river", AtLeast(3.0), "jobs a second", &[("", &enact, &river)]);
    report.ratio(
        "default_drain_vs_tuned",
        AtLeast(0.6),
        "jobs a second",
        &[("", &default, &enact)],
    );
    report.ratio("burst_vs_steady", AtLeast(0.8), "jobs a second", &[("", &burst, &enact)]);
    Ok(())
}

async fn burst(database: &Database, stop: &Stop) -> Result<f64> {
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
    timed(database, JOBS, ENACT_UNFINISHED, stop, resumed).await
}
