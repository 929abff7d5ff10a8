//! The library's tests, through its public API. They run on SQLite, or with `--features postgres`
//! on the server at `DATABASE_URL`.

mod harness;

mod constraints;
mod enqueueing;
mod interactions;
mod leases;
mod migrations;
mod nesting;
#[cfg(feature = "postgres")]
mod outages;
mod processes;
mod retries;
mod spans;
mod worker;
