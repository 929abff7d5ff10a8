//! Performs an interaction that was enqueued to run later.

use futures_util::future::BoxFuture;

use super::perform::{Definition, payload};
use super::{Attempt, JobError, JobResult, Perform};
use crate::error::Error;
use crate::interaction::run::{plan, run};
use crate::interaction::{Interaction, Later, Performer};
use crate::job::Job;
use crate::store::Database;
use crate::tx::{Ended, Plan};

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
            let plan = Plan { hold: Some(attempt.job.hold), ..plan(&interaction) };
            match run(interaction, attempt.ctx(), input, plan, None).await {
                Ended::CommittedWithRefusal(refusal) => Err(JobError::park(refusal)),
                // Trying again would get the same answer.
                Ended::RolledBack(
                    refusal @ (Error::Invalid(_)
                    | Error::Unreadable(_)
                    | Error::Forbidden
                    | Error::NotFound
                    | Error::App(_)),
                ) => Err(JobError::park(refusal)),
                ended => Ok(ended.into_result().map(drop)?),
            }
        })
    }
}
