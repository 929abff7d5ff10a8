//! What follows, and fails now and then so that there is something to look into.

use std::time::Duration;

use enact::prelude::*;
use enact::worker::Schedule;

use crate::Db;
use crate::records::{Customer, Order};

pub(crate) fn worker(enact: &Enact<Db>) -> Result<Worker<Db>> {
    let each_minute = Schedule::new("* * * * *", chrono::Utc)?.named("clear carts");
    let each_night =
        Schedule::new("30 2 * * *", chrono_tz::Europe::Lisbon)?.named("nightly export");
    Ok(Worker::new(enact)
        .job(charge_card)
        .job(ship_order)
        .job(send_mail)
        .job(sync_customer)
        .job(report_newsletter)
        .job(export_orders)
        .job(clear_carts)
        .recurring(each_minute, |_| ClearCarts)
        .recurring(each_night, |_| ExportOrders { pages: 600 })
        .shutdown_grace(Duration::ZERO))
}

#[job(name = "charge_card", backoff = ["100ms", "1s"])]
pub(crate) async fn charge_card(order_id: i64, attempt: Attempt<Db>) -> JobResult {
    if order_id % 3 == 0 && attempt.number() == 1 {
        return Err("the payment provider answered 503 Service Unavailable".into());
    }
    attempt.step("charge", async |_| Ok(format!("ch_{order_id:06}"))).await?;
    attempt
        .step_in_tx("record", async move |tx| {
            let customer_id = advance(order_id, "paid", tx).await?.customer_id;
            tx.enqueue(SendMail { customer_id, subject: "Your receipt".into() })?;
            Ok(tx.enqueue(ShipOrder { order_id })?)
        })
        .await
}

#[job(name = "ship_order")]
async fn ship_order(order_id: i64, tx: &mut Tx<Db>) -> JobResult {
    advance(order_id, "shipped", tx).await?;
    Ok(())
}

async fn advance(order_id: i64, status: &str, tx: &mut Tx<Db>) -> Result<Order> {
    let mut order = tx.lock(Order::ID, order_id).await?.edit();
    order.status = status.into();
    tx.update(order).await
}

#[job(name = "send_mail", queue = "mail")]
pub(crate) async fn send_mail(customer_id: i64, subject: &str, attempt: Attempt<Db>) -> JobResult {
    let email = attempt.ctx().enact().find(Customer::ID, customer_id).await?.email;
    match (customer_id % 10, subject) {
        (4, "Welcome" | "News") => {
            Err(JobError::park(format!("550 there is no mailbox <{email}>")))
        }
        (7, "Welcome") => Err(JobError::retry_in(Duration::from_secs(900), "451 try again later")),
        _ => Ok(()),
    }
}

#[job(name = "sync_customer")]
pub(crate) async fn sync_customer(customer_id: i64, _: Attempt<Db>) -> JobResult {
    match customer_id {
        2 => Err(JobError::park("the accounting system already has a customer with this address")),
        _ => Ok(()),
    }
}

#[job(name = "report_newsletter", queue = "mail")]
pub(crate) async fn report_newsletter(_: Attempt<Db>) -> JobResult {
    Ok(())
}

#[job(name = "export_orders", timeout = "1h")]
pub(crate) async fn export_orders(pages: u64, attempt: Attempt<Db>) -> Result<String, JobError> {
    for page in 1..=pages {
        attempt.report_progress(page, pages);
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
    Ok("exports/orders.csv".into())
}

#[job(name = "clear_carts")]
async fn clear_carts(_: Attempt<Db>) -> JobResult {
    Ok(())
}
