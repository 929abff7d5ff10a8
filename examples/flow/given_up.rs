//! An order that cannot be shipped is refunded.

use enact::job::StoredJob;
use enact::prelude::*;

use crate::Db;

#[job(name = "ship", attempts = 1)]
async fn ship(order_id: i64, _: Attempt<Db>) -> JobResult {
    Err(format!("the carrier refuses order {order_id}").into())
}

#[job(name = "refund")]
async fn refund(order_id: i64, reason: Option<String>, _: Attempt<Db>) -> JobResult {
    println!("refunded order {order_id}, because of {reason:?}");
    Ok(())
}

pub(crate) async fn run(enact: &Enact<Db>) -> Result<()> {
    enact.context().transaction("order", async |tx| tx.enqueue(Ship { order_id: 7 })).await?;
    Worker::new(enact)
        .job(ship)
        .job(refund)
        .when_given_up(|job: Ship, stored: &StoredJob| Refund {
            order_id: job.order_id,
            reason: stored.last_error.clone(),
        })
        .until_empty()
        .run()
        .await
}
