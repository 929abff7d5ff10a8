//! What a worker does beside its jobs.

use std::time::Duration;

use chrono::Utc;
use tokio::time::{Instant, sleep};
use tokio_util::task::task_tracker::TaskTrackerToken;

use super::outage::{PATIENCE, pause, persist, within};
use super::state::Running;
use crate::context::Enact;
use crate::job::Filter;
use crate::job::State;
use crate::store::Database;
use crate::store::jobs::upkeep::SILENCE;

/// Lets a worker that is starting fetch first.
const SETTLING_IN: Duration = Duration::from_secs(1);

const BETWEEN_PROGRESS: Duration = Duration::from_millis(200);

/// A sign of life names so many of the worker's jobs, since no index says which ones are running.
const MOST_REPORTED: usize = 1000;

impl<Db: Database> Running<Db> {
    pub(super) async fn keep_storing_progress(&self) {
        let unstored = &self.registry.progress;
        loop {
            unstored.changed().await;
            while let Err(error) = self.patiently(unstored.store(&self.store)).await {
                tracing::warn!(%error, "could not store the progress of jobs");
                sleep(BETWEEN_PROGRESS * 10).await;
            }
            sleep(BETWEEN_PROGRESS).await;
        }
    }

    pub(super) async fn keep_listening(&self) {
        if self.store.behind_pooler {
            return std::future::pending().await;
        }
        let mut failures = 0;
        loop {
            // sqlx would put a listener's connection back in its pool, whatever was wrong with it.
            let pool = self.store.with_own_connections(1).pool;
            let heard = |queue: Option<&str>| self.wakes.wake_local(queue);
            let ended = tokio::select! {
                ended = Db::listen(&pool, &heard, self.patience()) => ended,
                () = self.reconnected.notified() => Ok(()),
            };
            match ended {
                Ok(()) => failures = 0,
                Err(error) => pause("listen for new jobs", error.into(), &mut failures).await,
            }
        }
    }

    pub(super) async fn keep_following_credentials(&self) {
        loop {
            sleep(Duration::from_secs(1)).await;
            self.store.follow_credentials();
        }
    }

    pub(super) async fn keep_reporting(&self) {
        let queues = self.queue_names();
        loop {
            if self.settings.health.is_sound() {
                let held = self.leases.oldest(MOST_REPORTED);
                let beat = || self.patiently(self.store.heartbeat(&self.id, &queues, &held));
                persist("record a sign of life", beat).await;
                self.settings.health.set_alive(true);
            }
            if let Err(error) = self.patiently(self.registry.tallies.store(&self.store)).await {
                tracing::warn!(%error, "could not store how many jobs have ended");
            }
            sleep(SILENCE / 3).await;
        }
    }

    pub(super) async fn keep_pruning(&self, keep_finished: Duration) {
        sleep(SETTLING_IN).await;
        loop {
            if let Err(error) = within(PATIENCE * 10, self.store.prune(keep_finished)).await {
                tracing::warn!(%error, "could not prune finished jobs and expired keys");
            }
            sleep(Duration::from_secs(60)).await;
        }
    }

    pub(super) async fn keep_measuring(&self) {
        sleep(SETTLING_IN).await;
        loop {
            let started = Instant::now();
            let filter = Filter::default().state(State::Ready);
            let ready = within(PATIENCE, self.store.count_jobs(&filter)).await;
            if let Ok(ready) =
                ready.inspect_err(|error| tracing::warn!(%error, "could not measure the queues"))
            {
                for queue in self.queues.keys() {
                    let waiting = ready.iter().find(|(name, ..)| name == queue);
                    let (depth, age) = waiting.map_or((0, 0.0), |(_, _, count, due)| {
                        (*count, (Utc::now() - due).as_seconds_f64().max(0.0))
                    });
                    metrics::gauge!("enact_queue_depth", "queue" => queue.clone())
                        .set(depth as f64);
                    metrics::gauge!("enact_queue_oldest_age_seconds", "queue" => queue.clone())
                        .set(age);
                }
            }
            // Counting a long queue is slow, and gets at most a hundredth of the time.
            sleep(
                (started.elapsed() * 100).clamp(Duration::from_secs(15), Duration::from_secs(300)),
            )
            .await;
        }
    }
}

/// It looks once even without a captured table, for what a rule that was removed has left.
pub(super) async fn keep_catching_up<Db: Database>(enact: Enact<Db>, first_look: TaskTrackerToken) {
    let (mut failures, mut first_look) = (0, Some(first_look));
    loop {
        let outcome = within(PATIENCE * 10, enact.catch_up()).await;
        drop(first_look.take());
        match outcome {
            Ok(()) if enact.rules().captures.is_empty() => return std::future::pending().await,
            Ok(()) => failures = 0,
            Err(error) => pause("follow writes from outside", error, &mut failures).await,
        }
        sleep(Duration::from_millis(500)).await;
    }
}
