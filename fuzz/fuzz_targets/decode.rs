//! `cargo fuzz run decode --sanitizer none -- -dict=fuzz/decode.dict -max_total_time=180`
//!
//! The first line of an input picks the content type, and the rest is the body.
#![no_main]

use std::collections::BTreeMap;

use enact::form::{Errors, FieldError, Row};
use enact::{Form, Input, Patch, Secret};

#[derive(Default, Form)]
#[serde(default)]
#[form(check = always_refuse_a_row)]
struct Root {
    #[form(trim, lowercase, squish)]
    #[validate(email)]
    text: Option<String>,
    number: Patch<i32>,
    ratio: f32,
    ticked: bool,
    secret: Secret,
    time: Option<chrono::NaiveDateTime>,
    json: serde_json::Value,
    #[form(serde)]
    address: Option<std::net::IpAddr>,
    map: BTreeMap<String, Vec<u8>>,
    rows: Vec<Row<Shape>>,
}

#[derive(Form)]
#[serde(tag = "kind", deny_unknown_fields)]
enum Shape {
    Dot,
    Group { root: Box<Root> },
}

fn always_refuse_a_row(root: &Root, errors: &mut Errors) {
    if root.ticked {
        errors.push(FieldError::new(Root::ROWS.row(1).join("root").join(Root::ROWS).row(0), "no", "no"));
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut parts = data.splitn(2, |&byte| byte == b'\n');
    let header = String::from_utf8_lossy(parts.next().unwrap_or_default());
    let body = parts.next().unwrap_or_default();
    for kind in ["json", "x-www-form-urlencoded"] {
        let Ok(input) = Input::http(Some(&format!("application/{kind};{header}")), body.to_vec()) else { return };
        Root::submitted(&input);
        if let Err(error) = Root::parse(&input) {
            assert!(error.errors().is_none_or(|errors| !errors.is_empty()), "refused with no reason");
            assert!(!error.to_string().contains('\n'), "an error could forge a log line");
        }
    }
});
