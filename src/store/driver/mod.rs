//! What lies between the library's statements and sqlx: the pool, transactions and binding.

pub(crate) mod backoff;
pub(crate) mod capturing;
pub(super) mod database;
pub(crate) mod dialect;
mod lent;
pub(super) mod pool;
pub(super) mod query;
mod transaction;
mod turns;

pub use database::Database;
pub(crate) use database::{Driver, Param};
pub use dialect::Isolation;
pub(crate) use pool::Store;
pub use pool::connect;
pub use query::Columns;
pub(crate) use query::Query;
pub(crate) use transaction::{Before, Savepoint, Transaction, new_mark};
