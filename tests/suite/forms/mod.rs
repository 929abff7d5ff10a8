mod blanks;
mod browsers;
mod children;
mod collections;
mod encodings;
mod foreign;
mod limits;
mod multipart;
mod numbers;
mod parity;
mod properties;
mod requests;
mod rules;
mod shapes;
mod uploads;

use crate::harness::*;

fn from_json<F: Form>(json: serde_json::Value) -> Result<F> {
    F::parse(&Input::json(json.to_string())).map(Valid::into_inner)
}

fn from_browser<F: Form>(body: &str) -> Result<F> {
    F::parse(&Input::urlencoded(body.to_owned())).map(Valid::into_inner)
}

/// `reads!(Type, input => outcome, …)` reads each input into a form whose one field is `v`. An input
/// that starts with a brace is JSON. The outcome is the value, or each error as `!path:code`.
macro_rules! reads {
    ($(#[$attribute:meta])* $type:ident $(<$($inner:ty),+>)?, $($input:expr => $outcome:expr),+ $(,)?) => {{
        #[derive(Debug, Form)]
        struct One {
            $(#[$attribute])*
            v: $type $(<$($inner),+>)?,
        }
        $(assert_eq!(outcome(&input($input), |one: &One| &one.v), $outcome, "{}", $input);)+
    }};
}
use reads;

fn input(text: &str) -> Input {
    if text.starts_with('{') {
        Input::json(text.to_owned())
    } else {
        Input::urlencoded(text.to_owned())
    }
}

fn outcome<F: Form + std::fmt::Debug, T: std::fmt::Debug>(
    input: &Input,
    part: impl Fn(&F) -> &T,
) -> String {
    match F::parse(input) {
        Ok(form) => format!("{:?}", part(&form)),
        Err(Error::Unreadable(cause)) => format!("unreadable: {cause}"),
        refused => format!("!{}", codes(refused).join(" !")),
    }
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
