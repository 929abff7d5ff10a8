//! River's Rust client, set up for speed.

use std::time::Duration;

use riverqueue::migrate::PostgresMigrator;
use riverqueue::{Client, QueueConfig, Workers};
use sqlx::PgPool;

use crate::Result;
use crate::database::Database;
use crate::drain::{Stop, timed};
use crate::workload::Welcome;

pub async fn inserter(pool: &PgPool) -> Result<Client> {
    PostgresMigrator::new(pool.clone()).migrate_up().await?;
    Ok(Client::builder(pool.clone()).build()?)
}

/// The jobs a second at which `workers` drain a queue, 100 at once.
pub async fn drain(database: &Database, jobs: u64, workers: Workers) -> Result<f64> {
    let inserter = inserter(&database.pool).await?;
    for chunk in Vec::from_iter(0..jobs as i64).chunks(5000) {
        inserter.insert_many(chunk.iter().map(|&user_id| Welcome { user_id })).await?;
    }
    let queue = QueueConfig::new(100)
        .with_fetch_cooldown(Duration::from_millis(1))
        .with_fetch_poll_interval(Duration::from_millis(1));
    let client =
        Client::builder(database.pool.clone()).workers(workers).queue("default", queue).build()?;
    let stop = Stop::new();
    let work = async {
        let mut run = client.start()?;
        stop.clone().asked().await;
        Ok(run.stop().await?)
    };
    timed(database, jobs, "river_job WHERE state IN ('available', 'running')", &stop, work).await
}
