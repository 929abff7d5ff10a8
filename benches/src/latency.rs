//! From the start of the transaction that enqueues a job to the start of that job, on an idle worker.

use std::time::{Duration, Instant};

use apalis::prelude::{BackendExt, Strategy, WorkerBuilder};
use apalis_postgres::PostgresStorage;
use enact::{Attempt, Enact, JobResult, Worker};
use tokio::sync::mpsc;

use crate::Result;
use crate::database::Database;
use crate::drain::Stop;
use crate::report::Report;
use crate::report::Target::AtMost;
use crate::workload::{Welcome, enqueue};
use crate::write::push_to_apalis;

const WARM_UP: usize = 20;

/// In milliseconds.
async fn percentile_99(
    samples: usize,
    starts: &mut mpsc::UnboundedReceiver<Instant>,
    push: impl AsyncFn() -> Result<()>,
) -> Result<f64> {
    let mut times = Vec::new();
    for sample in 0..WARM_UP + samples {
        // Uneven, so as not to fall into step with a poll.
        tokio::time::sleep(Duration::from_millis(5 + sample as u64 % 11)).await;
        let before = Instant::now();
        push().await?;
        let started = tokio::time::timeout(Duration::from_secs(10), starts.recv())
            .await?
            .ok_or("the worker ended")?;
        times.extend((sample >= WARM_UP).then(|| (started - before).as_secs_f64() * 1000.0));
    }
    times.sort_by(f64::total_cmp);
    Ok(times[samples * 99 / 100 - 1])
}

/// The worker and the writer share no pool and no `Enact`, as in two processes.
async fn ours<Db: enact::Database>(url: &str, samples: usize) -> Result<f64> {
    async fn note<Db: enact::Database>(
        _: Welcome,
        attempt: Attempt<Db, mpsc::UnboundedSender<Instant>>,
    ) -> JobResult {
        Ok(attempt.state().send(Instant::now())?)
    }
    let open = async || Enact::<Db>::open(enact::connect(url).await?).await;
    let (writer, stop, (started, mut starts)) =
        (open().await?, Stop::new(), mpsc::unbounded_channel());
    let worker = tokio::spawn(
        Worker::with_state(&open().await?, started).job(note::<Db>).run_until(stop.clone().asked()),
    );
    let slowest = percentile_99(samples, &mut starts, async || enqueue(&writer, 1).await).await;
    stop.ask();
    worker.await??;
    slowest
}

async fn apalis(database: &Database, samples: usize) -> Result<f64> {
    PostgresStorage::setup(&database.pool).await?;
    let storage = PostgresStorage::new(&enact::connect(&database.url).await?)
        .with_config(apalis_postgres::Config::default().lock_tasks(false));
    let storage =
        storage.with_pubsub().poll_with_strategy(Strategy::new().interval(Duration::from_secs(1)));
    let (started, mut starts) = mpsc::unbounded_channel();
    let note = move |_: Welcome| std::future::ready(started.send(Instant::now()).is_ok());
    let worker = tokio::spawn(WorkerBuilder::new("bench").backend(storage).build(note).run());
    let push = async || {
        let mut tx = database.pool.begin().await?;
        push_to_apalis(&mut tx, [Welcome { user_id: 0 }]).await?;
        Ok(tx.commit().await?)
    };
    let slowest = percentile_99(samples, &mut starts, push).await;
    worker.abort();
    slowest
}

pub async fn measure(report: &mut Report) -> Result<()> {
    let turn = async |contender| {
        let database = Database::new().await?;
        let slowest = if contender == "enact" {
            ours::<sqlx::Postgres>(&database.url, 300).await?
        } else {
            apalis(&database, 300).await?
        };
        database.remove().await.map(|()| slowest)
    };
    let [enact, apalis] = report.alternate(["enact", "apalis"], turn).await?;
    report.ratio("latency_vs_apalis", AtMost(1.25), "ms", &[("", &enact, &apalis)]);

    let on_sqlite = async |_| {
        let directory = tempfile::tempdir()?;
        ours::<sqlx::Sqlite>(&format!("sqlite://{}/bench.db", directory.path().display()), 100)
            .await
    };
    let [sqlite] = report.alternate_seldom(["enact on SQLite"], on_sqlite).await?;
    report.note("The same latency on SQLite, in ms", sqlite);
    Ok(())
}
