//! This program as a worker: the reference app's, with the jobs that only the chaos run has.

use std::process::ExitCode;

use enact::Enact;
use models::Db;

use crate::{hazards, shapes};

/// With this variable set, the program is a worker.
pub const ROLE: &str = "CHAOS_WORKER";

pub const SECRET_KEY: &str = "a key for the chaos run, and no secret";

#[tokio::main]
pub async fn main() -> ExitCode {
    app::log();
    enact::cli::run(async {
        let enact = open(&std::env::var("DATABASE_URL").unwrap_or_default()).await?;
        Ok(jobs::worker(&enact, jobs::Mailer::from_env()?)
            .job(hazards::block_threads)
            .job(hazards::abort_process)
            .job(hazards::stand_by)
            .job(shapes::reshape))
    })
    .await
}

pub async fn open(url: &str) -> enact::Result<Enact<Db>> {
    let pool = enact::connect(url).await?;
    models::migrate(&pool).await?;
    shapes::create_tables(&pool).await?;
    shapes::rules(app::settings(pool, SECRET_KEY)).open().await
}
