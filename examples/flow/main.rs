//! One short program for each way in which jobs depend on one another, on SQLite in memory.
//!
//! `cargo run --example flow` runs them all, and `cargo run --example flow -- steps` runs one.

mod batches;
mod given_up;
mod limits;
mod order;
mod results;
mod steps;
mod traces;

use enact::prelude::*;

type Db = sqlx::Sqlite;

const NAMES: [&str; 7] = ["order", "limits", "steps", "results", "batches", "given_up", "traces"];

#[tokio::main]
async fn main() -> Result<()> {
    let chosen = std::env::args().nth(1);
    for name in chosen.as_deref().map_or(NAMES.to_vec(), |name| vec![name]) {
        println!("== {name}");
        let enact = Enact::open(enact::connect("sqlite::memory:").await?).await?;
        match name {
            "order" => order::run(&enact).await?,
            "limits" => limits::run(&enact).await?,
            "steps" => steps::run(&enact).await?,
            "results" => results::run(&enact).await?,
            "batches" => batches::run(&enact).await?,
            "given_up" => given_up::run(&enact).await?,
            "traces" => traces::run(&enact).await?,
            _ => return Err(Error::internal(format!("choose one of {NAMES:?}"))),
        }
    }
    Ok(())
}
