//! Enqueueing from outside a run.

use crate::context::Context;
use crate::error::Result;
use crate::job::{Enqueue, Job, Ticket};
use crate::store::jobs::new_job::NewJob;
use crate::store::jobs::outbox::{self, Sender};
use crate::store::jobs::wake;
use crate::store::{Database, run_id};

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
        self.write_job(
            conn,
            job.into().encode(&self.enact.shared.jobs, self.enact.tenant.as_ref())?,
        )
        .await
    }

    /// The same, and returns a ticket, as [`Tx::enqueue_with_ticket`](crate::Tx::enqueue_with_ticket) does.
    pub async fn enqueue_with_ticket<J: Job>(
        &self,
        conn: &mut sqlx::Transaction<'_, Db>,
        job: impl Into<Enqueue<J>>,
    ) -> Result<Ticket> {
        let job = NewJob {
            has_ticket: true,
            ..job.into().encode(&self.enact.shared.jobs, self.enact.tenant.as_ref())?
        };
        let ticket = Ticket(job.uid);
        self.write_job(conn, job).await?;
        Ok(ticket)
    }

    async fn write_job(&self, conn: &mut Db::Connection, job: NewJob) -> Result<()> {
        let run = self.job_id().map(|job| run_id::new(Some(job)));
        let origin = self.origin.stored(run, None)?;
        let (queue, mut jobs) = (job.queue, vec![job]);
        let repeats = outbox::take_repeats::<Db>(conn, &mut jobs).await?;
        let sender = Sender { origin: &origin, request_id: self.request_id(), ..Sender::default() };
        outbox::write::<Db>(conn, &jobs, sender, None).await?;
        outbox::redirect_tickets::<Db>(conn, &repeats).await?;
        wake::notify_on_commit::<Db>(conn, queue).await
    }
}

#[cfg(any(feature = "dashboard", feature = "testing"))]
impl<Db: Database> crate::context::Enact<Db> {
    /// Stores a job that no run has caused.
    pub(crate) async fn enqueue_alone(&self, job: NewJob) -> Result<()> {
        let enqueue = async move |tx: &mut super::Tx<Db>| {
            tx.journal.jobs.push(job);
            Ok(())
        };
        let ctx = self.context();
        let plan = super::Plan::new(&ctx, None);
        super::attempt_until_settled(&ctx, &plan, enqueue).await.into_result()
    }
}
