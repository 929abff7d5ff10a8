//! Bringing derived values up to date inside a transaction.

use super::Tx;
use crate::cache::{Cached, Source};
use crate::change::row::Row;
use crate::derived::{Drift, Recompute, settle};
use crate::error::{Error, Result};
use crate::job::Job;
use crate::store::Database;
use crate::store::rows::Lock;

impl<Db: Database> Tx<Db> {
    /// Applies the [rules](crate::derived) now, so that rows read afterwards have their derived
    /// values. The commit does this anyway; doing it early holds the parents' locks for longer.
    pub async fn settle(&mut self) -> Result<()> {
        if self.journal.settled == self.journal.ledger.writes.len() {
            return Ok(());
        }
        let (step, enact, start) = (
            self.journal.begin_own_step("settling derived values"),
            self.ctx.enact.clone(),
            self.journal.settled,
        );
        self.transaction.verify().await?;
        let before = self.transaction.enter();
        // Boxed, as this future is large, and most runs have nothing to settle.
        let deferred = match &enact.rules().derived {
            rules if rules.is_empty() => Vec::new(),
            rules => Box::pin(settle::settle(rules, self.unit(None), start)).await?,
        };
        self.transaction.leave(before);
        for job in deferred {
            let key = format!("{} {}", job.rule, job.key);
            self.journal.jobs.push(job.unique(key).encode(&enact.0.jobs)?);
        }
        self.journal.settled = self.journal.ledger.writes.len();
        self.journal.end_step(step);
        Ok(())
    }

    /// A new row may get the key of one that was just deleted, and must not inherit its changes.
    pub(super) async fn settle_before_a_key_is_reused(&mut self) -> Result<()> {
        let rules = &self.ctx.enact.rules().derived.columns;
        let unsettled = self.journal.ledger.writes.iter().skip(self.journal.settled);
        let mut deleted = unsettled.filter(|write| write.new.is_none());
        if deleted.any(|write| rules.iter().any(|rule| rule.parent.info.is(write.table))) {
            self.settle().await?;
        }
        Ok(())
    }

    /// A [cached value](crate::cache) as this transaction sees it. What has to be computed is not
    /// stored, since the transaction may yet roll back.
    pub async fn fetch<C: Cached<Db>>(&mut self, wanted: &C) -> Result<C::Value> {
        self.settle().await?;
        let enact = self.ctx.enact.clone();
        Source::in_transaction(enact.cache(), self.conn()).fetch(wanted).await
    }

    /// Performs the job of a deferred rule.
    pub(crate) async fn recompute(&mut self, job: Recompute) -> Result<()> {
        let enact = self.ctx.enact.clone();
        let rule = enact.rules().derived.columns.iter().find(|rule| rule.name() == job.rule);
        let rule =
            rule.ok_or_else(|| Error::misuse(format!("this worker has no rule for {}", job.rule)))?;
        let mut unit = self.unit(None);
        let rows =
            Vec::from_iter(unit.load(rule.parent, &[job.key], Lock::Write).await?.into_values());
        rule.recompute(&mut unit, &rows).await.map(drop)
    }

    /// Locks and mends the next rows of the rule at `place`. Returns those rows and what was wrong.
    pub(crate) async fn mend(
        &mut self,
        place: usize,
        after: Option<&Row>,
        limit: usize,
    ) -> Result<(Vec<Row>, Vec<Drift>)> {
        let enact = self.ctx.enact.clone();
        let (rule, mut unit) =
            (enact.rules().derived.columns.get(place).ok_or(Error::NotFound)?, self.unit(None));
        let rows = rule
            .parent
            .page(unit.conn(), after.map(|row| row.key()).transpose()?.as_ref(), limit)
            .await?;
        let rows = Vec::from_iter(
            unit.load(rule.parent, &crate::store::rows::keys(&rows)?, Lock::Write)
                .await?
                .into_values(),
        );
        let drifts = rule.recompute(&mut unit, &rows).await?;
        Ok((rows, drifts))
    }
}
