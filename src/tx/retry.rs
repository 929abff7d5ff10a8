//! Whether a transaction that was rolled back is tried again, and when.

use std::time::Duration;

use futures_util::FutureExt;

use super::plan::Plan;
use crate::error::{Error, Result};
use crate::record::{Lesson, Locks};
use crate::store::driver::backoff;

/// After this, a run waits for its locks in whatever order they come.
const MOST_TIMES_GIVING_WAY: u32 = 20;

/// The first retry after a read-only server can still get a connection to it that another run had in use.
const MOST_RECONNECTIONS: u32 = 2;

pub(super) struct Retries<'a> {
    plan: &'a Plan,
    /// How many connections may each have statements that a migration outdated.
    outdated_connections: u32,
    reread_the_catalog: bool,
    reconnections: u32,
    failures: u32,
    times_given_way: u32,
    /// What the attempts so far have learnt of the locks that the run needs.
    lesson: Lesson,
    has_just_given_way: bool,
    /// Runs that have deadlocked go on one at a time, or they would only meet again.
    pub(super) takes_turns: bool,
    /// Sharing a commit may cost a run one retry, and no more. Its deadline might not allow for that.
    pub(super) may_share: bool,
}

impl<'a> Retries<'a> {
    pub(super) fn new(plan: &'a Plan, connections: u32) -> Self {
        Self {
            plan,
            outdated_connections: connections,
            reread_the_catalog: false,
            reconnections: 0,
            failures: 0,
            times_given_way: 0,
            lesson: Lesson::default(),
            has_just_given_way: false,
            takes_turns: false,
            may_share: plan.attempts > 1 && plan.deadline.time().is_none(),
        }
    }

    /// The locks of the next attempt. One that cannot be run again cannot give way.
    pub(super) fn locks(&mut self) -> Locks {
        let may_give_way = self.plan.attempts > 1 && self.times_given_way < MOST_TIMES_GIVING_WAY;
        Locks::new(std::mem::take(&mut self.lesson), may_give_way)
    }

    pub(super) fn learn_from(&mut self, locks: Locks) {
        self.has_just_given_way = locks.gave_way();
        self.lesson = locks.into_lesson();
    }

    /// Waits until the next attempt is due, or gives back the error that ends the run.
    pub(super) async fn wait_after(&mut self, error: Error) -> Result<()> {
        if std::mem::take(&mut self.has_just_given_way) {
            tracing::debug!(
                interaction = self.plan.interaction,
                "retrying, with the locks in order"
            );
            self.times_given_way += 1;
            let wait = Duration::from_millis(fastrand::u64(0..u64::from(self.times_given_way)));
            return self.pause("lock_order", wait).await;
        }
        if matches!(&error, Error::Database(cause) if cause.is_a_lost_share())
            && std::mem::take(&mut self.may_share)
        {
            return self.pause("shared_commit", Duration::ZERO).await;
        }
        if self.may_follow_a_migration(&error) && self.plan.attempts > 1 {
            tracing::debug!(%error, "retrying, as the schema may have changed");
            return self.pause("schema", Duration::ZERO).await;
        }
        if error.is_read_only() && self.plan.attempts > 1 && self.reconnections < MOST_RECONNECTIONS
        {
            tracing::warn!(%error, "retrying on a new connection, as this server takes no writes");
            self.reconnections += 1;
            return self.pause("read_only", Duration::ZERO).await;
        }
        self.failures += 1;
        if !error.is_transient() || self.failures >= self.plan.attempts {
            return Err(error);
        }
        let (interaction, failures) = (self.plan.interaction, self.failures);
        if matches!(&error, Error::Database(cause) if cause.is_deadlock()) {
            tracing::warn!(%error, interaction, failures, "retrying after a deadlock");
            self.takes_turns = true;
            let wait = backoff::delay(Duration::from_millis(50), Duration::from_secs(2), failures);
            return self.pause("deadlock", wait.mul_f64(fastrand::f64())).await;
        }
        tracing::debug!(%error, interaction, failures, "retrying");
        self.pause("conflict", backoff::among_rivals(failures)).await
    }

    fn may_follow_a_migration(&mut self, error: &Error) -> bool {
        let Error::Database(error) = error else { return false };
        if error.is_an_outdated_statement() && self.outdated_connections > 0 {
            self.outdated_connections -= 1;
            return true;
        }
        error.hints_at_a_migration() && !std::mem::replace(&mut self.reread_the_catalog, true)
    }

    async fn pause(&self, cause: &'static str, wait: Duration) -> Result<()> {
        let interaction = self.plan.interaction.unwrap_or_default();
        metrics::counter!("enact_retries_total", "interaction" => interaction, "cause" => cause)
            .increment(1);
        self.plan.deadline.limit(tokio::time::sleep(wait).map(Ok)).await
    }
}
