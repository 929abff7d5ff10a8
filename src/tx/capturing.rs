//! Taking in what the triggers of captured tables have reported about this transaction.
//!
//! That is done wherever it would later be unclear which interaction, block or savepoint a change belongs to.

use std::collections::HashSet;

use super::Tx;
use super::commit::With;
use super::settling::Versions;
use crate::audit;
use crate::capture::{History, in_true_order, merge};
use crate::change::log::{Home, Site};
use crate::error::{Error, Result};
use crate::store::capture::Reading;
use crate::store::capture::changes::{self, Page};
use crate::store::rows::Lock;
use crate::store::{Database, Shape};
use crate::tenant::Tenant;

/// So many changes are read at a time, and so many rows that no tracked write is about stay in memory.
pub(super) const PAGE: usize = 1000;

impl<Db: Database> Tx<Db> {
    pub(super) fn may_have_captured(&self) -> bool {
        let has_written = self.journal.ledger.writes.len() > self.journal.harvested;
        !self.ctx.enact.rules().captures.is_empty()
            && (has_written || self.journal.lent_at.is_some())
    }

    pub(crate) async fn harvest(&mut self) -> Result<()> {
        if !self.may_have_captured() {
            return Ok(());
        }
        let step = self.journal.begin_own_step("reading captured changes");
        let before = self.transaction.enter_to_take_changes().await?;
        let source =
            self.journal.lent_at.or_else(|| self.journal.ledger.writes.last()?.site.source);
        let site = self.journal.site(source);
        let histories = Box::pin(self.take_own_changes(site)).await.map_err(Error::explained)?;

        let journal = &mut self.journal;
        if let Some(first) = merge(&mut journal.ledger.writes, journal.harvested, histories, site) {
            // Rules may see a change twice only if they count afresh.
            journal.ledger.distrusts_totals |= first < journal.settled;
            (journal.settled, journal.renewed) =
                (journal.settled.min(first), journal.renewed.min(first));
        }
        (journal.harvested, journal.lent_at) = (journal.ledger.writes.len(), None);
        self.transaction.leave(before);
        self.journal.end_step(step);
        Ok(())
    }

    /// The same at the end of some work. Its own error comes first, and may be why this fails.
    pub(crate) async fn harvest_after<T>(&mut self, outcome: Result<T>) -> Result<T> {
        let harvested = self.harvest().await;
        outcome.and_then(|output| harvested.map(|()| output))
    }

    /// Returns the histories that are to stay in memory. The rest are dealt with a page at a time.
    async fn take_own_changes(&mut self, site: Site) -> Result<Vec<History>> {
        let enact = self.ctx.enact.clone();
        let captures = &enact.rules().captures;
        let unharvested = self.journal.ledger.writes.iter().skip(self.journal.harvested);
        let written = unharvested.rev().find_map(|write| captures.shape(write.table.name));
        let (mut next, mut after) = (written.or(captures.likeliest()), 0);
        let (mut kept, mut tracked, mut emptied) = (Vec::new(), None, Vec::new());
        while let Some(shape) = next {
            let page = self.take_page(shape, after).await?;
            match page.changes.is_empty() {
                true => emptied.push(shape.info.name),
                false => emptied.clear(),
            }
            match page.changes.get(PAGE - 1) {
                Some(last) => after = last.id,
                None => {
                    let mut others =
                        page.other_kinds.iter().filter_map(|kind| captures.shape(kind));
                    (next, after) = (others.find(|other| !emptied.contains(&other.info.name)), 0);
                }
            }
            if page.changes.is_empty() {
                continue;
            }
            captures.note_changes_in(shape.info.name);
            let mut histories = self.histories(shape, page, site).await?;
            if kept.len() + histories.len() > PAGE {
                let writes = self.journal.ledger.writes.iter();
                let tracked = tracked.get_or_insert_with(|| {
                    HashSet::<_>::from_iter(
                        writes.map(|write| (write.table.name, write.key.clone())),
                    )
                });
                let is_untracked =
                    |row: &mut History| !tracked.contains(&(row.table.name, row.key.clone()));
                self.pass_through(histories.extract_if(.., is_untracked).collect(), site).await?;
            }
            self.unit(None).note_held(
                &Vec::from_iter(histories.iter().filter_map(History::found)),
                Lock::Write,
            )?;
            kept.extend(histories);
        }
        Ok(kept)
    }

    async fn take_page(&mut self, shape: Shape<Db>, after: i64) -> Result<Page> {
        let facts = self.unit(None).facts(shape).await?;
        let reading = &Reading { shape, facts: Some(&facts) };
        let page = changes::take_own(&mut self.transaction, reading, after, PAGE).await?;
        if !page.with_earlier.is_empty() {
            // Their entries come first, and no total has heard of them yet.
            self.audit_outside(reading, &page.with_earlier).await?;
            self.journal.ledger.distrusts_totals = true;
        }
        Ok(page)
    }

    /// Whose trail a change goes to, if the triggers reported it for `tenant`.
    pub(super) fn home_of(&self, shape: Shape<Db>, tenant: Option<Tenant>) -> Home {
        let by_column = self.ctx.enact.rules().captures.has_tenant_column(shape.info.name);
        if by_column && tenant.as_ref() != self.ctx.tenant() {
            Home::Other(tenant)
        } else {
            Home::Own
        }
    }

    async fn histories(
        &mut self,
        shape: Shape<Db>,
        page: Page,
        site: Site,
    ) -> Result<Vec<History>> {
        let changes = self.audit_misfits(shape, in_true_order(page.changes), site).await?;
        let mut histories =
            History::of_each_row(shape.info, changes, |tenant| self.home_of(shape, tenant))?;
        let incomplete = histories.iter().filter(|history| !history.unknown.is_empty());
        let keys = Vec::from_iter(incomplete.map(|history| history.key.clone()));
        let present = self.unit(None).load(shape, &keys, Lock::None).await?;
        for history in &mut histories {
            present.get(&history.key).inspect(|row| history.complete_from(row));
            self.journal.ledger.distrusts_totals |= history.has_blanks();
        }
        Ok(histories)
    }

    /// Applies the rules to these rows and writes their entries now, and then forgets them.
    async fn pass_through(&mut self, histories: Vec<History>, site: Site) -> Result<()> {
        let (ledger, enact) = (&mut self.journal.ledger, self.ctx.enact.clone());
        let start = ledger.writes.len();
        ledger.writes.extend(histories.into_iter().flat_map(|history| history.into_writes(site)));
        ledger.has_recounted = false;
        self.apply_rules(Versions::Renew, start, start).await?;
        let ledger = &mut self.journal.ledger;
        ledger.distrusts_totals |= ledger.has_recounted;
        let writes = ledger.writes.split_off(start);
        let entries = audit::entries(&enact.rules().audit, &self.journal.frames, &writes, &[])?;
        self.write_outbox(entries, With::Nothing).await
    }
}
