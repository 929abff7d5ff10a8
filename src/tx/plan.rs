//! How a transaction is to be run.

use std::time::Duration;

use tokio::time::Instant;
use uuid::Uuid;

use crate::context::Context;
use crate::error::{Error, Result};
use crate::job::Performing;
use crate::store::jobs::life::Hold;
use crate::store::{Database, Isolation, run_id};

pub(crate) const DEFAULT_ATTEMPTS: u32 = 10;

#[derive(Clone, Copy)]
pub(crate) struct Plan {
    pub(crate) run: Uuid,
    pub(crate) interaction: Option<&'static str>,
    pub(crate) isolation: Isolation,
    pub(crate) attempts: u32,
    pub(crate) deadline: Deadline,
    pub(crate) statement_timeout: Option<Duration>,
    /// The job that the transaction performs, to be marked done in it.
    pub(crate) hold: Option<Hold>,
    /// Whether it is only a step of that job, which then goes on.
    pub(crate) is_a_step: bool,
    pub(crate) aim: Aim,
}

/// What is done with work that succeeds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Aim {
    Commit,
    /// Everything is written as for a commit, and then rolled back.
    Rehearse,
    /// It is rolled back as it stands.
    Look,
}

impl Plan {
    pub(crate) fn new<Db: Database>(ctx: &Context<Db>, interaction: Option<&'static str>) -> Self {
        Self {
            run: run_id::new(ctx.job_id()),
            interaction,
            isolation: Isolation::default(),
            attempts: DEFAULT_ATTEMPTS,
            deadline: Deadline::after(None),
            statement_timeout: None,
            hold: None,
            is_a_step: false,
            aim: Aim::Commit,
        }
    }

    /// The attempt at the job or group that the transaction performs.
    pub(super) fn performing<'a, Db: Database>(
        &self,
        ctx: &'a Context<Db>,
    ) -> Option<&'a Performing> {
        self.hold.and(ctx.performing.as_deref())
    }

    /// That of its interaction, or else of its job.
    pub(super) fn name<Db: Database>(&self, ctx: &Context<Db>) -> &'static str {
        self.interaction.or(ctx.job).unwrap_or_default()
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Deadline(Option<Instant>);

impl Deadline {
    pub(crate) fn after(timeout: Option<Duration>) -> Self {
        Self(timeout.and_then(|timeout| Instant::now().checked_add(timeout)))
    }

    pub(super) fn time(self) -> Option<Instant> {
        self.0
    }

    /// Awaits `work`, or drops it with [`Error::TimedOut`].
    pub(crate) async fn limit<T>(self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let Some(deadline) = self.0 else { return work.await };
        match tokio::time::timeout_at(deadline, work).await {
            Ok(result) => result.map_err(|error| self.blame(error)),
            Err(_) => Err(Error::TimedOut),
        }
    }

    /// The server may be the first to notice that the time is up.
    pub(super) fn blame(self, error: Error) -> Error {
        match error {
            Error::Database(error) if self.0.is_some() && error.is_cancelled_statement() => {
                Error::TimedOut
            }
            other => other,
        }
    }
}
