//! One top-level run, from the input to the commit.

use std::pin::pin;

use super::Interaction;
use super::observe::observed;
use super::once::{Codec, Once};
use crate::context::Context;
use crate::error::Result;
use crate::form::{IntoValid, Valid};
use crate::store::Database;
use crate::tx::{Deadline, Ended, Plan, Tx, attempt_until_settled, nesting};

/// `codec` is how to store the output under an idempotency key.
pub(crate) async fn run<Db: Database, I: Interaction<Db>>(
    interaction: I,
    ctx: &Context<Db>,
    input: impl IntoValid<I::Form>,
    plan: Plan,
    codec: Option<Codec<I::Output>>,
) -> Ended<I::Output> {
    observed(ctx, &plan, pin!(steps(interaction, ctx, input, &plan, codec))).await
}

/// An error from here came before any transaction began.
async fn steps<Db: Database, I: Interaction<Db>>(
    mut interaction: I,
    ctx: &Context<Db>,
    input: impl IntoValid<I::Form>,
    plan: &Plan,
    codec: Option<Codec<I::Output>>,
) -> Result<Ended<I::Output>> {
    nesting::refuse_inside(ctx.enact.store())?;
    let form = input.into_valid()?;
    let once = Once::of(ctx, interaction.name(), &*form, codec)?;
    if let Some(output) = recall(once.as_ref(), ctx, plan.deadline).await? {
        return Ok(Ended::Committed(output));
    }
    prepare(&mut interaction, &form, ctx, plan.deadline).await?;
    let work = async |tx: &mut Tx<Db>| perform(&interaction, &form, once.as_ref(), tx).await;
    Ok(attempt_until_settled(ctx, plan, work).await)
}

/// The plan that an interaction's settings ask for. Its time starts now.
pub(crate) fn plan<Db: Database, I: Interaction<Db>>(interaction: &I) -> Plan {
    Plan {
        isolation: I::ISOLATION,
        attempts: I::ATTEMPTS,
        deadline: Deadline::after(I::TIMEOUT),
        statement_timeout: I::TIMEOUT,
        ..Plan::new(Some(interaction.name()))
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

pub(super) async fn prepare<Db: Database, I: Interaction<Db>>(
    interaction: &mut I,
    form: &Valid<I::Form>,
    ctx: &Context<Db>,
    deadline: Deadline,
) -> Result<()> {
    deadline.limit(interaction.prepare(form, ctx)).await.map_err(|error| form.as_submitted(error))
}

async fn perform<Db: Database, I: Interaction<Db>>(
    interaction: &I,
    form: &Valid<I::Form>,
    once: Option<&Once<I::Output>>,
    tx: &mut Tx<Db>,
) -> Result<I::Output> {
    let Some(once) = once else { return authorize_and_execute(interaction, form, tx).await };
    if let Some(output) = once.claim(tx).await? {
        return Ok(output);
    }
    let outcome = authorize_and_execute(interaction, form, tx).await;
    once.store(tx, outcome).await
}

pub(super) async fn authorize_and_execute<Db: Database, I: Interaction<Db>>(
    interaction: &I,
    form: &Valid<I::Form>,
    tx: &mut Tx<Db>,
) -> Result<I::Output> {
    let as_submitted = |error| form.as_submitted(error);
    interaction.authorize(form, tx).await.map_err(as_submitted)?;
    interaction.execute(form, tx).await.map_err(as_submitted)
}
