//! `cargo fuzz run decode --sanitizer none -- -dict=fuzz/decode.dict -max_total_time=180`
//!
//! The first line of an input has the content type's parameters, the second the query string, and the
//! rest is the body.
#![no_main]

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::net::IpAddr;

use enact::form::{Errors, FieldError, Row, Upload};
use enact::{Form, Input, Patch, Secret};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

#[derive(Default, Form)]
#[serde(default)]
#[form(check = always_refuse_a_row)]
struct Root {
    #[form(trim, lowercase, squish)]
    #[validate(email, length(max = 9))]
    text: Option<String>,
    number: Patch<i32>,
    ratio: f32,
    ticked: bool,
    secret: Secret,
    time: Option<chrono::NaiveDateTime>,
    json: serde_json::Value,
    #[form(serde)]
    address: Option<IpAddr>,
    map: BTreeMap<String, Vec<u8>>,
    #[validate(length(max = 2))]
    rows: Vec<Row<Shape>>,
    #[validate(range(min = 0.01))]
    money: Option<Decimal>,
    moment: Option<time::OffsetDateTime>,
    set: BTreeSet<i64>,
    keyed: Patch<HashMap<u8, Patch<Box<Root>>>>,
    pair: Option<[Option<bool>; 2]>,
    #[form(serde)]
    foreign: BTreeMap<i8, Vec<Option<Foreign>>>,
    #[form(max_bytes = 9, content_type = "image/*")]
    files: Vec<Upload>,
    #[serde(rename = "hub.mode")]
    #[form(query)]
    mode: Vec<u8>,
}

#[derive(Serialize, Deserialize)]
enum Foreign {
    Dot,
    Pair(Decimal, char),
    Group { json: serde_json::Value, ratio: f64 },
}

#[derive(Form)]
#[serde(tag = "kind", deny_unknown_fields)]
enum Shape {
    Dot,
    Group { root: Box<Root> },
}

#[derive(Form)]
#[form(wrapped = "root")]
struct Wrapped(Root);

fn always_refuse_a_row(root: &Root, errors: &mut Errors) {
    if root.ticked {
        errors.push(FieldError::new(
            Root::ROWS.row(1).join("root").join(Root::ROWS).row(0),
            "no",
            "no",
        ));
    }
    for file in &root.files {
        let name = file.file_name();
        assert!(!name.contains(['/', '\\', '\0']) && name != "..", "a file's name is a path");
    }
}

fn read<F: Form>(input: &Input) {
    F::submitted(input);
    if let Err(error) = F::parse(input) {
        assert!(error.errors().is_none_or(|errors| !errors.is_empty()), "refused with no reason");
        assert!(!error.to_string().contains('\n'), "an error could forge a log line");
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut lines = data.splitn(3, |&byte| byte == b'\n');
    let [parameters, query, body] = [(); 3].map(|()| lines.next().unwrap_or_default());
    let parameters = String::from_utf8_lossy(parameters);
    for kind in
        ["application/json", "application/x-www-form-urlencoded", "multipart/form-data; boundary=b"]
    {
        let content_type = format!("{kind}{parameters}");
        if let Ok(input) = Input::http(Some(&content_type), body.to_vec()) {
            let input = input.with_query(query.to_vec());
            read::<Root>(&input);
            read::<Wrapped>(&input);
        }
    }
});
