//! Runs real server and worker processes under load and faults, then checks what they stored.

mod check;
mod client;
mod database;
mod faults;
mod flow;
mod hazards;
mod load;
mod proxy;
mod shapes;
mod site;
mod sql_writers;
mod strikes;
mod worker;

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use clap::Parser;
use tokio::runtime::Runtime;

use crate::client::Client;
use crate::database::Database;
use crate::faults::Fault;
use crate::load::Load;
use crate::site::Site;
use crate::strikes::Striker;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Start it through `scripts/chaos`, which builds the app and provides the database.
#[derive(Parser)]
struct Arguments {
    /// Picks the requests and the faults
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// How many requests to have answered
    #[arg(long, default_value_t = 1000)]
    interactions: u64,
    /// How many faults to spread among them
    #[arg(long, default_value_t = 16)]
    faults: u64,
    /// Strike only with these
    #[arg(long, value_delimiter = ',')]
    only: Vec<Fault>,
    /// Fail if the load has not ended by then
    #[arg(long, default_value_t = 900)]
    seconds: u64,
    /// How many clients send at once
    #[arg(long, default_value_t = 8)]
    clients: u64,
    /// Give PostgreSQL a synchronous standby, and fail over to it
    #[arg(long)]
    standby: bool,
    /// Start with the server and the worker in this folder, and upgrade after a tenth of the faults
    #[arg(long)]
    released: Option<PathBuf>,
    /// The tmpfs that holds the database, which a fault shrinks until it is full
    #[arg(long)]
    disk: Option<PathBuf>,
}

fn main() -> ExitCode {
    if std::env::var_os(worker::ROLE).is_some() {
        return worker::main();
    }
    match run(&Arguments::parse()) {
        Ok(violations) if violations.is_empty() => {
            println!("PASS: no violation");
            return ExitCode::SUCCESS;
        }
        Ok(violations) => {
            violations.iter().take(10).for_each(|violation| println!("  {violation}"));
            println!("FAIL: {} violations", violations.len());
        }
        Err(error) => println!("FAIL: {error}"),
    }
    ExitCode::FAILURE
}

fn run(arguments: &Arguments) -> Result<Vec<String>> {
    let runtime = Runtime::new()?;
    let mut site =
        Site::new(runtime.block_on(Database::start(arguments))?, arguments.released.clone())?;
    let violations = put_under_load(&mut site, arguments, &runtime);
    if !violations.as_ref().is_ok_and(Vec::is_empty) {
        site.keep_logs();
    }
    violations
}

fn put_under_load(
    site: &mut Site,
    arguments: &Arguments,
    runtime: &Runtime,
) -> Result<Vec<String>> {
    let started = Instant::now();
    let load = Load::until(started + Duration::from_secs(arguments.seconds));
    site.start()?;
    let address = site.address.clone();
    let sign_up = |number| Client::sign_up(number, arguments.seed, &address, &load);
    let mut clients = (0..arguments.clients).map(sign_up).collect::<Result<Vec<_>>>()?;

    let mut striker = Striker::new(site, &load, runtime);
    let (faults, sent, (moves, reshapings)) = std::thread::scope(|scope| {
        let writing = scope.spawn(|| {
            runtime.block_on(async {
                tokio::join!(sql_writers::keep_writing(&load), shapes::keep_enqueueing(&load))
            })
        });
        let sending =
            Vec::from_iter(clients.iter_mut().map(|client| scope.spawn(|| client.keep_sending())));
        let faults = faults::inject(&mut striker, arguments);
        load.over.store(true, Ordering::SeqCst);
        let sent = sending
            .into_iter()
            .try_for_each(|client| client.join().unwrap_or(Err("a client panicked".into())));
        (faults, sent, writing.join().unwrap_or_default())
    });
    let faults = sent.and(faults)?;
    let refused: usize = clients.iter().map(|client| client.refused.len()).sum();
    println!(
        "{} interactions ({refused} refused, {} sent again) in {} s, with {} faults: {faults:?}",
        load.answered.load(Ordering::SeqCst),
        load.repeats.load(Ordering::SeqCst),
        started.elapsed().as_secs(),
        faults.values().sum::<u64>(),
    );
    println!(
        "{moves:?} moves in SQL, in runs and from outside, and {reshapings} jobs on other shapes"
    );

    let mut violations = striker.finish()?;
    let enact = load.enact.get().ok_or("the site was never upgraded")?;
    runtime.block_on(async {
        violations.extend(check::violations(enact.pool(), &clients, moves).await?);
        violations.extend(flow::violations(enact, &clients).await?);
        violations.extend(shapes::violations(enact, reshapings).await?);
        Ok(violations)
    })
}
