//! Performs an interaction that was enqueued to run later.

use futures_util::future::BoxFuture;

use super::perform::{Definition, payload};
use super::{Attempt, JobError, JobResult, Perform};
use crate::error::Error;
use crate::interaction::run::{Mode, run};
use crate::interaction::{Interaction, Later, Performer};
use crate::job::Job;
use crate::store::Database;

impl<Db: Database, S: Send + Sync + 'static, I: Interaction<Db> + Job> Perform<Db, S, Later<I>>
    for Performer<I>
{
    fn definition(&self) -> Definition {
        Definition::of::<Later<I>>(true)
    }

    fn perform(&self, attempt: Attempt<Db, S>) -> BoxFuture<'_, JobResult> {
        Box::pin(async move {
            let Later::<I> { interaction, form } = payload(&attempt)?;
            let input = form.open(attempt.ctx()).map_err(JobError::park)?;
            match run(
                interaction,
                attempt.ctx(),
                input,
                Mode { hold: Some(attempt.job.hold), ..Mode::default() },
            )
            .await
            {
                Ok(committed) => committed.outcome.map(drop).map_err(JobError::park),
                // Trying again would get the same answer.
                Err(
                    refusal @ (Error::Invalid(_)
                    | Error::Unreadable(_)
                    | Error::Forbidden
                    | Error::NotFound
                    | Error::App(_)),
                ) => Err(JobError::park(refusal)),
                Err(error) => Err(error.into()),
            }
        })
    }
}
