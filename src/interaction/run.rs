//! One top-level run, from the input to the commit.

use std::pin::pin;

use super::Interaction;
use super::function::Prepared;
use super::observe::observed;
use super::once::{Codec, Once};
use crate::context::Context;
use crate::error::Result;
use crate::form::{IntoValid, Valid};
use crate::store::Database;
use crate::tx::{Deadline, Ended, Plan, Tx, attempt_until_settled, nesting};

/// What is stored of a run's output.
pub(crate) enum Keeping<Db: Database, T> {
    Nothing,
    /// It is stored under the context's idempotency key.
    ForRepeats(Codec<T>),
    /// It is handed to this function before the commit.
    AsResult(Keep<Db, T>),
}

pub(crate) type Keep<Db, T> = fn(&Context<Db>, &T) -> Result<()>;

pub(crate) async fn run<Db: Database, I: Interaction<Db>>(
    interaction: I,
    ctx: &Context<Db>,
    input: impl IntoValid<I::Form>,
    plan: Plan,
    keeping: Keeping<Db, I::Output>,
) -> Ended<I::Output> {
    observed(ctx, &plan, pin!(steps(interaction, ctx, input, &plan, keeping))).await
}

/// An error from here came before any transaction began.
async fn steps<Db: Database, I: Interaction<Db>>(
    interaction: I,
    ctx: &Context<Db>,
    input: impl IntoValid<I::Form>,
    plan: &Plan,
    keeping: Keeping<Db, I::Output>,
) -> Result<Ended<I::Output>> {
    nesting::refuse_inside(ctx.enact.store())?;
    let form = input.into_valid()?;
    let (codec, keep) = match keeping {
        Keeping::Nothing => (None, None),
        Keeping::ForRepeats(codec) => (Some(codec), None),
        Keeping::AsResult(keep) => (None, Some(keep)),
    };
    let once = Once::of(ctx, interaction.name(), &**form, codec)?;
    if let Some(output) = recall(once.as_ref(), ctx, plan.deadline).await? {
        return Ok(Ended::Committed(output));
    }
    let ready = Ready::prepare(interaction, &form, ctx, plan.deadline).await?;
    let work = async |tx: &mut Tx<Db>| {
        let output = perform(&ready, &form, once.as_ref(), tx).await?;
        keep.map_or(Ok(()), |keep| keep(ctx, &output))?;
        Ok(output)
    };
    Ok(attempt_until_settled(ctx, plan, work).await)
}

/// The plan that an interaction's settings ask for. Its time starts now.
pub(crate) fn plan<Db: Database, I: Interaction<Db>>(interaction: &I, ctx: &Context<Db>) -> Plan {
    Plan {
        isolation: I::ISOLATION,
        attempts: I::ATTEMPTS,
        deadline: Deadline::after(I::TIMEOUT),
        statement_timeout: I::TIMEOUT,
        ..Plan::new(ctx, Some(interaction.name()))
    }
}

async fn recall<Db: Database, T>(
    once: Option<&Once<T>>,
    ctx: &Context<Db>,
    deadline: Deadline,
) -> Result<Option<T>> {
    let Some(once) = once else { return Ok(None) };
    deadline.limit(once.recall(ctx)).await
}

async fn perform<Db: Database, I: Interaction<Db>>(
    ready: &Ready<I>,
    form: &Valid<I::Form>,
    once: Option<&Once<I::Output>>,
    tx: &mut Tx<Db>,
) -> Result<I::Output> {
    let Some(once) = once else { return ready.authorize_and_execute(form, tx).await };
    if let Some(output) = once.claim(tx).await? {
        return Ok(output);
    }
    let outcome = ready.authorize_and_execute(form, tx).await;
    once.store(tx, outcome).await
}

/// An interaction that has been prepared.
pub(super) struct Ready<I> {
    pub(super) interaction: I,
    prepared: Prepared,
}

impl<I> Ready<I> {
    pub(super) async fn prepare<Db: Database>(
        mut interaction: I,
        form: &Valid<I::Form>,
        ctx: &Context<Db>,
        deadline: Deadline,
    ) -> Result<Self>
    where
        I: Interaction<Db>,
    {
        let prepare = async {
            interaction.prepare(form, ctx).await?;
            prepare_values(&interaction, form, ctx).await
        };
        let prepared = deadline.limit(prepare).await.map_err(|error| form.as_submitted(error))?;
        Ok(Self { interaction, prepared })
    }

    pub(super) async fn authorize_and_execute<Db: Database>(
        &self,
        form: &Valid<I::Form>,
        tx: &mut Tx<Db>,
    ) -> Result<I::Output>
    where
        I: Interaction<Db>,
    {
        let parent_s =
            std::mem::replace(&mut tx.journal.form_in_hand, std::ptr::from_ref(form).addr());
        let outcome = async {
            self.interaction.authorize(form, tx).await?;
            self.interaction.__execute(&self.prepared, form, tx).await
        };
        let outcome = outcome.await;
        tx.journal.form_in_hand = parent_s;
        outcome.map_err(|error| form.as_submitted(error))
    }
}

async fn prepare_values<Db: Database, I: Interaction<Db>>(
    interaction: &I,
    form: &Valid<I::Form>,
    ctx: &Context<Db>,
) -> Result<Prepared> {
    match interaction.__prepare(form, ctx) {
        Some(preparation) => preparation.await,
        None => Ok(Prepared::default()),
    }
}

/// The `execute` of a function that has preparation, for an application that calls that by itself.
pub async fn prepare_and_execute<Db: Database, I: Interaction<Db>>(
    interaction: &I,
    form: &Valid<I::Form>,
    tx: &mut Tx<Db>,
) -> Result<I::Output> {
    let prepared = prepare_values(interaction, form, tx.ctx()).await?;
    interaction.__execute(&prepared, form, tx).await
}
