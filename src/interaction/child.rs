use tracing::Instrument;

use super::Interaction;
use super::run::Ready;
use crate::error::{Error, Result};
use crate::form::IntoValid;
use crate::store::Database;
use crate::tx::{Deadline, Tx};

pub(super) async fn run<Db: Database, I: Interaction<Db>>(
    child: I,
    tx: &mut Tx<Db>,
    input: impl IntoValid<I::Form>,
) -> Result<I::Output> {
    let name = child.name();
    let mut shares_the_form = false;
    let outcome = async {
        if I::ISOLATION > tx.plan.isolation {
            return Err(Error::misuse(format!(
                "{name} needs the isolation level {:?}, but its parent's transaction has {:?}; raise the parent's",
                I::ISOLATION,
                tx.plan.isolation,
            )));
        }
        let form = input.into_valid()?;
        shares_the_form = std::ptr::from_ref(&*form).addr() == tx.journal.form_in_hand;
        let step = tx.journal.begin_step(name);
        let child = Ready::prepare(child, &form, tx.ctx(), Deadline::after(None)).await?;
        tx.harvest().await?;
        let parent = tx.journal.frames.enter_interaction(name);
        let outcome = child.authorize_and_execute(&form, tx).await;
        let outcome = tx.harvest_after(outcome).await;
        tx.journal.frames.leave(parent);
        tx.journal.end_child(step, outcome)
    };
    let outcome = outcome.instrument(tracing::info_span!("enact.child", interaction = name)).await;
    if shares_the_form {
        return outcome;
    }
    outcome.map_err(|error| error.map_errors(|errors| errors.raised_by(name)))
}
