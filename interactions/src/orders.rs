use enact::form::{Errors, FieldError};
use enact::prelude::*;
use models::Db;
use models::shop::{NewItem, NewOrder};
use serde::{Deserialize, Serialize};

use crate::current_user;

#[derive(Debug, Form)]
#[form(check = total_fits)]
pub struct OrderForm {
    #[validate(length(min = 1))]
    pub items: Vec<ItemForm>,
}

#[derive(Debug, Form)]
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

impl OrderForm {
    fn total_cents(&self) -> Option<i64> {
        self.items.iter().try_fold(0_i64, |total, item| {
            total.checked_add(item.quantity.checked_mul(item.unit_price_cents)?)
        })
    }
}

fn total_fits(form: &OrderForm, errors: &mut Errors) {
    if form.total_cents().is_none() {
        errors.push(FieldError::new(
            OrderForm::ITEMS,
            "too_expensive",
            "cost more than an order can hold",
        ));
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Receipt {
    pub id: i64,
    pub total_cents: i64,
}

pub struct PlaceOrder;

#[async_trait]
impl Interaction<Db> for PlaceOrder {
    type Form = OrderForm;
    type Output = Receipt;

    async fn execute(&self, form: &Valid<OrderForm>, tx: &mut Tx<Db>) -> Result<Receipt> {
        let (user_id, total_cents) =
            (current_user(tx.ctx())?, form.total_cents().unwrap_or_default());
        let id = tx.insert(NewOrder { user_id, total_cents }).await?.id;
        for item in &form.items {
            let item = NewItem {
                order_id: id,
                sku: &item.sku,
                quantity: item.quantity,
                unit_price_cents: item.unit_price_cents,
            };
            tx.insert(item).await?;
        }
        Ok(Receipt { id, total_cents })
    }
}
