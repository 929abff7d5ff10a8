//! Finds and mends derived values that raw SQL has left wrong.

use tokio::time::Instant;

use crate::context::Enact;
use crate::derived::{DriftReport, Progress};
use crate::error::Result;
use crate::store::{Database, Isolation};
use crate::tx::{Aim, Plan, Tx, attempt_until_settled};

const BATCH: usize = 200;
const MOST_EXAMPLES: usize = 1000;

impl<Db: Database> Enact<Db> {
    /// Compares every counter and computed column with what its rule gives, and changes nothing.
    /// It locks 200 parents at a time, so it is exact while the application writes.
    pub async fn check_derived(
        &self,
        progress: impl FnMut(&Progress) + Send,
    ) -> Result<DriftReport> {
        self.sweep(Aim::Look, progress).await
    }

    /// As [`check_derived`](Self::check_derived), and stores the right values. Each one feeds the
    /// rules and the cached values that depend on it.
    pub async fn repair_derived(
        &self,
        progress: impl FnMut(&Progress) + Send,
    ) -> Result<DriftReport> {
        self.sweep(Aim::Commit, progress).await
    }

    async fn sweep(
        &self,
        aim: Aim,
        mut progress: impl FnMut(&Progress) + Send,
    ) -> Result<DriftReport> {
        let (rules, ctx, mut report) =
            (&self.rules().derived.columns, self.context(), DriftReport::default());
        let (access, mut total) = (self.access(), 0);
        let (mut session, catalog) = access.session().await?;
        let mut with_nulls = Vec::new();
        for rule in rules {
            if !access.is_set_up() {
                rule.refuse_if_blind(session.conn(), &catalog).await?;
            }
            if let Some(zero) = rule.zero()? {
                let nulls = rule.table.count_nulls(session.conn(), rule.column).await?;
                report.drifted += nulls;
                with_nulls.extend((nulls > 0).then_some((rule, zero)));
            }
            total += rule.table.count_all(session.conn()).await?;
        }
        session.finish().await?;
        if report.drifted > 0 && aim != Aim::Commit {
            // Rows with a NULL for a total cannot be read.
            return Ok(report);
        }
        for (rule, zero) in with_nulls {
            let transaction = self.store().begin(Isolation::ReadCommitted).await?;
            let (mut transaction, _) = access.enter(transaction).await?;
            rule.table.fill_nulls(transaction.conn(), rule.column, &*zero).await?;
            transaction.commit().await?;
        }

        for (place, rule) in rules.iter().enumerate() {
            let mut last = None;
            loop {
                let plan = Plan { aim, ..Plan::new(&ctx, Some("repair")) };
                let batch = async |tx: &mut Tx<Db>| tx.mend(place, last.as_ref(), BATCH).await;
                let started = Instant::now();
                let (mut rows, drifts) =
                    attempt_until_settled(&ctx, &plan, batch).await.into_result()?;
                report.checked += rows.len() as u64;
                report.drifted += drifts.len() as u64;
                report
                    .examples
                    .extend(drifts.into_iter().take(MOST_EXAMPLES - report.examples.len()));
                progress(&Progress { column: rule.name(), checked: report.checked, total });
                if rows.len() < BATCH {
                    break;
                }
                last = rows.pop();
                self.store().let_others_write(started.elapsed()).await;
            }
        }
        Ok(report)
    }
}
