//! Fills a small shop's database with made-up customers, keeps them coming, and opens the console on it.
//!
//! `cargo run --example console` takes any free port, and `cargo run --example console -- 8001` that one.
//! It stops at Ctrl-C, and leaves no file behind.

mod jobs;
mod records;
mod shop;
mod visitors;

use std::io::IsTerminal;
use std::net::SocketAddr;
use std::process::Command;

use enact::audit::Audit;
use enact::console::{Console, Permit};
use enact::prelude::*;
use records::{Customer, Order, Product, SCHEMA};

type Db = sqlx::Sqlite;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let port = std::env::args().nth(1).map_or(Ok(0), |port| port.parse())?;
    let folder = tempfile::tempdir()?;
    let pool =
        enact::connect(&format!("sqlite://{}", folder.path().join("shop.db").display())).await?;
    sqlx::raw_sql(SCHEMA).execute(&pool).await?;
    let enact = Enact::builder(pool)
        .rule(Audit::of(Customer::table()))
        .rule(Audit::of(Product::table()))
        .rule(Audit::of(Order::table()))
        .open()
        .await?;
    visitors::fill(&enact).await?;

    let worker = jobs::worker(&enact)?;
    let console = Console::of(&worker);
    tokio::select! {
        served = console.serve_on_loopback(port, Permit::to_act(Actor::named("demo")), open) => served?,
        visited = visitors::keep_coming(&enact) => visited?,
        stopped = worker.run() => stopped?,
    }
    Ok(())
}

fn open(address: SocketAddr) {
    println!("The console is at http://{address}");
    if std::io::stdout().is_terminal() {
        let opener = match std::env::consts::OS {
            "macos" => "open",
            "windows" => "explorer",
            _ => "xdg-open",
        };
        // Where there is no browser, the line above has to do.
        drop(Command::new(opener).arg(format!("http://{address}")).spawn());
    }
}
