//! Helpers for an application's tests. They panic, with what was there instead, when a check fails.

mod database;

pub use database::TestDb;
