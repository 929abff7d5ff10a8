//! Finds and mends derived values that raw SQL has left wrong.

use tokio::time::Instant;

use super::DEFAULT_ATTEMPTS;
use crate::context::Enact;
use crate::derived::{DriftReport, Progress};
use crate::error::Result;
use crate::store::Database;
use crate::store::driver::backoff::retry_transient;
use crate::tx::{Plan, Tx, nesting};

const BATCH: usize = 200;
const MOST_EXAMPLES: usize = 1000;

impl<Db: Database> Enact<Db> {
    /// Compares every counter and computed column with what its rule gives, and changes nothing.
    /// It locks 200 parents at a time, so it is exact while the application writes.
    pub async fn check_derived(
        &self,
        progress: impl FnMut(&Progress) + Send,
    ) -> Result<DriftReport> {
        self.sweep(false, progress).await
    }

    /// As [`check_derived`](Self::check_derived), and stores the right values. Each one feeds the
    /// rules and the cached values that depend on it.
    pub async fn repair_derived(
        &self,
        progress: impl FnMut(&Progress) + Send,
    ) -> Result<DriftReport> {
        self.sweep(true, progress).await
    }

    async fn sweep(
        &self,
        repair: bool,
        mut progress: impl FnMut(&Progress) + Send,
    ) -> Result<DriftReport> {
        let (rules, ctx, mut report) =
            (&self.rules().derived.columns, self.context(), DriftReport::default());
        let (mut session, mut total) = (self.store().session().await?, 0);
        for rule in rules {
            total += rule.parent.count_all(session.conn()).await?;
        }
        session.finish().await?;

        for (place, rule) in rules.iter().enumerate() {
            let mut last = None;
            loop {
                let batch = || async {
                    let mut tx = Tx::begin(&ctx, Plan::new(Some("repair"))).await?;
                    let mended = tx.mend(place, last.as_ref(), BATCH).await;
                    if repair {
                        tx.seal(mended).await?.commit().await?
                    } else {
                        tx.abandon(mended).await
                    }
                };
                let started = Instant::now();
                let (mut rows, drifts) =
                    nesting::outermost(self.store(), retry_transient(DEFAULT_ATTEMPTS, batch))
                        .await?;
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
