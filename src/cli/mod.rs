//! A ready command line for a worker binary.
//!
//! ```no_run
//! # use enact::prelude::*;
//! # #[derive(serde::Serialize, serde::Deserialize)] struct Welcome;
//! # impl Job for Welcome { const NAME: &str = "welcome"; }
//! # async fn welcome(_: Welcome, _: &mut Tx<sqlx::Sqlite>) -> JobResult { Ok(()) }
//! #[tokio::main]
//! async fn main() -> std::process::ExitCode {
//!     enact::cli::run(async {
//!         let enact = Enact::open(enact::connect("sqlite://app.db").await?).await?;
//!         Ok(Worker::new(&enact).job(welcome))
//!     })
//!     .await
//! }
//! ```

mod arguments;
mod audit;
#[cfg(feature = "console")]
mod console;
mod derived;
mod jobs;
mod output;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::context::{Migrating, migrating_as};
use crate::error::{Error, Result};
use crate::store::Database;
use crate::worker::Worker;
use arguments::{Arguments, Command, RunOptions};
use output::Output;

/// Whether a check passed.
enum Verdict {
    Good,
    Bad,
}

/// Does what the process's arguments say; with none, runs the worker.
///
/// `setup` opens the database and builds the worker. It is not awaited for `--help` or
/// `migrate --print`. The exit code is 0 for success, 1 for an error, 2 for wrong arguments, and 3
/// if `health` or `derived check` finds something wrong.
pub async fn run<Db: Database, S: Send + Sync + 'static>(
    setup: impl Future<Output = Result<Worker<Db, S>>>,
) -> ExitCode {
    let Arguments { command, run, json, tenant } = match parse() {
        Ok(arguments) => arguments,
        Err(error) => {
            drop(error.print());
            return ExitCode::from(u8::try_from(error.exit_code()).unwrap_or(2));
        }
    };
    let setup = async {
        let mut worker = setup.await?;
        worker.enact.tenant = tenant.or(worker.enact.tenant);
        Ok(worker)
    };
    match execute(command.unwrap_or(Command::Run(run)), Output { json }, setup).await {
        Ok(Verdict::Good) => ExitCode::SUCCESS,
        Ok(Verdict::Bad) => ExitCode::from(3),
        Err(error) if output::reader_left(&error) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {}", output::harmless(&error.to_string()));
            ExitCode::FAILURE
        }
    }
}

fn parse() -> Result<Arguments, clap::Error> {
    let arguments = Arguments::try_parse()?;
    if arguments.command.is_some() && arguments.run != RunOptions::default() {
        return Err(Arguments::command().error(
            clap::error::ErrorKind::ArgumentConflict,
            "put the command before its options",
        ));
    }
    Ok(arguments)
}

async fn execute<Db: Database, S: Send + Sync + 'static>(
    command: Command,
    output: Output,
    setup: impl Future<Output = Result<Worker<Db, S>>>,
) -> Result<Verdict> {
    match command {
        Command::Run(options) => options.apply(setup.await?).run().await?,
        Command::Migrate { print: true, after, .. } => {
            output.text(&crate::context::Enact::<Db>::migration_sql(after))?
        }
        Command::Migrate { print_triggers: true, .. } => {
            output.text(&migrating_as(Migrating::Look, setup).await?.enact.capture_sql().await?)?
        }
        Command::Migrate { .. } => {
            migrating_as(Migrating::Apply, setup).await?.enact.install_capture().await?;
            output.done("The database is up to date.")?;
        }
        Command::Jobs(command) => return jobs::execute(command, &setup.await?, output).await,
        Command::Audit(command) => audit::execute(command, &setup.await?.enact, output).await?,
        Command::Derived(command) => {
            return derived::execute(command, &setup.await?.enact, output).await;
        }
        #[cfg(feature = "console")]
        Command::Console(options) => console::serve(options, setup, output).await?,
        #[cfg(feature = "dashboard")]
        Command::Dashboard { port, allow_push } => {
            let dashboard = crate::dashboard::Dashboard::of(&setup.await?).allow_push(allow_push);
            dashboard
                .serve_on_loopback(port, |address| {
                    drop(output.text(&format!("The dashboard is at http://{address}")))
                })
                .await?;
        }
    }
    Ok(Verdict::Good)
}

impl RunOptions {
    fn apply<Db: Database, S: Send + Sync + 'static>(
        self,
        mut worker: Worker<Db, S>,
    ) -> Worker<Db, S> {
        if let Some(jobs) = self.concurrency {
            worker = worker.concurrency_everywhere(jobs);
        }
        for (queue, concurrency) in &self.queue {
            if let Some(jobs) = concurrency {
                worker = worker.queue(queue, *jobs);
            }
        }
        if !self.queue.is_empty() {
            worker = worker.only_queues(self.queue.into_iter().map(|(queue, _)| queue));
        }
        if let Some(lease) = self.lease {
            worker = worker.lease(lease);
        }
        if let Some(grace) = self.shutdown_grace {
            worker = worker.shutdown_grace(grace);
        }
        if self.until_empty { worker.until_empty() } else { worker }
    }
}

fn no_such(kind: &str, id: impl std::fmt::Display) -> impl FnOnce(Error) -> Error {
    move |error| match error {
        Error::NotFound => Error::misuse(format!("there is no {kind} {id}")),
        other => other,
    }
}
