//! Beginning a transaction, and ending it.

use std::time::Duration;

use uuid::Uuid;

use super::Tx;
use crate::audit::frames::Frames;
use crate::audit::{self, Pending};
use crate::change::Changes;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::job::Origin;
use crate::store::audit::{Author, lock_subjects};
use crate::store::jobs::claims::{self, Ending, Hold};
use crate::store::jobs::outbox;
use crate::store::{Database, Isolation};

/// How a transaction is to be run.
#[derive(Clone, Copy)]
pub(crate) struct Plan {
    pub(crate) run: Uuid,
    pub(crate) interaction: Option<&'static str>,
    pub(crate) isolation: Isolation,
    pub(crate) statement_timeout: Option<Duration>,
    pub(crate) hold: Option<Hold>,
}

impl Plan {
    pub(crate) fn new(interaction: Option<&'static str>) -> Self {
        Self {
            run: Uuid::new_v4(),
            interaction,
            isolation: Isolation::default(),
            statement_timeout: None,
            hold: None,
        }
    }
}

/// The worker that performed a job no longer holds it.
#[derive(Debug, thiserror::Error)]
#[error("the job was taken over or cancelled while it ran, so its work was rolled back")]
struct LeaseLost;

/// A transaction to which everything is written, and which only has to end.
pub(crate) struct Sealed<Db: Database, T> {
    tx: Tx<Db>,
    outcome: Result<T>,
}

impl<Db: Database> Tx<Db> {
    pub(crate) async fn begin(ctx: &Context<Db>, plan: Plan) -> Result<Self> {
        let mut transaction = ctx.enact.store().begin(plan.isolation).await?;
        if let Some(limit) = plan.statement_timeout {
            transaction.limit_statements(limit).await?;
        }
        // With a snapshot, each renewal of the lease would be a conflict at the commit.
        if let Some(hold) = plan.hold.filter(|_| plan.isolation > Isolation::ReadCommitted) {
            claims::pin::<Db>(transaction.conn(), hold).await?;
        }
        Ok(Self {
            transaction,
            ctx: ctx.clone(),
            run: plan.run,
            isolation: plan.isolation,
            frames: Frames::new(ctx.audit.clone(), plan.interaction),
            log: Vec::new(),
            settled: 0,
            deleted_parents: 0,
            items: Vec::new(),
            events: Vec::new(),
            jobs: Vec::new(),
            hold: plan.hold,
            unfinished: Vec::new(),
            keep: false,
        })
    }

    /// Writes what was gathered if `outcome` is to be committed, and else rolls back.
    pub(crate) async fn seal<T>(mut self, outcome: Result<T>) -> Result<Sealed<Db, T>> {
        let written = match self.verdict(outcome, 0) {
            Ok(outcome) => {
                // A job that commits and fails is parked, as another attempt would write again.
                let refusal = outcome.as_ref().err().map(|error| Ending::Parked(error.to_string()));
                self.flush(refusal.unwrap_or(Ending::Done)).await.map(|()| outcome)
            }
            Err(error) => Err(error),
        };
        match written {
            Ok(outcome) => Ok(Sealed { tx: self, outcome }),
            Err(error) => self.abandon(Err(error.explained())).await,
        }
    }

    pub(crate) async fn abandon<T>(self, outcome: Result<T>) -> Result<T> {
        self.transaction.rollback().await;
        outcome
    }

    async fn flush(&mut self, ending: Ending) -> Result<()> {
        self.transaction.ensure_alive_before_writing().await?;
        self.settle().await?;
        let policies = &self.ctx.enact.rules().audit;
        let pending = audit::entries(policies, &self.frames, &self.log, &self.items, &self.events)?;
        if self.jobs.is_empty() && pending.is_empty() && self.hold.is_none() {
            return self.transaction.ensure_alive_without_writing().await;
        }
        if !self.jobs.is_empty() || !pending.is_empty() {
            self.write_outbox(&pending).await?;
        }
        let conn = self.transaction.conn();
        match self.hold {
            Some(hold) if !claims::fence::<Db>(conn, hold, &ending).await? => {
                Err(Error::internal(LeaseLost))
            }
            _ => Ok(()),
        }
    }

    async fn write_outbox(&mut self, pending: &[Pending]) -> Result<()> {
        let (conn, ctx) = (self.transaction.conn(), &self.ctx);
        outbox::drop_repeats::<Db>(conn, &mut self.jobs).await?;
        let unlocked: Vec<_> = pending
            .iter()
            .filter(|pending| !pending.is_row)
            .map(|pending| &pending.entry.subject)
            .collect();
        lock_subjects::<Db>(conn, &unlocked).await?;

        let origin = serde_json::to_string(&Origin { run: Some(self.run), ..ctx.origin.clone() })
            .map_err(Error::internal)?;
        let author = Author {
            transaction: self.run,
            actor: ctx.actor(),
            request_id: ctx.request_id(),
            remote_addr: ctx.remote_addr().map(|address| address.to_string()),
            job: ctx.job,
        };
        let audited = outbox::Audited {
            entries: pending.iter().map(|pending| &pending.entry).collect(),
            author,
            returning: pending.iter().any(Pending::needs_its_id),
        };
        let written = outbox::write::<Db>(conn, &self.jobs, &origin, Some(audited)).await?;
        audit::finish::<Db>(conn, pending, &written).await
    }
}

impl<Db: Database, T> Sealed<Db, T> {
    /// The outer result says whether it committed.
    pub(crate) async fn commit(self) -> Result<Result<T>> {
        let Tx { transaction, ctx, jobs, .. } = self.tx;
        transaction.commit().await?;
        let mut queues: Vec<_> = jobs.iter().map(|job| job.queue).collect();
        queues.dedup();
        for queue in queues {
            ctx.enact.0.wakes.announce(ctx.enact.store(), queue);
        }
        Ok(self.outcome)
    }

    pub(crate) async fn rollback(self) -> (Result<T>, Vec<outbox::NewJob>, Changes) {
        self.tx.transaction.rollback().await;
        (self.outcome, self.tx.jobs, Changes::new(&self.tx.log))
    }
}
