//! Account 1 has asked for many calls, and account 2 does not wait behind them.

use std::time::Instant;

use enact::prelude::*;

use crate::Db;

#[job(name = "call_api", rate_per_key = (2, "300ms"), limit_key = account_id)]
async fn call_api(account_id: i64, attempt: Attempt<Db, Instant>) -> JobResult {
    println!("account {account_id} at {} ms", attempt.state().elapsed().as_millis());
    Ok(())
}

pub(crate) async fn run(enact: &Enact<Db>) -> Result<()> {
    for account_id in [1, 1, 1, 1, 1, 2] {
        enact.context().transaction("ask", async |tx| tx.enqueue(CallApi { account_id })).await?;
    }
    Worker::with_state(enact, Instant::now()).job(call_api).until_empty().run().await
}
