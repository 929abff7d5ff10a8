//! Decoding and validating a valid JSON order of 20 items.

use std::hint::black_box;
use std::time::Instant;

use enact::{Form, Input};
use serde::{Deserialize, Serialize};
use validator::Validate;

use crate::Result;
use crate::report::Report;
use crate::report::Target::AtMost;

#[derive(Serialize, Deserialize, Validate, Form)]
struct Order {
    #[validate(length(min = 1), nested)]
    items: Vec<Item>,
}

#[derive(Serialize, Deserialize, Validate, Form)]
#[serde(rename_all = "camelCase")]
struct Item {
    #[validate(length(min = 1, max = 64))]
    sku: String,
    #[validate(range(min = 1))]
    quantity: i64,
    #[validate(range(min = 0))]
    unit_price_cents: i64,
}

/// In microseconds a call.
fn time(calls: u32, call: impl Fn() -> Result<()>) -> Result<f64> {
    let started = Instant::now();
    (0..calls).try_for_each(|_| call())?;
    Ok(started.elapsed().as_secs_f64() * 1e6 / f64::from(calls))
}

pub async fn measure(report: &mut Report) -> Result<()> {
    let items = (0..20).map(|number| Item {
        sku: format!("SKU-{number:05}"),
        quantity: number + 1,
        unit_price_cents: 1999 + number,
    });
    let body = serde_json::to_vec(&Order { items: items.collect() })?;
    let input = Input::json(body.clone());
    let turn =
        async |contender| match contender {
            "enact" => time(20_000, || {
                Ok(Order::parse(black_box(&input)).map(|order| drop(black_box(order)))?)
            }),
            _ => time(20_000, || {
                Ok(black_box(serde_json::from_slice::<Order>(black_box(&body))?).validate()?)
            }),
        };
    let [enact, serde] = report.alternate_often(["enact", "serde"], turn).await?;
    report.ratio("decode_vs_serde", AtMost(1.3), "µs", &[("", &enact, &serde)]);

    let all_wrong = async |rows: usize| {
        let body: String =
            (0..rows).map(|row| format!("items[{row}][sku]=&items[{row}][quantity]=x&")).collect();
        let input =
            Input::urlencoded(body).with_limits(enact::form::Limits::default().errors(usize::MAX));
        time(30, || Order::parse(&input).err().map(drop).ok_or("it was accepted".into()))
            .map(|time| time / rows as f64)
    };
    let [few, many] = report.alternate([1000, 10_000], all_wrong).await?;
    report.note(
        "µs a row to refuse a browser form whose rows are all wrong: 1,000 rows; 10,000 rows",
        format!("{few}; {many}"),
    );
    Ok(())
}
