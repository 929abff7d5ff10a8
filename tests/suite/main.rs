//! The library's tests, through its public API. They run on SQLite, or with `--features postgres`
//! on the server at `DATABASE_URL`. With `ENACT_SHARE_COMMITS` set, their writers share commits.

mod harness;

mod audit;
#[cfg(feature = "postgres")]
mod batch_rivals;
mod batches;
mod capture;
mod compatibility;
#[cfg(feature = "postgres")]
mod connections;
mod console;
mod constraints;
mod derived;
mod enqueueing;
#[cfg(feature = "postgres")]
mod failover;
mod forms;
mod functions;
mod handlers;
mod helpers;
mod idempotency;
mod interactions;
mod interruptions;
mod job_functions;
mod layers;
mod leases;
mod links;
mod migrations;
mod model;
mod nesting;
mod openapi;
mod operations;
#[cfg(feature = "postgres")]
mod outages;
mod pools;
mod processes;
mod queue;
mod records;
mod responses;
mod retries;
mod routes;
mod saving;
#[cfg(feature = "postgres")]
mod search_paths;
mod services;
#[cfg(not(feature = "postgres"))]
mod shared_commits;
mod spans;
mod tables;
mod tenants;
mod worker;
