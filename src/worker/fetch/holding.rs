//! From a claim to the leases of its jobs.

use std::time::Instant;

use tokio_util::sync::DropGuard;

use crate::error::Result;
use crate::store::Database;
use crate::store::jobs::claims::Claimed;
use crate::worker::lease::Lease;
use crate::worker::state::Running;

pub(super) struct SuspectTurn {
    pub(super) ends: DropGuard,
    pub(super) is_alone: bool,
}

impl<Db: Database> Running<Db> {
    /// Holds the jobs of a claim that was `sent` then.
    pub(super) async fn hold(
        &self,
        jobs: Vec<Claimed>,
        sent: Instant,
        suspect_s_turn: Option<SuspectTurn>,
    ) -> Result<Vec<Lease>> {
        let Self { store, leases, keeper, registry, settings, suspects, .. } = self;
        let is_alone = suspect_s_turn.as_ref().is_some_and(|turn| turn.is_alone);
        let (terms, mut turn) = (settings.terms, suspect_s_turn.map(|turn| turn.ends));
        // After a long wait, as for SQLite's lock, only the database knows how much of the lease is left.
        let is_late = sent.elapsed() > terms.lease / 2;
        let safe_until =
            if is_late { Instant::now() + terms.handover() } else { sent + terms.lease };
        let holds = Vec::from_iter(jobs.iter().map(|job| job.hold));
        let deliveries = registry.deliveries(jobs).into_iter();
        let held = Vec::from_iter(deliveries.map(|job| leases.hold(job, safe_until, turn.take())));
        if is_late {
            keeper.check(store, &holds).await?;
        }
        match holds.first() {
            None => {}
            Some(hold) if is_alone => suspects.note_alone(*hold),
            Some(_) => suspects.end_solitude(store).await?,
        }
        Ok(held)
    }
}
