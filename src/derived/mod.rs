//! Values that follow from other rows, kept right by rules that nobody can forget to call.
//!
//! Rules are applied to a transaction's net changes just before it commits. They set only fields
//! marked `#[record(derived)]`, and are given no [`Tx`](crate::Tx) to enqueue anything with.
//!
//! ```
//! use enact::derived::{Counter, Dependent};
//! use enact::prelude::*;
//!
//! #[derive(Clone, Record)]
//! #[record(table = "posts")]
//! struct Post { id: i64, #[record(derived)] comments_count: i64 }
//!
//! #[derive(Clone, Record)]
//! #[record(table = "comments")]
//! struct Comment { id: i64, post_id: i64, approved: bool }
//!
//! # async fn open(pool: sqlx::SqlitePool) -> Result<Enact<sqlx::Sqlite>> {
//! Enact::builder(pool)
//!     .rule(Counter::count(Post::COMMENTS_COUNT, Comment::POST_ID).when(|comment| comment.approved))
//!     .rule(Dependent::cascade(Post::table(), Comment::POST_ID))
//!     .open()
//!     .await
//! # }
//! ```

mod checks;
mod column;
mod computed;
mod counter;
pub(crate) mod deletion;
mod dependent;
mod drift;
mod extreme;
mod graph;
pub(crate) mod links;
mod order;
mod registry;
mod relation;
pub(crate) mod settle;
mod touch;
mod values;
pub(crate) mod versions;

pub use computed::Computed;
pub use counter::{Amount, Counter};
pub use dependent::{Blocker, Dependent};
pub use drift::{Drift, DriftReport, Progress};
pub use extreme::Extreme;
pub(crate) use registry::Registry;
pub(crate) use settle::Recompute;
pub use touch::Touch;
