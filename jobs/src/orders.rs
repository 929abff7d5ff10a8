use enact::prelude::*;
use models::Db;
use models::shop::Order;

use crate::notices::notify;
use crate::{Mailer, Payments};

#[job(name = "notify_order_status")]
pub async fn notify_order_status(order_id: i64, status: &str, tx: &mut Tx<Db>) -> JobResult {
    let user_id = tx.find(Order::ID, order_id).await?.user_id;
    notify(user_id, &format!("order:{order_id}:{status}"), tx).await
}

/// Returns the charge's id. The limits are what the provider allows.
#[job(name = "charge_order", attempts = 10, at_once = 2, rate = (20, "1s"))]
pub async fn charge_order(order_id: i64, attempt: Attempt<Db, Mailer>) -> Result<String, JobError> {
    let (ctx, payments) = (attempt.ctx(), attempt.ctx().service::<Payments>()?);
    let cents = ctx.enact().find(Order::ID, order_id).await?.total_cents;
    let charge =
        attempt.step("charge", async |key| payments.charge(&key.to_string(), cents).await).await?;
    attempt.report_progress(1, 2);
    attempt.step_in_tx("record", async |tx| record(order_id, &charge, tx).await).await?;
    attempt.report_progress(2, 2);
    Ok(charge)
}

async fn record(order_id: i64, charge: &str, tx: &mut Tx<Db>) -> JobResult {
    let mut order = tx.lock(Order::ID, order_id).await?.edit();
    order.charge = Some(charge.to_owned());
    let user_id = tx.update(order).await?.user_id;
    notify(user_id, &format!("paid:{order_id}"), tx).await
}

#[job(name = "notify_unpaid")]
pub async fn notify_unpaid(order_id: i64, tx: &mut Tx<Db>) -> JobResult {
    let user_id = tx.find(Order::ID, order_id).await?.user_id;
    notify(user_id, &format!("unpaid:{order_id}"), tx).await
}
