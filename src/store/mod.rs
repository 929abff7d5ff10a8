//! All of the library's SQL, in a folder for each subject.
//!
//! Each statement is written once, with the few words that differ taken from a dialect.
//! `postgres` and `sqlite` hold the schemas, those words, and the calls into each driver.

pub(crate) mod audit;
#[cfg(feature = "console")]
pub(crate) mod browse;
pub(crate) mod capture;
pub(crate) mod digest;
pub(crate) mod driver;
pub(crate) mod jobs;
mod lanes;
pub(crate) mod migrate;
#[cfg(feature = "postgres")]
mod postgres;
pub(crate) mod requests;
pub(crate) mod rows;
pub(crate) mod run_id;
#[cfg(feature = "testing")]
pub(crate) mod scratch;
mod search_path;
#[cfg(feature = "sqlite")]
mod sqlite;
pub(crate) mod tenancy;
pub(crate) mod versions;

pub use driver::{Columns, Database, Isolation, connect};
pub(crate) use driver::{Driver, Param, Pooling, Query, Store, Transaction};
pub(crate) use rows::Shape;
pub use rows::{Codec, Storable, Stored};

/// From the system's generator: an application may seed `fastrand` alike in every process.
fn random() -> i64 {
    let (high, low) = uuid::Uuid::new_v4().as_u64_pair();
    (high ^ low).cast_signed()
}
