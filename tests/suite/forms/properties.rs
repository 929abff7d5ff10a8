use chrono::NaiveDate;
use proptest::prelude::*;
use serde_json::Value;

use super::{from_browser, from_json};
use crate::harness::{Form, Input, Patch, Serialize, for_all, json};

#[derive(Debug, Clone, PartialEq, Serialize, Form)]
#[serde(rename_all = "camelCase")]
struct Everything {
    text: String,
    maybe_number: Option<i64>,
    ratio: f64,
    ticked: bool,
    day: Option<NaiveDate>,
    #[serde(skip_serializing_if = "Patch::is_missing")]
    patch: Patch<u16>,
    rows: Vec<Shape>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Form)]
#[serde(tag = "kind")]
enum Shape {
    Dot,
    Label { words: Vec<String> },
    Group { inner: Box<Everything> },
}

fn everything(depth: u8) -> BoxedStrategy<Everything> {
    let label = prop::collection::vec("[^\\x00\\s][^\\x00]{0,6}", 0..3)
        .prop_map(|words| Shape::Label { words });
    let shape = match depth {
        0 => label.boxed(),
        _ => prop_oneof![
            Just(Shape::Dot),
            label,
            everything(depth - 1).prop_map(|inner| Shape::Group { inner: inner.into() })
        ]
        .boxed(),
    };
    let day = prop::option::of(
        (1..3_000_000).prop_map(|days| NaiveDate::from_num_days_from_ce_opt(days).unwrap()),
    );
    let patch = prop_oneof![Just(Patch::Missing), any::<Option<u16>>().prop_map(Patch::from)];
    let ratio = any::<f64>().prop_filter("finite", |ratio| ratio.is_finite());
    (
        "[^\\x00]{0,12}",
        any::<Option<i64>>(),
        ratio,
        any::<bool>(),
        day,
        patch,
        prop::collection::vec(shape, 0..12 / (3 - depth as usize)),
    )
        .prop_map(|(text, maybe_number, ratio, ticked, day, patch, rows)| Everything {
            text,
            maybe_number,
            ratio,
            ticked,
            day,
            patch,
            rows,
        })
        .boxed()
}

fn as_a_browser(name: &str, value: &Value, body: &mut form_urlencoded::Serializer<'_, String>) {
    let inner = |key: &str| if name.is_empty() { key.to_owned() } else { format!("{name}[{key}]") };
    match value {
        Value::Object(fields) => {
            fields.iter().for_each(|(key, value)| as_a_browser(&inner(key), value, body))
        }
        Value::Array(rows) => rows
            .iter()
            .enumerate()
            .for_each(|(index, row)| as_a_browser(&inner(&(index * 3).to_string()), row, body)),
        Value::Bool(false) => {}
        Value::Null => drop(body.append_pair(name, "")),
        Value::String(text) => drop(body.append_pair(name, text)),
        other => drop(body.append_pair(name, &other.to_string())),
    }
}

#[test]
fn a_valid_value_survives_a_round_trip_through_both_encodings() {
    for_all(200, everything(2), |form| {
        assert_eq!(from_json::<Everything>(json!(form)).unwrap(), form);
        let mut body = form_urlencoded::Serializer::new(String::new());
        as_a_browser("", &json!(form), &mut body);
        assert_eq!(from_browser::<Everything>(&body.finish()).unwrap(), form);
    });
}

#[test]
fn no_input_panics_the_decoder_or_is_refused_without_a_reason() {
    let word = prop::sample::select(vec![
        "text",
        "rows",
        "kind",
        "Group",
        "Label",
        "inner",
        "words",
        "day",
        "patch",
        "[",
        "]",
        "[]",
        "[0]",
        ".",
        "=",
        "&",
        "%",
        "%FF",
        "%00",
        "+",
        "{",
        "}",
        "\"",
        "\":",
        ",",
        "null",
        "-1",
        "1e999",
        "é",
        "\u{feff}",
        "2026-02-30",
    ]);
    let soup = prop::collection::vec(word, 0..30).prop_map(|words| words.concat().into_bytes());
    let damaged = (everything(1), any::<prop::sample::Index>(), any::<u8>()).prop_map(
        |(form, place, byte)| {
            let mut bytes = json!(form).to_string().into_bytes();
            *place.get_mut(&mut bytes) = byte;
            bytes
        },
    );
    for_all(3000, prop_oneof![soup, damaged, any::<Vec<u8>>()], |bytes| {
        for input in [Input::json(bytes.clone()), Input::urlencoded(bytes)] {
            Everything::submitted(&input);
            assert!(
                Everything::parse(&input)
                    .err()
                    .is_none_or(|error| error.errors().is_none_or(|errors| !errors.is_empty()))
            );
        }
    });
}
