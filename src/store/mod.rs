//! All of the library's SQL.
//!
//! Each statement is written once, with the few words that differ taken from a [`Dialect`].
//! `postgres` and `sqlite` hold the schemas, those words, and the calls into each driver.

pub(crate) mod audit;
mod driver;
pub(crate) mod jobs;
pub(crate) mod links;
pub(crate) mod migrate;
pub(crate) mod operations;
pub(crate) mod outbox;
mod pool;
#[cfg(feature = "postgres")]
mod postgres;
mod query;
pub(crate) mod queue;
pub(crate) mod requests;
pub(crate) mod rows;
mod scans;
#[cfg(feature = "testing")]
pub(crate) mod scratch;
mod shape;
#[cfg(feature = "sqlite")]
mod sqlite;
mod transaction;
pub(crate) mod versions;
pub(crate) mod wake;

pub use driver::Database;
pub(crate) use driver::{Dialect, Driver, Param};
pub(crate) use pool::Store;
pub use pool::connect;
pub use query::Columns;
pub(crate) use query::Query;
pub(crate) use shape::Shape;
pub use shape::{Codec, Storable, Stored};
pub use transaction::Isolation;
pub(crate) use transaction::Transaction;

/// From the system's generator: an application may seed `fastrand` alike in every process.
fn random() -> i64 {
    let (high, low) = uuid::Uuid::new_v4().as_u64_pair();
    (high ^ low).cast_signed()
}
