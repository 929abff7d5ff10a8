//! Performs an interaction that was enqueued to run later.

use std::marker::PhantomData;

use futures_util::future::BoxFuture;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::error::undecodable;
use super::perform::{Definition, payload};
use super::result::set_result;
use super::{Attempt, JobError, JobResult, Perform};
use crate::error::Error;
use crate::form::Form;
use crate::interaction::run::{Keeping, plan, run};
use crate::interaction::{Interaction, Later, Performer};
use crate::job::Job;
use crate::store::Database;
use crate::tx::{Deadline, Ended, Plan};

impl<Db: Database, S: Send + Sync + 'static, I: Interaction<Db> + Job> Perform<Db, S, Later<I>>
    for Performer<I>
{
    fn definition(&self) -> Definition {
        definition::<Db, I>()
    }

    fn perform(&self, attempt: Attempt<Db, S>) -> BoxFuture<'_, JobResult> {
        Box::pin(perform::<Db, S, I>(attempt, Keeping::Nothing))
    }
}

impl<I> Performer<I> {
    /// Also stores the interaction's output, which [`Jobs::result`](crate::job::Jobs::result) gives for a `Later<I>`.
    pub fn with_result<Db: Database, S: Send + Sync + 'static>(
        self,
    ) -> impl Perform<Db, S, Later<I>>
    where
        I: Job + Interaction<Db, Output: Serialize + DeserializeOwned>,
    {
        WithResult::<I>(PhantomData)
    }
}

struct WithResult<I>(PhantomData<fn(I)>);

impl<Db: Database, S: Send + Sync + 'static, I> Perform<Db, S, Later<I>> for WithResult<I>
where
    I: Job + Interaction<Db, Output: Serialize + DeserializeOwned>,
{
    fn definition(&self) -> Definition {
        definition::<Db, I>()
    }

    fn perform(&self, attempt: Attempt<Db, S>) -> BoxFuture<'_, JobResult> {
        Box::pin(perform::<Db, S, I>(attempt, Keeping::AsResult(set_result::<Db, Later<I>>)))
    }
}

fn definition<Db: Database, I: Interaction<Db> + Job>() -> Definition {
    // The job's clock keeps the interaction's time, since it leaves out the wait for a transaction.
    let job = Definition::of::<Later<I>>(true);
    let timeout = <I as Interaction<Db>>::TIMEOUT.map_or(job.timeout, |own| own.min(job.timeout));
    Definition { timeout, ..job }
}

async fn perform<Db: Database, S, I: Interaction<Db> + Job>(
    attempt: Attempt<Db, S>,
    keeping: Keeping<Db, I::Output>,
) -> JobResult {
    let Later::<I> { interaction, form } = payload(&attempt)?;
    let form = I::Form::parse(&form.open(attempt.ctx()).map_err(undecodable)?).map_err(refused)?;
    let plan = Plan {
        hold: Some(attempt.job.hold),
        deadline: Deadline::after(None),
        ..plan(&interaction, attempt.ctx())
    };
    match run(interaction, attempt.ctx(), form, plan, keeping).await {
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
