//! Jobs that endanger their worker, and one that shows what became of the jobs beside them.
//!
//! They write to a file in the working directory, since a second start must show even if nothing is committed.

use std::fs::File;
use std::io::Write;
use std::time::Duration;

use enact::prelude::*;
use jobs::Mailer;
use models::Db;

pub const LOG: &str = "hazards.log";
pub const OVERLAP: &str = "two attempts ran at once";

/// Long enough for another worker to take a job over, and to start it.
const PAST_THE_LEASE: Duration = Duration::from_millis(3500);

fn note(line: &str) -> std::io::Result<()> {
    File::options().create(true).append(true).open(LOG)?.write_all(format!("{line}\n").as_bytes())
}

#[job(name = "block_threads")]
pub async fn block_threads(_: Attempt<Db, Mailer>) -> JobResult {
    let until = std::time::Instant::now() + PAST_THE_LEASE;
    let block =
        move || std::thread::sleep(until.saturating_duration_since(std::time::Instant::now()));
    for _ in 0..tokio::runtime::Handle::current().metrics().num_workers() * 2 {
        tokio::spawn(async move { block() });
    }
    block();
    Ok(())
}

#[job(name = "abort_process", attempts = 1)]
pub async fn abort_process(_: Attempt<Db, Mailer>) -> JobResult {
    tokio::time::sleep(Duration::from_millis(100)).await;
    std::process::abort()
}

/// It is parked if a fault costs it its one attempt. Only its first start takes long.
#[job(name = "stand_by", attempts = 1)]
pub async fn stand_by(attempt: Attempt<Db, Mailer>) -> JobResult {
    let path = format!("stand-by-{}", attempt.key());
    let is_the_first = !std::fs::exists(&path)?;
    let file = File::create(&path)?;
    if file.try_lock().is_err() {
        note(OVERLAP)?;
    }
    tokio::time::sleep(if is_the_first { PAST_THE_LEASE } else { Duration::from_millis(150) })
        .await;
    Ok(())
}
