//! The same work with 100,000 and with a million waiting jobs and audit entries.

use std::time::{Duration, Instant};

use enact::audit::Search;
use enact::prelude::*;
use sqlx::Postgres;

use crate::database::Database;
use crate::drain::Stop;
use crate::report::Report;
use crate::report::Target::AtLeast;
use crate::workload::{PERFORMED, User, no_op, sign_ups};
use crate::{Result, footprint};

const SIZES: [u64; 2] = [100_000, 1_000_000];

pub async fn add_jobs(database: &Database, jobs: u64) -> Result<()> {
    let insert = format!(
        "INSERT INTO enact_jobs (uid, priority, queue, name, payload, origin, state, run_at, created_at)
         SELECT gen_random_uuid(), 0, 'default', 'welcome', '{{\"user_id\":' || n || '}}', '{{}}', 'ready', now(), now() FROM generate_series(1, {jobs}) n"
    );
    database.execute(&insert).await
}

/// A twentieth of the entries are about user 0.
async fn filled(size: u64) -> Result<Database> {
    let database = Database::new().await?;
    database.enact().await?;
    add_jobs(&database, size).await?;
    let entries = format!(
        "INSERT INTO users VALUES (0, 'busy@example.com', 'Ana');
         INSERT INTO enact_audit (subject_kind, subject_id, version, action, changes, fields, transaction_id, created_at)
         SELECT 'users', CASE WHEN n % 20 = 0 THEN 0 ELSE 1000000 + n END, CASE WHEN n % 20 = 0 THEN n / 20 ELSE 1 END,
         'update', '{{\"name\":[\"Ana\",\"Bea\"]}}', '[\"name\"]', gen_random_uuid(), clock_timestamp() FROM generate_series(1, {size}) n"
    );
    database.execute(&entries).await?;
    // Now, so that autovacuum does not start on a million new rows in the middle of a turn.
    database.execute("VACUUM ANALYZE").await.map(|()| database)
}

/// Drains 30,000 jobs or a few more, and counts those whose completion is stored.
async fn drain(database: &Database) -> Result<f64> {
    const DONE: &str = "enact_jobs WHERE state = 'done' AND finished_at IS NOT NULL";
    let (before, stop) = (database.count(DONE).await?, Stop::new());
    let worker = Worker::new(&database.enact().await?)
        .job(no_op::<Postgres>)
        .concurrency(100)
        .run_until(stop.clone().asked());
    database.execute("CHECKPOINT").await?;
    PERFORMED.store(0, std::sync::atomic::Ordering::Relaxed);
    let (started, worker) = (Instant::now(), tokio::spawn(worker));
    while PERFORMED.load(std::sync::atomic::Ordering::Relaxed) < 30_000 && !worker.is_finished() {
        tokio::time::sleep(Duration::from_millis(2)).await;
    }
    stop.ask();
    worker.await??;
    let (elapsed, done) = (started.elapsed(), database.count(DONE).await? - before);
    add_jobs(database, done).await.map(|()| done as f64 / elapsed.as_secs_f64())
}

/// In milliseconds a call.
async fn time(mut call: impl AsyncFnMut(u32) -> enact::Result<()>) -> Result<f64> {
    let started = Instant::now();
    for number in 0..100 {
        call(number).await?;
    }
    Ok(started.elapsed().as_secs_f64() * 1000.0 / 100.0)
}

pub async fn measure(report: &mut Report) -> Result<()> {
    let databases = [filled(SIZES[0]).await?, filled(SIZES[1]).await?];
    let of = |size| &databases[usize::from(size == SIZES[1])];

    let [small_drain, large_drain] =
        report.alternate(SIZES, async |size| drain(of(size)).await).await?;
    let write = async |size| {
        of(size).execute("CHECKPOINT").await?;
        sign_ups("Enact", of(size).enact().await?).await?.turn(Duration::from_secs(1)).await
    };
    let [small_write, large_write] = report.alternate(SIZES, write).await?;
    report.ratio(
        "scale",
        AtLeast(0.85),
        "a second",
        &[("writes: ", &large_write, &small_write), ("drain: ", &large_drain, &small_drain)],
    );

    let update = async |size| {
        let ctx = of(size).enact().await?.context();
        let rename = async |number: u32, tx: &mut Tx<Postgres>| {
            let mut user = tx.find(User::ID, 0).await?.edit();
            user.name = number.to_string();
            tx.update(user).await.map(drop)
        };
        time(async |number| ctx.transaction("rename", async |tx| rename(number, tx).await).await)
            .await
    };
    let page = async |size| {
        let (enact, search) = (of(size).enact().await?, Search::of(User::table().row(0)));
        time(async |_| enact.audit_trail().search(&search).await.map(drop)).await
    };
    let ([small_update, large_update], [small_page, large_page]) =
        (report.alternate(SIZES, update).await?, report.alternate(SIZES, page).await?);
    let sizes = "a row with 5,000 of 100,000 entries; with 50,000 of a million";
    report.note(
        format!("ms for an audited update of {sizes}"),
        format!("{small_update}; {large_update}"),
    );
    report.note(
        format!("ms for the first 100 entries of {sizes}"),
        format!("{small_page}; {large_page}"),
    );
    report.note(
        "A worker's peak memory with a million jobs waiting, in MiB (target: under 30)",
        footprint::worker_s_memory(&of(SIZES[1]).url).await?,
    );

    for database in databases {
        database.remove().await?;
    }
    Ok(())
}
