//! Runs SeaORM queries in the transaction of an [enact] interaction or job.
//!
//! [`tx.sea()`](SeaTx::sea) is a connection for SeaORM, and [`.enact()`](SeaResult::enact) turns its errors
//! into enact's. With a [`Capture`](enact::capture::Capture) rule, what the queries write is audited and counted.

mod backend;
mod column;
mod connection;
mod error;
mod loan;

pub use backend::Backend;
pub use connection::{Sea, SeaSavepoint, SeaTx};
pub use error::SeaResult;

/// The traits that add methods. SeaORM's own is for ending a savepoint.
pub mod prelude {
    pub use sea_orm::TransactionSession as _;

    pub use crate::{SeaResult as _, SeaTx as _};
}

#[doc(hidden)]
pub mod __private {
    pub use sqlx;

    pub use crate::column::{restored, stored};
}

#[cfg(doctest)]
#[doc = include_str!("../../docs/sea-orm.md")]
mod manual {}
