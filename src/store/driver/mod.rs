//! What lies between the library's statements and sqlx: the pool, transactions and binding.

pub(crate) mod backoff;
pub(crate) mod capturing;
mod connect;
pub(super) mod database;
pub(crate) mod dialect;
mod lent;
mod open;
mod pool;
pub(super) mod query;
pub(super) mod session;
mod sharing;
mod shelf;
mod texts;
mod transaction;
mod turns;

pub use connect::connect;
pub use database::Database;
pub(crate) use database::{Driver, Param};
pub use dialect::Isolation;
pub(crate) use pool::{Beginning, Pooling, Store};
pub use query::Columns;
pub(crate) use query::Query;
pub(crate) use transaction::{Before, Savepoint, Transaction, new_mark};
