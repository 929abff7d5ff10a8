use std::collections::{BTreeMap, BTreeSet};

use chrono::NaiveDate;
use enact::form::Upload;
use proptest::prelude::*;
use rust_decimal::Decimal;
use serde_json::Value;

use super::{from_browser, from_json, multipart};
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
    #[serde(flatten)]
    held: Held,
}

#[derive(Debug, Clone, PartialEq, Serialize, Form)]
struct Held {
    money: Decimal,
    #[serde(serialize_with = "as_text")]
    date: time::Date,
    set: BTreeSet<i16>,
    map: BTreeMap<i64, Option<u8>>,
    pair: [String; 2],
    places: Vec<Option<u8>>,
    #[form(serde)]
    foreign: Vec<Option<std::net::IpAddr>>,
}

fn as_text<S: serde::Serializer>(date: &time::Date, to: S) -> Result<S::Ok, S::Error> {
    to.collect_str(date)
}

fn held() -> impl Strategy<Value = Held> {
    let money = (any::<[u32; 3]>(), any::<bool>(), 0..=28_u32).prop_map(
        |([low, middle, high], is_negative, scale)| {
            Decimal::from_parts(low, middle, high, is_negative, scale)
        },
    );
    let date = (1_721_426..5_373_484).prop_map(|day| time::Date::from_julian_day(day).unwrap());
    let set = prop::collection::btree_set(any::<i16>(), 0..4);
    let map = prop::collection::btree_map(any::<i64>(), any::<Option<u8>>(), 0..4);
    let places = prop::collection::vec(any::<Option<u8>>(), 0..4);
    let foreign = prop::collection::vec(any::<Option<std::net::IpAddr>>(), 0..4);
    (money, date, set, map, ["[^\\x00]{0,3}"; 2], places, foreign).prop_map(
        |(money, date, set, map, pair, places, foreign)| Held {
            money,
            date,
            set,
            map,
            pair,
            places,
            foreign,
        },
    )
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
        held(),
    )
        .prop_map(|(text, maybe_number, ratio, ticked, day, patch, rows, held)| Everything {
            text,
            maybe_number,
            ratio,
            ticked,
            day,
            patch,
            rows,
            held,
        })
        .boxed()
}

fn as_a_browser(name: &str, value: &Value, body: &mut Vec<(String, String)>) {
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
        Value::Null => body.push((name.into(), String::new())),
        Value::String(text) => body.push((name.into(), text.clone())),
        other => body.push((name.into(), other.to_string())),
    }
}

#[test]
fn a_valid_value_survives_a_round_trip_through_every_encoding() {
    for_all(200, everything(2), |form| {
        assert_eq!(from_json::<Everything>(json!(form)).unwrap(), form);
        let mut pairs = Vec::new();
        as_a_browser("", &json!(form), &mut pairs);
        let body = form_urlencoded::Serializer::new(String::new()).extend_pairs(&pairs).finish();
        assert_eq!(from_browser::<Everything>(&body).unwrap(), form);
        let parts = Vec::from_iter(pairs.iter().map(|(name, value)| multipart::text(name, value)));
        assert_eq!(multipart::read::<Everything>(&parts).unwrap(), form);
    });
}

#[test]
fn any_files_and_any_decimal_as_a_json_number_survive_too() {
    #[derive(Form)]
    struct Sent {
        files: Vec<Upload>,
        money: Option<Decimal>,
    }
    let content = prop::collection::vec(
        prop_oneof![any::<u8>(), Just(b'\r'), Just(b'\n'), Just(b'-')],
        0..40,
    );
    let files = prop::collection::vec(("[a-zé =;']{1,9}", content), 0..4);
    for_all(200, (files, held()), |(files, held)| {
        let parts = Vec::from_iter(
            files.iter().map(|(name, content)| multipart::file("files", name, content)),
        );
        let expected =
            Vec::from_iter(files.into_iter().map(|(name, content)| Upload::new(&name, content)));
        assert_eq!(multipart::read::<Sent>(&parts).unwrap().files, expected);
        let json = Input::json(format!(r#"{{"files": [], "money": {}}}"#, held.money));
        assert_eq!(Sent::parse(&json).unwrap().money, Some(held.money));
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
        "money",
        "map",
        "foreign",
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
