//! A validator of JSON Schema and the decoder judge the same bodies.

use std::collections::BTreeMap;

use enact::form::Row;
use proptest::prelude::*;
use proptest::sample::select;

use super::*;

#[derive(Form)]
#[serde(rename_all = "camelCase")]
struct Order {
    #[validate(length(min = 1, max = 3))]
    short_name: String,
    #[validate(range(min = 1, exclusive_max = 10))]
    amount: i32,
    small: Option<u8>,
    #[validate(range(max = 2.5))]
    ratio: Option<f64>,
    #[serde(default)]
    is_gift: bool,
    note: Patch<String>,
    #[validate(required)]
    title: Patch<String>,
    #[validate(required)]
    needed: Option<String>,
    day: Option<chrono::NaiveDate>,
    #[validate(length(min = 2))]
    password: Option<Secret>,
    size: Option<Size>,
    payment: Option<Payment>,
    #[serde(default)]
    #[validate(length(max = 2))]
    tags: Vec<String>,
    pair: Option<[i64; 2]>,
    counts: Option<BTreeMap<u32, bool>>,
    rows: Option<Vec<Row<Line>>>,
    tree: Option<Tree>,
    #[serde(flatten)]
    line: Line,
}

#[derive(Form)]
#[serde(rename_all = "lowercase")]
enum Size {
    Small,
    Large,
}

#[derive(Form)]
#[serde(tag = "kind", rename_all = "lowercase")]
enum Payment {
    Cash,
    Card { digits: u8 },
}

#[derive(Form)]
struct Line {
    #[validate(contains(pattern = "a."))]
    sku: String,
}

#[derive(Form)]
#[serde(deny_unknown_fields)]
struct Tree {
    branches: Vec<Tree>,
}

#[interaction]
async fn place(_: &Valid<Order>, _: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

const FIELDS: [&str; 19] = [
    "shortName",
    "short_name",
    "amount",
    "small",
    "ratio",
    "isGift",
    "note",
    "title",
    "needed",
    "day",
    "password",
    "size",
    "payment",
    "tags",
    "pair",
    "counts",
    "rows",
    "tree",
    "sku",
];

/// `None` leaves the field out.
fn values() -> Vec<Option<Value>> {
    let values = json!([
        null, true, 0, 1, 9, 10, 256, -1, 2.5, 2.75, 3_000_000_000_u32, "a", "a.b", "abcd", "ééé", "small", "Small",
        "2024-02-29", "2023-02-29", [], ["a"], ["a", "b", "c"], [1, 2], [1], [null], {}, { "1": true }, { "x": true },
        { "kind": "cash" }, { "kind": "card" }, { "kind": "card", "digits": 4 }, { "kind": "coin" },
        [{ "sku": "a." }], [{ "sku": "ab" }], [{ "id": 1, "_remove": true }], [{ "id": 1 }],
        { "branches": [{ "branches": [] }] }, { "branches": [{}] }, { "branches": [], "leaves": 1 },
    ]);
    values.as_array().unwrap().iter().cloned().map(Some).chain([None]).collect()
}

fn body(edits: &[(&str, Option<Value>)]) -> Value {
    let mut body = json!({ "shortName": "a", "amount": 1, "needed": "a", "sku": "a." });
    let fields = body.as_object_mut().unwrap();
    for (name, value) in edits {
        match value {
            Some(value) => fields.insert((*name).to_owned(), value.clone()),
            None => fields.remove(*name),
        };
    }
    body
}

#[tokio::test]
async fn the_schema_accepts_a_body_exactly_when_the_decoder_does() {
    let document = described(|api| _ = api.post::<Place>("/orders")).await;
    let (mut schemas, mut compiler) = (boon::Schemas::new(), boon::Compiler::new());
    compiler.enable_format_assertions();
    compiler.add_resource("urn:document", document).unwrap();
    let order = compiler.compile("urn:document#/components/schemas/Order", &mut schemas).unwrap();
    let disagreement = |body: Value| {
        let decoded = Order::parse(&Input::json(body.to_string())).map(drop);
        let is_allowed = schemas.validate(&body, order).is_ok();
        (decoded.is_ok() != is_allowed).then(|| format!("{body}: the decoder says {decoded:?}"))
    };
    assert!(Order::parse(&Input::json(body(&[]).to_string())).is_ok());
    let single_edits =
        FIELDS.iter().flat_map(|name| values().into_iter().map(|value| (*name, value)));
    let found = Vec::from_iter(single_edits.filter_map(|edit| disagreement(body(&[edit]))));
    assert!(found.is_empty(), "{}", found.join("\n"));

    let edits = prop::collection::vec((select(&FIELDS[..]), select(values())), 2..4);
    for_all(500, edits, |edits| assert_eq!(disagreement(body(&edits)), None));
}
