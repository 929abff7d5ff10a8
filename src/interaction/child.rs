use tracing::Instrument;

use super::Interaction;
use super::run::authorize_and_execute;
use crate::error::{Error, Result};
use crate::form::IntoValid;
use crate::store::Database;
use crate::tx::Tx;

pub(super) async fn run<Db: Database, I: Interaction<Db>>(
    mut child: I,
    tx: &mut Tx<Db>,
    input: impl IntoValid<I::Form>,
) -> Result<I::Output> {
    let name = child.name();
    let outcome = async {
        if I::ISOLATION > tx.plan.isolation {
            return Err(Error::misuse(format!(
                "{name} needs the isolation level {:?}, but its parent's transaction has {:?}; raise the parent's",
                I::ISOLATION,
                tx.plan.isolation,
            )));
        }
        let form = input.into_valid()?;
        let step = tx.journal.begin_step(name);
        child.prepare(&form, tx.ctx()).await.map_err(|error| form.as_submitted(error))?;
        let parent = tx.journal.frames.enter_interaction(name);
        let outcome = authorize_and_execute(&child, &form, tx).await;
        tx.journal.frames.leave(parent);
        tx.journal.end_child(step, outcome)
    };
    let outcome = outcome.instrument(tracing::info_span!("enact.child", interaction = name)).await;
    outcome.map_err(|error| error.map_errors(|errors| errors.raised_by(name)))
}
