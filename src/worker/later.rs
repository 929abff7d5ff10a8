//! Performs an interaction that was enqueued to run later.

use futures_util::future::BoxFuture;

use super::error::undecodable;
use super::perform::{Definition, payload};
use super::{Attempt, JobError, JobResult, Perform};
use crate::error::Error;
use crate::form::Form;
use crate::interaction::run::{plan, run};
use crate::interaction::{Interaction, Later, Performer};
use crate::job::Job;
use crate::store::Database;
use crate::tx::{Deadline, Ended, Plan};

impl<Db: Database, S: Send + Sync + 'static, I: Interaction<Db> + Job> Perform<Db, S, Later<I>>
    for Performer<I>
{
    fn definition(&self) -> Definition {
        // The job's clock keeps the interaction's time, since it leaves out the wait for a transaction.
        let job = Definition::of::<Later<I>>(true);
        let timeout =
            <I as Interaction<Db>>::TIMEOUT.map_or(job.timeout, |own| own.min(job.timeout));
        Definition { timeout, ..job }
    }

    fn perform(&self, attempt: Attempt<Db, S>) -> BoxFuture<'_, JobResult> {
        Box::pin(async move {
            let Later::<I> { interaction, form } = payload(&attempt)?;
            let form =
                I::Form::parse(&form.open(attempt.ctx()).map_err(undecodable)?).map_err(refused)?;
            let plan = Plan {
                hold: Some(attempt.job.hold),
                deadline: Deadline::after(None),
                ..plan(&interaction)
            };
            match run(interaction, attempt.ctx(), form, plan, None).await {
                Ended::CommittedWithRefusal(refusal) => Err(JobError::park(refusal)),
                // Trying again would get the same answer.
                Ended::RolledBack(
                    refusal @ (Error::Invalid(_)
                    | Error::Unreadable(_)
                    | Error::Unauthenticated
                    | Error::Forbidden
                    | Error::ForbiddenAbout(_)
                    | Error::NotFound
                    | Error::NotFoundAbout(_)
                    | Error::App(_)),
                ) => Err(JobError::park(refusal)),
                ended => Ok(ended.into_result().map(drop)?),
            }
        })
    }
}

/// The form was valid when it was stored. If its fields no longer fit, another release stored it.
fn refused(error: Error) -> JobError {
    let is_a_misfit =
        |code: &str| ["type", "required", "unknown_field", "one_of", "invalid"].contains(&code);
    match error.errors().is_some_and(|errors| errors.iter().any(|error| is_a_misfit(&error.code))) {
        true => undecodable(error),
        false => JobError::park(error),
    }
}
