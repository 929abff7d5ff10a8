use enact::form::{Errors, FieldError};
use enact::job::{IfParked, Ticket};
use enact::prelude::*;
use jobs::{ChargeOrder, NotifyOrderStatus};
use models::Db;
use models::shop::{Item, NewOrder, Order};
use serde::Serialize;
use utoipa::ToSchema;

use crate::{current_user, require_owner};

#[derive(Debug, Form)]
#[form(check = total_fits)]
pub struct OrderForm {
    #[validate(length(min = 1))]
    pub items: Vec<ItemForm>,
}

#[derive(Debug, Form)]
#[form(record = Item)]
#[serde(rename_all = "camelCase")]
pub struct ItemForm {
    #[form(trim)]
    #[validate(length(min = 1, max = 200))]
    pub sku: String,
    #[validate(range(min = 1))]
    pub quantity: i64,
    #[validate(range(min = 0))]
    pub unit_price_cents: i64,
}

fn total_fits(form: &OrderForm, errors: &mut Errors) {
    let add = |total: i64, item: &ItemForm| {
        total.checked_add(item.quantity.checked_mul(item.unit_price_cents)?)
    };
    if form.items.iter().try_fold(0, add).is_none() {
        errors.push(FieldError::new(
            OrderForm::ITEMS,
            "too_expensive",
            "cost more than an order can hold",
        ));
    }
}

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Receipt {
    pub id: i64,
    pub total_cents: i64,
}

#[interaction]
pub async fn place_order(form: &Valid<OrderForm>, tx: &mut Tx<Db>) -> Result<Receipt> {
    let id = tx.insert(NewOrder { user_id: current_user(tx.ctx())? }).await?.id;
    tx.insert_all(form.items.iter().map(|item| item.to_insert().with(Item::ORDER_ID, id))).await?;
    tx.settle().await?;
    Ok(Receipt { id, total_cents: tx.find(Order::ID, id).await?.total_cents })
}

#[derive(Debug, Form)]
#[form(record = Order)]
pub struct StatusForm {
    #[form(trim)]
    #[validate(length(min = 1, max = 100))]
    pub status: String,
}

#[interaction]
pub async fn set_order_status(id: i64, form: &Valid<StatusForm>, tx: &mut Tx<Db>) -> Result<Order> {
    let mut order = tx.lock(Order::ID, id).await?.edit();
    require_owner(tx.ctx(), order.user_id)?;
    form.apply_to(&mut order)?;
    let notice = NotifyOrderStatus { order_id: id, status: form.status.clone() };
    tx.enqueue(notice.in_order(format!("order {id}"), IfParked::Wait))?;
    tx.update(order).await
}

/// Starts the payment, once. The ticket tells how it is going.
#[interaction]
pub async fn pay_order(id: i64, tx: &mut Tx<Db>) -> Result<Ticket> {
    let order = tx.lock(Order::ID, id).await?;
    require_owner(tx.ctx(), order.user_id)?;
    if order.charge.is_some() {
        return Err(Error::conflict("The order is paid."));
    }
    tx.enqueue_with_ticket(ChargeOrder { order_id: id }.once(id))
}
