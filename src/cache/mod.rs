//! Values that are computed when asked for, and kept until their row or one below it changes.
//!
//! A value is keyed by the version of its subject, which a [`Touch`](crate::derived::Touch) rule
//! renews in the transaction that makes the change. So a commit is seen by the next read in every
//! process, and nothing has to be invalidated.
//!
//! ```
//! use enact::cache::{Cached, Source};
//! use enact::change::Subject;
//! use enact::prelude::*;
//! use sqlx::Sqlite;
//! # #[derive(Clone, Record)] #[record(table = "posts")] struct Post { id: i64 }
//!
//! #[derive(serde::Serialize)]
//! struct Votes { post_id: i64 }
//!
//! #[async_trait]
//! impl Cached<Sqlite> for Votes {
//!     type Value = i64;
//!     const NAME: &str = "votes";
//!
//!     fn subject(&self) -> Subject {
//!         Post::table().row(self.post_id)
//!     }
//!
//!     async fn compute(&self, source: &mut Source<'_, Sqlite>) -> Result<i64> {
//!         let sum = sqlx::query_scalar("SELECT COALESCE(SUM(votes), 0) FROM comments WHERE post_id = $1");
//!         Ok(sum.bind(self.post_id).fetch_one(source.conn()).await?)
//!     }
//! }
//!
//! # async fn show(enact: &Enact<Sqlite>) -> Result<i64> {
//! enact.fetch(&Votes { post_id: 7 }).await
//! # }
//! ```

mod flights;
mod source;
mod store;

use async_trait::async_trait;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use source::Source;
pub(crate) use source::{Cache, Shared};
pub use store::{CacheStore, MemoryStore};

use crate::change::Subject;
use crate::error::Result;
use crate::store::Database;

/// A question whose answer is cached. Its fields are part of the key.
#[async_trait]
pub trait Cached<Db: Database>: Serialize + Send + Sync {
    /// The answer. It is stored as JSON.
    type Value: Serialize + DeserializeOwned + Send;

    /// Tells this question from others. With a shared store, change it when `compute` changes.
    const NAME: &'static str;

    /// The row whose version keys the answer. All that `compute` reads must touch it.
    fn subject(&self) -> Subject;

    /// Works the answer out, through `source`, which can fetch other cached values.
    async fn compute(&self, source: &mut Source<'_, Db>) -> Result<Self::Value>;
}
