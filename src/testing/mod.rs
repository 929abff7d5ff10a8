//! Helpers for an application's tests. They panic, with what was there instead, when a check fails.
//!
//! ```
//! # use enact::prelude::*;
//! # #[derive(Debug, serde::Serialize, serde::Deserialize)] struct Welcome { user_id: i64 }
//! # impl Job for Welcome { const NAME: &str = "welcome"; }
//! # async fn welcome(_: Welcome, _: &mut Tx<sqlx::Sqlite>) -> JobResult { Ok(()) }
//! # #[tokio::main] async fn main() -> Result<()> {
//! let db = enact::testing::TestDb::new(Enact::open).await;
//! db.context().transaction("sign up", async |tx| tx.enqueue(Welcome { user_id: 7 })).await?;
//!
//! db.assert_enqueued(|job: &Welcome| job.user_id == 7).await;
//! db.drain(&Worker::new(&db).job(welcome)).await;
//! db.assert_not_enqueued(|_: &Welcome| true).await;
//! # Ok(()) }
//! ```

mod assertions;
mod database;
mod jobs;

pub use assertions::assert_field_error;
pub use database::TestDb;
