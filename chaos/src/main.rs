//! Runs real server and worker processes under load and faults, then checks what they stored.

mod check;
mod client;
mod faults;
mod flow;
mod proxy;
mod site;
mod sql_writers;

use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use clap::Parser;

use crate::client::Client;
use crate::site::Site;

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
    #[arg(long, default_value_t = 12)]
    faults: u64,
    /// Fail if the load has not ended by then
    #[arg(long, default_value_t = 900)]
    seconds: u64,
    /// How many clients send at once
    #[arg(long, default_value_t = 8)]
    clients: u64,
}

/// What the clients and the faults know of each other.
struct Load {
    answered: AtomicU64,
    repeats: AtomicU64,
    over: AtomicBool,
    deadline: Instant,
}

impl Load {
    fn in_time(&self) -> Result<()> {
        if Instant::now() < self.deadline { Ok(()) } else { Err("the time ran out".into()) }
    }
}

fn main() -> ExitCode {
    match run(&Arguments::parse()) {
        Ok(violations) if violations.is_empty() => {
            println!("PASS: no violation");
            return ExitCode::SUCCESS;
        }
        Ok(violations) => {
            violations.iter().take(10).for_each(|violation| println!("  {violation}"));
            println!("FAIL: {} violations", violations.len());
        }
        Err(error) => eprintln!("error: {error}"),
    }
    ExitCode::FAILURE
}

fn run(arguments: &Arguments) -> Result<Vec<String>> {
    let (runtime, started) = (tokio::runtime::Runtime::new()?, Instant::now());
    let mut site = Site::start(&runtime)?;
    let deadline = started + Duration::from_secs(arguments.seconds);
    let load = Load { answered: 0.into(), repeats: 0.into(), over: false.into(), deadline };
    let (address, mut posts, mut clients) = (site.address.clone(), Vec::new(), Vec::new());
    for number in 0..arguments.clients {
        let client = Client::sign_up(number, arguments.seed, &address, &load)?;
        posts.push(client.post);
        clients.push(client);
    }

    let url = site.url.clone();
    let (faults, sent, moves) = std::thread::scope(|scope| {
        let moving =
            scope.spawn(|| runtime.block_on(sql_writers::keep_writing(&url, &posts, &load)));
        let sending: Vec<_> =
            clients.iter_mut().map(|client| scope.spawn(|| client.keep_sending(&posts))).collect();
        let faults = faults::inject(&mut site, arguments, &load);
        load.over.store(true, Ordering::SeqCst);
        (
            faults,
            sending
                .into_iter()
                .try_for_each(|client| client.join().unwrap_or(Err("a client panicked".into()))),
            moving.join().unwrap_or(Err("a writer panicked".into())),
        )
    });
    let faults = sent.and(faults).inspect_err(|_| site.keep_logs())?;
    let moves = moves?;
    println!("{moves:?} moves in SQL, in runs and from outside");
    let refused: usize = clients.iter().map(|client| client.refused.len()).sum();
    println!(
        "{} interactions ({refused} refused, {} sent again) in {} s, with {} faults: {faults:?}",
        load.answered.load(Ordering::SeqCst),
        load.repeats.load(Ordering::SeqCst),
        started.elapsed().as_secs(),
        faults.values().sum::<u64>(),
    );
    let violations = runtime.block_on(check::violations(&site.url, &clients, moves))?;
    if !violations.is_empty() {
        site.keep_logs();
    }
    Ok(violations)
}
