//! What customers and staff can do.

use std::time::Duration;

use enact::job::IfParked;
use enact::prelude::*;
use serde_json::json;

use crate::Db;
use crate::jobs::{ChargeCard, ExportOrders, ReportNewsletter, SendMail, SyncCustomer};
use crate::records::{Customer, NewCustomer, NewOrder, NewProduct, Product};

#[interaction]
pub(crate) async fn add_product(description: &str, tx: &mut Tx<Db>) -> Result<i64> {
    Ok(tx.insert(NewProduct { description, stock: 5000 }).await?.id)
}

#[interaction]
pub(crate) async fn describe_product(
    product_id: i64,
    description: &str,
    tx: &mut Tx<Db>,
) -> Result<()> {
    let mut product = tx.lock(Product::ID, product_id).await?.edit();
    product.description = description.into();
    tx.audit_comment("The supplier has changed the recipe.");
    tx.update(product).await?;
    Ok(())
}

#[interaction]
pub(crate) async fn sign_up(email: &str, tx: &mut Tx<Db>) -> Result<i64> {
    let settings = json!({ "language": "en", "mail": { "newsletter": true, "receipts": true } });
    let customer_id =
        tx.insert(NewCustomer { email, password_hash: "made up", settings }).await?.id;
    tx.enqueue(SendMail { customer_id, subject: "Welcome".into() })?;
    tx.enqueue(
        SendMail { customer_id, subject: "A tip".into() }.delay(Duration::from_secs(3 * 60 * 60)),
    )?;
    tx.enqueue(
        SyncCustomer { customer_id }.in_order(format!("customer {customer_id}"), IfParked::Wait),
    )?;
    Ok(customer_id)
}

#[interaction]
pub(crate) async fn change_account(
    customer_id: i64,
    language: &str,
    tx: &mut Tx<Db>,
) -> Result<()> {
    let mut customer = tx.lock(Customer::ID, customer_id).await?.edit();
    customer.settings["language"] = json!(language);
    customer.settings["mail"]["newsletter"] = json!(language != "pt");
    customer.password_hash = format!("made up in {language}");
    tx.update(customer).await?;
    tx.enqueue(
        SyncCustomer { customer_id }.in_order(format!("customer {customer_id}"), IfParked::Wait),
    )
}

#[interaction]
pub(crate) async fn place_order(
    customer_id: i64,
    product_id: i64,
    cents: i64,
    tx: &mut Tx<Db>,
) -> Result<()> {
    let order = tx.insert(NewOrder { customer_id, cents, status: "placed" }).await?;
    let mut product = tx.lock(Product::ID, product_id).await?.edit();
    product.stock -= 1;
    tx.update(product).await?;
    tx.enqueue(ChargeCard { order_id: order.id })
}

#[interaction]
pub(crate) async fn send_newsletter(customers: &[i64], tx: &mut Tx<Db>) -> Result<()> {
    let batch = tx.open_batch(ReportNewsletter)?;
    for (&customer_id, place) in customers.iter().zip(0_u64..) {
        let mail = SendMail { customer_id, subject: "News".into() };
        tx.enqueue(mail.in_batch(batch).delay(Duration::from_secs(place.saturating_sub(6) * 300)))?;
    }
    Ok(())
}

#[interaction]
pub(crate) async fn request_export(tx: &mut Tx<Db>) -> Result<()> {
    tx.enqueue(ExportOrders { pages: 600 })
}
