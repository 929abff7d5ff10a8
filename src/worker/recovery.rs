//! Takes over the jobs of workers that have vanished.

use std::time::{Duration, Instant};

use tokio::time::sleep;

use super::error::Failure;
use super::state::Running;
use super::suspects::is_to_blame;
use crate::error::{Error, Result};
use crate::store::Database;
use crate::store::jobs::life::{Ending, Hindrances, LOST};
use crate::store::jobs::recovery::{Lapsed, Obstacles};

/// After a round that has moved so many out of the way of claims, there are likely more.
const MANY_FOLLOW_UPS: u64 = 500;

struct Round {
    has_lost: bool,
    deferred: u64,
}

impl<Db: Database> Running<Db> {
    pub(super) async fn keep_recovering(&self) {
        let usual = self.settings.terms.lease / 8;
        let mut pause = usual;
        loop {
            sleep(pause).await;
            let (started, mut has_lost, mut deferred) = (Instant::now(), false, 0);
            for queue in self.queues.keys() {
                match self.patiently(self.recover(queue)).await {
                    Ok(round) => {
                        has_lost |= round.has_lost;
                        deferred += round.deferred;
                    }
                    Err(error) => {
                        tracing::warn!(%error, "could not look for the jobs of lost workers")
                    }
                }
            }
            match self.patiently(self.store.follow_lingering()).await {
                Ok(freed) => self.wakes.announce_freed(&self.store, freed),
                Err(error) => {
                    tracing::warn!(%error, "could not look for jobs that wait for a stopped one")
                }
            }
            pause = match deferred {
                MANY_FOLLOW_UPS.. => Duration::ZERO,
                // Behind many dead rows this is slow, and gets a twentieth of the time.
                _ => (started.elapsed() * 20).clamp(usual, self.settings.terms.lease),
            };
            if has_lost {
                sleep(self.settings.terms.handover()).await;
                self.wakes.wake_local(None);
            }
        }
    }

    async fn recover(&self, queue: &str) -> Result<Round> {
        let Obstacles { mut lapsed, follow_ups } = self.store.obstacles(queue, &self.names).await?;
        let deferred =
            if follow_ups.is_empty() { 0 } else { self.store.defer(&follow_ups).await? };
        lapsed.retain(|job| {
            !self.leases.has_job(job.id) && self.keeper.has_had_its_chance(job.since)
        });
        let endings = Vec::from_iter(lapsed.into_iter().map(|job| self.verdict(job)));
        if endings.is_empty() {
            return Ok(Round { has_lost: false, deferred });
        }
        let handover = self.settings.terms.handover();
        let lost = self.store.lose(&endings, handover, &self.registry.reactions).await?;
        for (job, ending) in endings.iter().filter(|(job, _)| lost.contains(&job.id)) {
            if let Some(definition) = self.registry.definition(&job.name) {
                definition.observe(job.id, job.attempt, ending);
                self.registry.tallies.count(job.tenant.as_ref(), definition.queue, ending);
            }
        }
        Ok(Round { has_lost: !lost.is_empty(), deferred })
    }

    fn verdict(&self, job: Lapsed) -> (Lapsed, Ending) {
        let ending =
            match self.registry.definition(&job.name) {
                Some(definition) if is_to_blame(&job) => Failure::Failed(Error::internal(LOST))
                    .ending(definition.retry, job.attempt, Hindrances::default()),
                _ => Ending::Excused,
            };
        (job, ending)
    }
}
