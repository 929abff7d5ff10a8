//! The two stages in which changes from outside are dealt with.
//!
//! The first writes their entries, and locks no row of the application's, so a run can do it for the rows
//! that it holds. The second moves the derived values, and takes only changes that no run will wait for.

use super::Tx;
use crate::audit::{self, Auditing};
use crate::capture::{History, in_true_order};
use crate::change::log::Home;
use crate::error::Result;
use crate::store::capture::Reading;
use crate::store::capture::changes::{self, Backlog, RETRY_AFTER};
use crate::store::rows::Lock;
use crate::store::{Database, Shape};

impl<Db: Database> Tx<Db> {
    /// Writes the entries that are missing for these rows, and returns the number of their changes.
    pub(super) async fn audit_outside(
        &mut self,
        reading: &Reading<'_, Db>,
        row_keys: &[String],
    ) -> Result<usize> {
        let enact = self.ctx.enact.clone();
        let changes = in_true_order(
            changes::take_to_audit(self.transaction.conn(), reading, row_keys).await?,
        );
        if let Some(error) = changes.iter().find_map(|change| change.rows.as_ref().err()) {
            tracing::warn!(
                table = reading.shape.info.name,
                %error,
                "a row that was written from outside does not fit its record; its entry has the values as \
                 they were stored, and the derived values need a repair",
            );
        }
        audit::outside::record(
            &enact.rules().audit,
            &mut self.unit(None),
            reading.shape.info,
            &changes,
        )
        .await?;
        Ok(changes.len())
    }

    /// The first stage for the oldest changes. Unless they are `read_as_records`, there is no second.
    pub(crate) async fn audit_backlog(
        &mut self,
        shape: Shape<Db>,
        backlog: &Backlog,
        most: usize,
        read_as_records: bool,
    ) -> Result<usize> {
        let gate = format!("backlog of {} {:?}", backlog.kind, backlog.tenant);
        self.transaction.lock_gate(&gate, Lock::Write, true).await?;
        // A run takes its rows in any order, so this must not wait for one while it holds others.
        self.transaction.swap_lock_timeout("50ms").await?;
        let rows = backlog.rows_to_audit::<Db>(self.transaction.conn(), most).await?;
        if rows.is_empty() {
            return Ok(0);
        }
        let facts = self.unit(None).fresh_facts(shape).await?;
        self.audit_outside(&Reading { shape, facts: read_as_records.then_some(&facts) }, &rows)
            .await
    }

    /// The second stage. The commit applies the rules, which count afresh since runs may have counted meanwhile.
    pub(crate) async fn follow_backlog(
        &mut self,
        shape: Shape<Db>,
        backlog: &Backlog,
        most: usize,
    ) -> Result<usize> {
        let (enact, facts) = (self.ctx.enact.clone(), self.unit(None).facts(shape).await?);
        let (conn, reading) = (self.transaction.conn(), &Reading { shape, facts: Some(&facts) });
        let mut changes = backlog.take_to_follow(conn, reading, most).await?;
        let taken = changes.len();
        if taken > 0 && !enact.access().is_set_up() {
            enact.rules().derived.refuse_if_blind_to(conn, &self.catalog, shape).await?;
        }
        changes.retain(|change| change.rows.is_ok());

        let journal = &mut self.journal;
        let outer = journal.frames.enter_block(Auditing::OFF);
        let site = journal.site(None);
        journal.frames.leave(outer);
        (journal.ledger.distrusts_totals, journal.ledger.is_after_the_fact) = (true, true);
        let rows = History::of_each_row(shape.info, in_true_order(changes), |_| Home::Own)?;
        journal.ledger.writes.extend(rows.into_iter().flat_map(|row| row.into_writes(site)));
        journal.harvested = journal.ledger.writes.len();
        Ok(taken)
    }

    pub(crate) async fn postpone_backlog(&mut self, backlog: &Backlog) -> Result<()> {
        backlog.postpone::<Db>(self.transaction.conn(), RETRY_AFTER).await
    }
}
