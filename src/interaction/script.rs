use futures_util::FutureExt;

use super::observe::observed;
use crate::context::Context;
use crate::error::{Errors, Result};
use crate::store::Database;
use crate::tx::{Plan, Tx, attempt_until_settled};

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
        let plan = Plan::new(self, Some(name));
        let ended = observed(self, &plan, attempt_until_settled(self, &plan, work).map(Ok)).await;
        ended.into_result().map_err(|error| error.map_errors(Errors::settled))
    }
}
