//! Takes over the jobs of workers that have vanished.
//!
//! Any of those jobs may have killed its process, and most did not. So each is excused at first, and
//! becomes a suspect. A worker runs one suspect at a time. One that has been lost twice, or that has
//! no other attempt left, it runs alone. Only such a loss is the job's own.

use std::time::Instant;

use tokio::time::sleep;

use super::error::Failure;
use super::perform::Definition;
use super::state::Running;
use crate::error::{Error, Result};
use crate::store::Database;
use crate::store::jobs::life::{Ending, LOST};
use crate::store::jobs::recovery::{Lapsed, Obstacles};

/// Whether the attempt with this number, after so many `losses` in a row, runs alone.
pub(super) fn runs_alone(job: &Definition, attempt: u32, losses: i64) -> bool {
    losses >= 2 || (losses == 1 && attempt >= job.retry.attempts)
}

impl<Db: Database> Running<Db> {
    pub(super) async fn keep_recovering(&self) {
        let usual = self.settings.terms.lease / 8;
        let mut pause = usual;
        loop {
            sleep(pause).await;
            let (started, mut has_lost) = (Instant::now(), false);
            for queue in self.queues.keys() {
                match self.patiently(self.recover(queue)).await {
                    Ok(lost) => has_lost |= lost,
                    Err(error) => {
                        tracing::warn!(%error, "could not look for the jobs of lost workers")
                    }
                }
            }
            // Behind many dead rows this is slow, and gets a twentieth of the time.
            pause = (started.elapsed() * 20).clamp(usual, self.settings.terms.lease);
            if has_lost {
                sleep(self.settings.terms.handover()).await;
                self.wakes.wake_local(None);
            }
        }
    }

    /// Returns whether any job was lost.
    async fn recover(&self, queue: &str) -> Result<bool> {
        let Obstacles { mut lapsed, follow_ups } = self.store.obstacles(queue, &self.names).await?;
        if !follow_ups.is_empty() {
            self.store.defer(&follow_ups).await?;
        }
        lapsed.retain(|job| {
            !self.leases.has_job(job.id) && self.keeper.has_had_its_chance(job.since)
        });
        let endings = Vec::from_iter(lapsed.into_iter().map(|job| self.verdict(job)));
        if endings.is_empty() {
            return Ok(false);
        }
        let lost = self.store.lose(&endings, self.settings.terms.handover()).await?;
        for (job, ending) in endings.iter().filter(|(job, _)| lost.contains(&job.id)) {
            if let Some(definition) = self.registry.definition(&job.name) {
                definition.observe(job.id, job.attempt, ending);
            }
        }
        Ok(!lost.is_empty())
    }

    fn verdict(&self, job: Lapsed) -> (Lapsed, Ending) {
        let ending = match self.registry.definition(&job.name) {
            Some(definition) if runs_alone(definition, job.attempt, job.losses) => {
                Failure::Failed(Error::internal(LOST)).ending(definition.retry, job.attempt, 0)
            }
            _ => Ending::Excused,
        };
        (job, ending)
    }
}
