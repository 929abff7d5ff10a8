//! Stores how attempts ended, so that one that cannot be stored holds up no other.

use std::collections::VecDeque;

use tokio::sync::mpsc::{self, UnboundedReceiver, UnboundedSender};

use super::lease::Report;
use super::outage::pause;
use super::state::{Running, TOO_MANY_STUCK};
use crate::error::{Error, Result};
use crate::store::Database;
use crate::store::jobs::holds::Settling;
use crate::store::jobs::life::Ending;

const BATCH: usize = 5000;

/// An ending that is unlike the others takes a statement, and a transaction of many would be long.
const MOST_STATEMENTS: usize = 100;

const MANY: usize = 400;
const MANY_AWAITED: usize = 64;

impl<Db: Database> Running<Db> {
    pub(super) async fn keep_recording(&self, reports: UnboundedReceiver<Report>) {
        let (set_aside, difficult) = mpsc::unbounded_channel();
        tokio::join!(self.record_batches(reports, set_aside), self.record_difficult(difficult));
    }

    /// A batch is all that arrived while the last one was being written.
    async fn record_batches(
        &self,
        mut reports: UnboundedReceiver<Report>,
        set_aside: UnboundedSender<Report>,
    ) {
        let mut arrived = Vec::new();
        while reports.recv_many(&mut arrived, BATCH).await > 0 {
            self.end_transactions(&mut arrived).await;
            while !arrived.is_empty() {
                let batch = take_a_batch(&mut arrived);
                if self.record_side_by_side(&batch).await.is_err() {
                    // Until it is known whose trouble this is.
                    self.settings.health.set_claiming(false);
                    batch
                        .into_iter()
                        .chain(arrived.drain(..))
                        .for_each(|report| drop(set_aside.send(report)));
                }
            }
        }
    }

    /// One connection would be too slow for many endings, or for moving on what waits for them.
    async fn record_side_by_side(&self, batch: &[Report]) -> Result<()> {
        let awaited = batch.iter().filter(|report| report.is_awaited).count();
        if (awaited < MANY_AWAITED && batch.len() < MANY) || Db::DIALECT.single_writer() {
            return self.record(batch).await;
        }
        let (first, second) = batch.split_at(batch.len() / 2);
        let (first, second) = tokio::join!(self.record(first), self.record(second));
        first.and(second)
    }

    async fn record_difficult(&self, mut reports: UnboundedReceiver<Report>) {
        let (health, mut stuck, mut failures) = (&self.settings.health, VecDeque::new(), 0);
        loop {
            if stuck.is_empty() {
                let Some(report) = reports.recv().await else { return };
                stuck.push_back(report);
            }
            stuck.extend(std::iter::from_fn(|| reports.try_recv().ok()));
            let outcome = self.record_one_by_one(&mut stuck).await;
            let is_for_all = outcome.as_ref().is_err_and(is_general)
                || stuck.len() + reports.len() >= TOO_MANY_STUCK;
            health.set_claiming(!is_for_all);
            health.set_stuck(outcome.is_err());
            match outcome {
                Ok(()) => failures = 0,
                Err(error) => pause("record how a job ended", error, &mut failures).await,
            }
        }
    }

    /// Leaves in `stuck` those that could not be stored, and returns the last error.
    async fn record_one_by_one(&self, stuck: &mut VecDeque<Report>) -> Result<()> {
        self.end_transactions(stuck.make_contiguous()).await;
        if self.record(stuck.make_contiguous()).await.is_ok() {
            stuck.clear();
        }
        let mut outcome = Ok(());
        for _ in 0..stuck.len() {
            let Some(mut report) = stuck.pop_front() else { break };
            let Err(error) = self.record_in_any_form(&mut report).await else { continue };
            stuck.push_back(report);
            if is_general(&error) {
                return Err(error);
            }
            outcome = Err(error);
        }
        outcome
    }

    async fn record_in_any_form(&self, report: &mut Report) -> Result<()> {
        let Err(error) = self.record(std::slice::from_ref(report)).await else { return Ok(()) };
        let plain = report.ending.clone().map(Ending::plain);
        if plain == report.ending {
            return Err(error);
        }
        self.record(&[Report { ending: plain, ..*report }]).await
    }

    /// Comes first, so that the next attempt does not wait for the locks of the last.
    async fn end_transactions(&self, reports: &mut [Report]) {
        let cut_off = reports.iter().filter(|report| report.was_cut_off);
        let labels = Vec::from_iter(cut_off.map(|report| report.hold.label()));
        if labels.is_empty() {
            return;
        }
        match self.patiently(self.store.end_transactions(&labels)).await {
            Err(error) if is_general(&error) => return,
            Err(error) => {
                tracing::warn!(%error, "could not end the transaction of a job that was stopped")
            }
            Ok(()) => {}
        }
        reports.iter_mut().for_each(|report| report.was_cut_off = false);
    }

    async fn record(&self, reports: &[Report]) -> Result<()> {
        let current = reports.iter().filter(|report| self.leases.is_current(report.hold));
        let endings = Vec::from_iter(current.filter_map(
            |&Report { hold, ref ending, is_awaited, .. }| {
                Some(Settling { hold, ending: ending.as_ref()?, is_awaited })
            },
        ));
        if endings.iter().any(|job| matches!(job.ending, Ending::Postponed { .. })) {
            self.store.close_idle_connections();
        }
        let freed = self.patiently(self.store.settle(&endings, &self.registry.reactions)).await?;

        self.leases.forget(reports.iter().map(|report| report.hold));
        self.wakes.announce_freed(&self.store, freed);
        if endings.iter().any(|job| !job.ending.is_done()) {
            self.wakes.wake_local(None);
        }
        for queue in reports.iter().filter_map(|report| report.follow_up_in) {
            self.wakes.announce(&self.store, queue);
        }
        Ok(())
    }
}

fn take_a_batch(reports: &mut Vec<Report>) -> Vec<Report> {
    let mut statements = 0;
    let fits = |report: &mut Report| {
        let is_shared = report.ending.as_ref().is_none_or(|ending| Ending::COMMON.contains(ending));
        statements += usize::from(!is_shared);
        is_shared || statements <= MOST_STATEMENTS
    };
    reports.extract_if(.., fits).collect()
}

fn is_general(error: &Error) -> bool {
    match error {
        Error::Database(error) => error.is_unavailable(),
        _ => true,
    }
}
