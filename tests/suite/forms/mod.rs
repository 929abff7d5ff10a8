mod browsers;
mod children;
mod encodings;
mod limits;
mod parity;
mod properties;
mod rules;
mod shapes;

use crate::harness::*;

fn from_json<F: Form>(json: serde_json::Value) -> Result<F> {
    F::parse(&Input::json(json.to_string())).map(Valid::into_inner)
}

fn from_browser<F: Form>(body: &str) -> Result<F> {
    F::parse(&Input::urlencoded(body.to_owned())).map(Valid::into_inner)
}

#[derive(Debug, Clone, PartialEq, Form)]
struct Order {
    #[validate(length(min = 1))]
    items: Vec<Item>,
}

#[derive(Debug, Clone, PartialEq, Form)]
#[serde(rename_all = "camelCase")]
struct Item {
    #[validate(length(min = 1))]
    sku: String,
    #[validate(range(min = 0))]
    unit_price_cents: i64,
}

fn item(sku: &str, unit_price_cents: i64) -> Item {
    Item { sku: sku.into(), unit_price_cents }
}
