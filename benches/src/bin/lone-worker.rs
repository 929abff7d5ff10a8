//! Performs no-op jobs for three seconds, a thousand at once, and prints its peak memory. It is a program
//! of its own, so that the code of the peers is not counted.

#[path = "../memory.rs"]
mod memory;

use std::time::Duration;

use enact::prelude::*;
use sqlx::Postgres;

#[job(name = "welcome")]
async fn welcome(user_id: i64, _attempt: Attempt<Postgres>) -> JobResult {
    std::hint::black_box(user_id);
    Ok(())
}

#[tokio::main]
async fn main() -> std::result::Result<(), Box<dyn std::error::Error>> {
    let url = std::env::args().nth(1).ok_or("give the database's URL")?;
    let enact = Enact::open(enact::connect(&url).await?).await?;
    let worker = Worker::new(&enact).job(welcome).concurrency(1000);
    worker.run_until(tokio::time::sleep(Duration::from_secs(3))).await?;
    println!("{:.1}", memory::peak()?);
    Ok(())
}
