//! Beginning a transaction, and ending it.

use std::sync::Arc;

use indexmap::IndexMap;
use tokio::time::timeout_at;

use super::Tx;
use super::journal::{Journal, Verdict};
use super::plan::{Aim, Plan};
use super::retry::Retries;
use crate::audit::frames::Frames;
use crate::audit::{self, Pending};
use crate::change::log::Home;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::job::Performing;
use crate::store::audit::{Author, lock_subjects};
use crate::store::driver::Beginning;
use crate::store::jobs::life::{Ending, Hold};
use crate::store::jobs::{holds, outbox};
use crate::store::rows::Catalog;
use crate::store::{Database, Isolation, Transaction};

/// The worker that performed a job no longer holds it.
#[derive(Debug, thiserror::Error)]
#[error("the job was taken over or cancelled while it ran, so its work was rolled back")]
pub(crate) struct LeaseLost;

/// What is written along with some audit entries.
#[derive(Clone, Copy)]
pub(super) enum With {
    Jobs,
    Nothing,
}

impl<Db: Database> Tx<Db> {
    pub(super) async fn begin(
        ctx: &Context<Db>,
        plan: &Plan,
        retries: &mut Retries<'_>,
    ) -> Result<Self> {
        let (mut transaction, mut catalog) = Self::open(ctx, plan, retries).await?;
        // The first transaction on a tenant's tables. Their triggers take transactions of their own.
        if ctx.tenant().is_some() && !catalog.rules_fit() {
            transaction.rollback().await?;
            Box::pin(ctx.enact.check_rules()).await?;
            (transaction, catalog) = Box::pin(Self::open(ctx, plan, retries)).await?;
        }
        let journal =
            Journal::new(Frames::new(ctx.audit.clone(), plan.interaction), retries.locks());
        let mut tx = Self {
            transaction,
            catalog,
            journal,
            fresh: Default::default(),
            blind_uses: None,
            ctx: ctx.clone(),
            plan: *plan,
            freed: Vec::new(),
        };
        tx.unit(None).wait_for_learnt_turns().await?;
        Ok(tx)
    }

    async fn open(
        ctx: &Context<Db>,
        plan: &Plan,
        retries: &Retries<'_>,
    ) -> Result<(Transaction<Db>, Arc<Catalog>)> {
        let (store, stopwatch) =
            (ctx.enact.store(), plan.performing(ctx).map(|job| &job.stopwatch));
        stopwatch.inspect(|stopwatch| stopwatch.pause());
        let beginning = Beginning {
            isolation: plan.isolation,
            label: plan.hold.map(Hold::label),
            captures: !ctx.enact.rules().captures.is_empty(),
            may_share: retries.may_share && store.is_quick_enough_to_share(plan.name(ctx)),
        };
        let mut transaction = store.begin_run(beginning).await?;
        if let Some(limit) = plan.statement_timeout {
            transaction.limit_statements(limit).await?;
        }
        if retries.takes_turns {
            transaction.wait_for_turn(plan.name(ctx)).await?;
        }
        // With a snapshot, each renewal of the lease would be a conflict at the commit.
        let is_held = match plan.hold.filter(|_| plan.isolation > Isolation::ReadCommitted) {
            Some(hold) => holds::pin::<Db>(transaction.conn(), hold).await?,
            None => true,
        };
        stopwatch.inspect(|stopwatch| stopwatch.resume());
        if !is_held {
            transaction.rollback().await?;
            return Err(Error::internal(LeaseLost));
        }
        let others_wait_until = transaction.deadline();
        let entered = ctx.enact.access().enter(transaction);
        match others_wait_until {
            Some(time) => timeout_at(time, entered).await.map_err(|_| Error::lost_share())?,
            None => entered.await,
        }
    }

    /// Judges the work, and writes what was gathered if it is to be kept.
    pub(super) async fn seal<T>(&mut self, outcome: Result<T>) -> Verdict<T> {
        let verdict = match self.journal.judge(outcome, None) {
            // It would park all of them for the sake of one.
            Verdict::KeepWithRefusal(refusal) if self.is_for_a_group() => Verdict::Undo(refusal),
            verdict => verdict,
        };
        let ending = match &verdict {
            _ if self.plan.aim == Aim::Look => return verdict,
            Verdict::Undo(_) => return verdict,
            Verdict::Keep(_) => {
                self.ctx.performing.as_ref().map_or(Ending::Done(None), |job| job.success())
            }
            // A job that commits and fails is parked, as another attempt would write again.
            Verdict::KeepWithRefusal(refusal) => Ending::Parked(refusal.to_string()),
        };
        match self.flush(ending).await {
            Ok(()) => verdict,
            Err(error) => Verdict::Undo(error.explained()),
        }
    }

    fn is_for_a_group(&self) -> bool {
        self.plan.performing(&self.ctx).is_some_and(Performing::is_a_group)
    }

    pub(super) async fn commit(self) -> Result<()> {
        let Self { transaction, journal, ctx, mut freed, plan, .. } = self;
        // A run that has a timeout must end also if the network has gone silent.
        match plan.deadline.time().filter(|_| !Db::DIALECT.single_writer()) {
            Some(_) => {
                transaction.commit_within(ctx.enact.pool().options().get_acquire_timeout()).await?
            }
            None => transaction.commit().await?,
        }
        let is_awaited = plan.performing(&ctx).is_some_and(|own| own.job.is_awaited());
        if is_awaited && plan.isolation > Isolation::ReadCommitted {
            // If this fails, workers do it soon.
            freed.extend(Box::pin(ctx.enact.store().follow_lingering()).await.unwrap_or_default());
        }
        ctx.enact.shared.wakes.announce_freed(ctx.enact.store(), freed);
        let mut queues: Vec<_> = journal.jobs.iter().map(|job| job.queue).collect();
        queues.dedup();
        for queue in queues {
            ctx.enact.shared.wakes.announce(ctx.enact.store(), queue);
        }
        Ok(())
    }

    pub(super) async fn roll_back(self) -> Result<Journal> {
        self.transaction.rollback().await.map(|()| self.journal)
    }

    async fn flush(&mut self, ending: Ending) -> Result<()> {
        let goes_on = self.plan.is_a_step && ending.is_done();
        let only_the_fence = self.plan.hold.is_some()
            && self.plan.isolation == Isolation::ReadCommitted
            && !goes_on
            && self.journal.is_empty()
            && !self.may_have_captured();
        let in_passing = self.transaction.condition().filter(|_| only_the_fence);
        if self.may_have_captured() {
            self.transaction.verify_last_but_for_the_probe().await?;
            self.harvest().await?;
        } else if in_passing.is_none() {
            self.transaction.verify_last().await?;
        }
        self.settle_for_good().await?;
        let (pending, isolation) =
            (self.journal.entries(&self.ctx.enact.rules().audit)?, self.plan.isolation);
        self.unit(None).exchange_traces(isolation).await?;
        if !self.journal.jobs.is_empty() || !pending.is_empty() {
            self.write_outbox(pending, With::Jobs).await?;
        }
        let Some(job) = self.plan.performing(&self.ctx) else { return Ok(()) };
        let conn = self.transaction.conn();
        let freed = match goes_on {
            true => holds::keep::<Db>(conn, &job.job).await?.then(Vec::new),
            false => {
                holds::fence::<Db>(
                    conn,
                    &job.settling(&ending),
                    &job.reactions,
                    isolation,
                    in_passing,
                )
                .await?
            }
        };
        if let Some(freed) = freed {
            self.freed = freed;
            return Ok(());
        }
        self.transaction.verify().await?;
        Err(Error::internal(LeaseLost))
    }

    pub(super) async fn write_outbox(
        &mut self,
        mut pending: Vec<Pending>,
        with: With,
    ) -> Result<()> {
        let mut others = IndexMap::<_, Vec<_>>::new();
        for entry in pending.extract_if(.., |entry| entry.home != Home::Own) {
            others.entry(entry.home.clone()).or_default().push(entry);
        }
        for (home, entries) in others {
            Box::pin(self.write_for(&home, entries, With::Nothing)).await?;
        }
        self.write_for(&Home::Own, pending, with).await
    }

    async fn write_for(
        &mut self,
        home: &Home,
        mut pending: Vec<Pending>,
        with: With,
    ) -> Result<()> {
        for pending in &mut pending {
            pending.find_parents(&mut self.unit(None)).await?;
        }
        let (conn, ctx, mut none) = (self.transaction.conn(), &self.ctx, Vec::new());
        let jobs = if matches!(with, With::Jobs) { &mut self.journal.jobs } else { &mut none };
        let repeats = outbox::take_repeats::<Db>(conn, jobs).await?;
        let unlocked: Vec<_> = pending
            .iter()
            .filter(|pending| !pending.is_row)
            .map(|pending| &pending.entry.subject)
            .collect();
        lock_subjects::<Db>(conn, &unlocked).await?;

        let origin = ctx.origin.stored(Some(self.plan.run), self.plan.interaction)?;
        let tenant = match home {
            Home::Own => ctx.tenant(),
            Home::Other(tenant) => tenant.as_ref(),
        };
        let author = Author {
            transaction: self.plan.run,
            tenant,
            actor: ctx.actor(),
            request_id: ctx.request_id(),
            remote_addr: ctx.remote_addr().map(|address| address.to_string()),
            job: ctx.job,
            outermost: self.plan.interaction,
        };
        let audited = Pending::audited(&pending, author);
        let held = Vec::from_iter(self.plan.performing(ctx).into_iter().flat_map(Performing::jobs));
        let passes_its_turn =
            !self.plan.is_a_step && self.plan.isolation == Isolation::ReadCommitted;
        let sender = outbox::Sender {
            origin: &origin,
            request_id: ctx.request_id(),
            jobs: &held,
            passes_its_turn,
        };
        let written = outbox::write::<Db>(conn, jobs, sender, Some(audited)).await?;
        outbox::redirect_tickets::<Db>(conn, &repeats).await?;
        audit::finish::<Db>(conn, tenant, &pending, &written).await
    }
}
