//! Jobs that each insert a row, and are marked done in that transaction.

use std::sync::atomic::Ordering;

use enact::{JobResult, Tx, Worker};
use riverqueue::{BoxError, WorkContext, WorkOutcome, Workers};
use sqlx::{PgPool, Postgres};

use crate::clients::CLIENTS;
use crate::database::Database;
use crate::drain::{ENACT_UNFINISHED, Stop, spawned, timed};
use crate::report::Report;
use crate::report::Target::AtLeast;
use crate::workload::{PERFORMED, Welcome, enqueue};
use crate::{Result, river};

#[derive(Debug, Clone, Copy)]
enum Contender {
    Tuned,
    Default,
    Grouped,
    Sqlx,
    River,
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

async fn insert_their_rows(jobs: Vec<Welcome>, tx: &mut Tx<Postgres>) -> JobResult {
    let emails = Vec::from_iter(jobs.iter().map(|job| job.user_id.to_string()));
    let insert = sqlx::query("INSERT INTO users (email, name) SELECT unnest($1), 'Ana'");
    insert.bind(emails).execute(tx.conn()).await?;
    PERFORMED.fetch_add(jobs.len() as u64, Ordering::Relaxed);
    Ok(())
}

fn with_river(pool: PgPool) -> Result<Workers> {
    let mut workers = Workers::new();
    workers.add_fn(move |context: WorkContext, job: riverqueue::Job<Welcome>| {
        let pool = pool.clone();
        async move {
            let mut tx = pool.begin().await?;
            sqlx::query(INSERT).bind(job.args.user_id.to_string()).execute(&mut *tx).await?;
            context.job_complete_tx(&mut tx).await?;
            tx.commit().await?;
            PERFORMED.fetch_add(1, Ordering::Relaxed);
            Ok::<_, BoxError>(WorkOutcome::Complete)
        }
    })?;
    Ok(workers)
}

async fn from_our_table(database: &Database, jobs: u64, contender: Contender) -> Result<f64> {
    let (enact, stop) = (database.enact().await?, Stop::new());
    enqueue(&enact, jobs).await?;
    let work = async {
        let worker = match contender {
            Contender::Tuned => Worker::new(&enact).job(insert_a_row).concurrency(100),
            Contender::Default => Worker::new(&enact).job(insert_a_row),
            Contender::Grouped => Worker::new(&enact).jobs_in_groups(100, insert_their_rows),
            _ => {
                let ids = |first| (first..=jobs).step_by(CLIENTS as usize);
                let loops =
                    (1..=CLIENTS).map(|first| spawned(by_hand(database.pool.clone(), ids(first))));
                return futures_util::future::try_join_all(loops).await.map(drop);
            }
        };
        spawned(worker.run_until(stop.clone().asked())).await
    };
    timed(database, jobs, ENACT_UNFINISHED, &stop, work).await
}

async fn turn(contender: Contender) -> Result<f64> {
    let database = Database::new().await?;
    let jobs = if matches!(contender, Contender::Grouped) { 30_000 } else { 6000 };
    let rate = match contender {
        Contender::River => {
            river::drain(&database, jobs, with_river(database.pool.clone())?).await?
        }
        _ => from_our_table(&database, jobs, contender).await?,
    };
    database.expect("users", jobs).await?;
    database.remove().await.map(|()| rate)
}

pub async fn measure(report: &mut Report) -> Result<()> {
    use Contender::*;
    let [default, tuned, sqlx, grouped, river] =
        report.alternate([Default, Tuned, Sqlx, Grouped, River], turn).await?;
    report.ratio("exactly_once_vs_sqlx", AtLeast(0.9), "jobs a second", &[("", &tuned, &sqlx)]);
    report.ratio("exactly_once_vs_river", AtLeast(2.0), "jobs a second", &[("", &tuned, &river)]);
    report.ratio("grouped_vs_sqlx", AtLeast(3.0), "jobs a second", &[("", &grouped, &sqlx)]);
    report.note("`exactly_once_vs_sqlx` with no setting changed", default.over(&sqlx));
    Ok(())
}
