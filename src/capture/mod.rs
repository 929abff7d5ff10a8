//! Seeing every write to a table, whoever makes it.
//!
//! ```
//! use enact::audit::Audit;
//! use enact::capture::Capture;
//! use enact::prelude::*;
//! # #[derive(Clone, Record)] #[record(table = "users")] struct User { id: i64 }
//!
//! # async fn example(pool: sqlx::SqlitePool) -> Result<()> {
//! let enact = Enact::builder(pool).rule(Audit::of(User::table())).rule(Capture::of(User::table())).open().await?;
//! # Ok(()) }
//! ```
//!
//! Inside a run, any statement on [`Tx::conn`](crate::Tx::conn) is then tracked. Writes from outside reach the
//! trail and the derived values through a worker, or [`Enact::catch_up`](crate::Enact::catch_up).

mod history;
pub(crate) mod install;
mod merge;
mod rule;

pub(crate) use history::{History, in_true_order};
pub(crate) use merge::merge;
pub use rule::Capture;
pub(crate) use rule::Captures;
