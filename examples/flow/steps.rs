//! The first attempt fails after the charge, and the second does not charge again.

use std::time::Duration;

use enact::prelude::*;

use crate::Db;

#[job(name = "pay")]
async fn pay(attempt: Attempt<Db>) -> JobResult {
    println!("attempt {}", attempt.number());
    let charge = attempt
        .step("charge", async |key| {
            println!("charging with the key {key}");
            Ok("charge 1".to_owned())
        })
        .await?;
    if attempt.number() == 1 {
        return Err(JobError::retry_in(Duration::ZERO, "a passing fault"));
    }
    attempt
        .step_in_tx("record", async |tx| {
            sqlx::query("INSERT INTO payments VALUES ($1)")
                .bind(&charge)
                .execute(tx.conn())
                .await?;
            println!("recorded {charge}");
            Ok(())
        })
        .await
}

pub(crate) async fn run(enact: &Enact<Db>) -> Result<()> {
    sqlx::query("CREATE TABLE payments (charge TEXT)").execute(enact.pool()).await?;
    enact.context().transaction("order", async |tx| tx.enqueue(Pay)).await?;
    Worker::new(enact).job(pay).until_empty().run().await
}
