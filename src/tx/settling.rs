//! Bringing derived values up to date inside a transaction.

use std::panic::Location;

use super::Tx;
use crate::cache::{Cached, Source};
use crate::change::Key;
use crate::derived::{Drift, Recompute, settle, versions};
use crate::error::{Error, Result};
use crate::job::Job;
use crate::store::Database;
use crate::store::capture::triggers;
use crate::store::rows::keys;

const MOST_ROUNDS: usize = 100;

/// What settling does about the versions of cached values.
#[derive(Clone, Copy)]
pub(super) enum Versions {
    /// Their locks come last in the order, so they wait for the commit. A cycle is refused now.
    Check,
    Renew,
}

fn unsettled() -> Error {
    Error::misuse("the derived values do not settle: a trigger keeps changing what a rule reads")
}

impl<Db: Database> Tx<Db> {
    /// Applies the [rules](crate::derived) now, so that rows read afterwards have their derived
    /// values, and takes in what was [captured](crate::capture). The commit does this anyway; doing it early holds the parents' locks for longer.
    pub async fn settle(&mut self) -> Result<()> {
        self.settle_and(Versions::Check).await
    }

    pub(super) async fn settle_and(&mut self, versions: Versions) -> Result<()> {
        self.harvest().await?;
        for _ in 0..MOST_ROUNDS {
            self.apply_rules(versions, self.journal.settled, self.journal.renewed).await?;
            let all = self.journal.ledger.writes.len();
            self.journal.settled = all;
            if matches!(versions, Versions::Renew) {
                self.journal.renewed = all;
            }
            // The rules' own writes can fire the application's triggers.
            self.harvest().await?;
            if self.journal.settled == self.journal.ledger.writes.len() {
                return Ok(());
            }
        }
        Err(unsettled())
    }

    /// Settles for the last time. What a deferred trigger writes is the run's too, so those fire now. They
    /// see the derived values as they would at the commit.
    pub(super) async fn settle_for_good(&mut self) -> Result<()> {
        self.settle_and(Versions::Renew).await?;
        if !self.ctx.enact.rules().captures.has_deferred_triggers() {
            return Ok(());
        }
        for _ in 0..MOST_ROUNDS {
            let before = self.journal.ledger.writes.len();
            triggers::fire_deferred::<Db>(self.transaction.conn()).await?;
            let latest =
                self.journal.ledger.writes.iter().rev().find_map(|write| write.site.source);
            self.journal.lent_at = latest.or(Some(Location::caller()));
            self.settle_and(Versions::Renew).await?;
            if self.journal.ledger.writes.len() == before {
                return Ok(());
            }
        }
        Err(unsettled())
    }

    /// Applies the rules to the writes after the first `settled`, and renews for those after the first `renewed`.
    pub(super) async fn apply_rules(
        &mut self,
        versions: Versions,
        settled: usize,
        renewed: usize,
    ) -> Result<()> {
        let enact = self.ctx.enact.clone();
        let rules = &enact.rules().derived;
        let start = if matches!(versions, Versions::Renew) { renewed } else { settled };
        if start == self.journal.ledger.writes.len()
            || !(rules.has_rules_to_settle() || rules.touches())
        {
            return Ok(());
        }
        let step = self.journal.begin_own_step("settling derived values");
        self.transaction.verify().await?;
        let before = self.transaction.enter();

        // Boxed, as these futures are large, and most runs have nothing to settle.
        let mut unit = self.unit(None);
        unit.heed_lesson().await?;
        let deferred = Box::pin(settle::settle(rules, &mut unit, settled)).await?;
        match versions {
            Versions::Check => Box::pin(versions::refuse_cycles(rules, &mut unit, start)).await?,
            Versions::Renew => Box::pin(versions::renew(rules, &mut unit, start)).await?,
        }
        self.transaction.leave(before);
        for job in deferred {
            let key = format!("{} {}", job.rule, job.key);
            self.journal
                .jobs
                .push(job.unique(key).encode(&enact.shared.jobs, enact.tenant.as_ref())?);
        }
        self.journal.end_step(step);
        Ok(())
    }

    /// A [cached value](crate::cache) as this transaction sees it. What has to be computed is not
    /// stored, since the transaction may yet roll back.
    pub async fn fetch<C: Cached<Db>>(&mut self, wanted: &C) -> Result<C::Value> {
        self.settle_and(Versions::Renew).await?;
        let (enact, catalog) = (self.ctx.enact.clone(), self.catalog.clone());
        Source::in_transaction(enact.cache(), self.conn(), &catalog).fetch(wanted).await
    }

    /// Performs the job of a deferred rule.
    pub(crate) async fn recompute(&mut self, job: Recompute) -> Result<()> {
        let enact = self.ctx.enact.clone();
        let rule = enact.rules().derived.columns.iter().find(|rule| rule.name() == job.rule);
        let rule =
            rule.ok_or_else(|| Error::misuse(format!("this worker has no rule for {}", job.rule)))?;
        let mut unit = self.unit(None);
        unit.heed_lesson().await?;
        if !enact.access().is_set_up() {
            rule.refuse_if_blind(unit.transaction.conn(), unit.catalog).await?;
        }
        rule.recompute(&mut unit, &[job.key]).await.map(drop)
    }

    /// Locks and mends the next rows of the rule at `place`. Returns their keys and what was wrong.
    pub(crate) async fn mend(
        &mut self,
        place: usize,
        after: Option<&Key>,
        limit: usize,
    ) -> Result<(Vec<Key>, Vec<Drift>)> {
        let enact = self.ctx.enact.clone();
        let rule = enact.rules().derived.columns.get(place).ok_or(Error::NotFound)?;
        let mut unit = self.unit(None);
        unit.heed_lesson().await?;
        unit.ledger.distrusts_totals = true;
        let keys = keys(&rule.table.page(unit.conn(), after, limit).await?)?;
        let drifts = rule.recompute(&mut unit, &keys).await?;
        Ok((keys, drifts))
    }
}
