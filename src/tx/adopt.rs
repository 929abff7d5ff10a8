//! Enqueueing from outside a run.

use crate::context::Context;
use crate::error::{Error, Result};
use crate::job::{Enqueue, Job};
use crate::store::Database;
use crate::store::jobs::{outbox, wake};

impl<Db: Database> Context<Db> {
    /// Writes a job through `conn`, so that it commits with the plain sqlx transaction that `conn`
    /// belongs to.
    ///
    /// ```
    /// # use enact::prelude::*;
    /// # async fn legacy(ctx: &Context<sqlx::Sqlite>, job: impl Job) -> Result<()> {
    /// let mut transaction = ctx.pool().begin().await?;
    /// ctx.enqueue(&mut transaction, job).await?;
    /// transaction.commit().await?;
    /// # Ok(()) }
    /// ```
    pub async fn enqueue<J: Job>(
        &self,
        conn: &mut sqlx::Transaction<'_, Db>,
        job: impl Into<Enqueue<J>>,
    ) -> Result<()> {
        let mut jobs = vec![job.into().encode(&self.enact.0.jobs)?];
        outbox::drop_repeats::<Db>(conn, &mut jobs).await?;
        outbox::write::<Db>(
            conn,
            &jobs,
            &serde_json::to_string(&self.origin).map_err(Error::internal)?,
            None,
        )
        .await?;
        wake::notify_on_commit::<Db>(conn, J::QUEUE).await
    }
}

#[cfg(any(feature = "cron", feature = "dashboard", feature = "testing"))]
impl<Db: Database> crate::context::Enact<Db> {
    /// Stores a job that no run has caused.
    pub(crate) async fn enqueue_alone(&self, job: outbox::NewJob) -> Result<()> {
        let enqueue = async move |tx: &mut super::Tx<Db>| {
            tx.journal.jobs.push(job);
            Ok(())
        };
        let plan = super::Plan::new(None);
        super::attempt_until_settled(&self.context(), &plan, enqueue).await.into_result()
    }
}
