use super::run::observed;
use super::{DEFAULT_ATTEMPTS, DryRun};
use crate::context::Context;
use crate::error::Result;
use crate::form::Errors;
use crate::store::Database;
use crate::store::driver::backoff::retry_transient;
use crate::tx::{Plan, Tx, nesting};

impl<Db: Database> Context<Db> {
    /// Runs `work` as an interaction called `name` that has no form: for scripts, seeds and tests.
    /// It is cloned for each retry.
    ///
    /// ```
    /// # use enact::prelude::*;
    /// # async fn script(ctx: &Context<sqlx::Sqlite>) -> Result<()> {
    /// ctx.transaction("clear carts", async |tx| {
    ///     sqlx::query("DELETE FROM carts").execute(tx.conn()).await?;
    ///     Ok(())
    /// })
    /// .await
    /// # }
    /// ```
    pub async fn transaction<T>(
        &self,
        name: &'static str,
        work: impl AsyncFnOnce(&mut Tx<Db>) -> Result<T> + Clone,
    ) -> Result<T> {
        let plan = Plan::new(Some(name));
        let attempts = retry_transient(DEFAULT_ATTEMPTS, move || attempt(self, plan, work.clone()));
        observed(self, &plan, nesting::outermost(self.enact.store(), attempts)).await?.outcome
    }
}

async fn attempt<Db: Database, T>(
    ctx: &Context<Db>,
    plan: Plan,
    work: impl AsyncFnOnce(&mut Tx<Db>) -> Result<T>,
) -> Result<DryRun<T>> {
    let mut tx = Tx::begin(ctx, plan).await?;
    let outcome = work(&mut tx).await.map_err(|error| error.map_errors(Errors::settled));
    tx.seal(outcome).await?.commit().await.map(DryRun::of)
}
