//! `#[derive(Form)]` and `#[derive(Validate)]` come to the same verdicts on the same structs.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::sync::LazyLock;

use fastrand::Rng;
use serde::de::DeserializeOwned;
use serde_json::Value;
use validator::{Validate, ValidationError, ValidationErrors, ValidationErrorsKind};

use super::*;

static LETTERS: LazyLock<regex::Regex> = LazyLock::new(|| "^[a-z]+$".parse().unwrap());
const THREE: u64 = 3;

fn odd(number: i32) -> Result<(), ValidationError> {
    if number % 2 == 0 { Err(ValidationError::new("odd")) } else { Ok(()) }
}

fn short(text: &str) -> Result<(), ValidationError> {
    if text.len() > 5 { Err(ValidationError::new("short")) } else { Ok(()) }
}

type Optional = Option<String>;
type Cents = i64;

#[derive(Debug, Serialize, Deserialize, Form)]
struct Wrapped(String);

impl std::ops::Deref for Wrapped {
    type Target = String;

    fn deref(&self) -> &String {
        &self.0
    }
}

#[derive(Debug, Deserialize, Validate, Form)]
#[validate(crate = "validator")]
struct Texts {
    #[validate(email(), length(max = "THREE", code = "long"))]
    email: String,
    #[validate(url(message = "is no link"), required)]
    link: Option<String>,
    #[validate(ip(v6 = true), non_control_character)]
    six: String,
    #[validate(ip(v4 = false), custom(function = "short", use_context = false))]
    any: String,
    #[validate(regex(path = "*LETTERS"), length(equal = 3))]
    word: Option<Option<String>>,
    #[validate(contains(pattern = "a"), does_not_contain(pattern = "@"))]
    #[validate(must_match(other = "any"))]
    same: String,
    #[validate(length(min = 2), required)]
    aliased: Optional,
    #[validate(length(min = 2), email)]
    wrapped: Wrapped,
    #[form(serde)]
    #[validate(length(max = 3), custom(function = short))]
    cow: Cow<'static, str>,
    #[form(serde)]
    #[validate(length(max = 3), regex(path = *LETTERS))]
    boxed: Box<str>,
    #[validate(skip, email)]
    skipped: String,
}

#[derive(Debug, Deserialize, Validate, Form)]
#[validate(schema(function = ordered), schema(function = ordered, code = "always", skip_on_field_errors = false))]
struct Numbers {
    #[validate(range(min = -2, max = "5"))]
    low: i32,
    #[validate(custom(function = odd), must_match(other = low))]
    high: Option<i32>,
    #[validate(range(exclusive_min = 0.0, exclusive_max = 6.0))]
    ratio: f64,
    #[validate(range(min = 0, max = 10_000_000_000_i64), skip = false)]
    cents: Cents,
}

fn ordered(numbers: &Numbers) -> Result<(), ValidationError> {
    if numbers.low < 3 { Ok(()) } else { Err(ValidationError::new("ordered")) }
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, Validate, Form)]
struct Child {
    #[validate(range(min = 0))]
    n: i32,
}

#[derive(Debug, Deserialize, Validate, Form)]
struct Parents {
    #[validate(nested = true)]
    one: Child,
    #[validate(nested)]
    maybe: Option<Child>,
    #[validate(nested)]
    list: Vec<Child>,
    #[validate(nested)]
    queue: VecDeque<Child>,
    #[validate(nested)]
    pair: [Child; 2],
    #[validate(nested = false, length(max = 1))]
    unnested: Vec<Child>,
    #[validate(skip)]
    skipped: Child,
    #[validate(length(min = 2))]
    set: BTreeSet<i32>,
    #[validate(length(max = 1), contains(pattern = "a"))]
    map: HashMap<String, i32>,
}

#[derive(Debug, Serialize, Deserialize, Validate)]
struct Foreign {
    #[validate(range(min = 0))]
    n: i32,
}

#[derive(Debug, Deserialize, Validate, Form)]
#[validate(nest_all_fields)]
struct AllNested {
    one: Child,
    #[form(serde)]
    maybe: Option<Foreign>,
    #[form(serde)]
    list: Vec<Foreign>,
}

#[derive(Debug, Serialize, Deserialize, Validate, Form)]
#[form(serde)]
struct Whole {
    #[validate(range(min = 0))]
    low: i32,
    #[validate(nested)]
    one: Foreign,
}

/// An input for all of the structs. No text is blank: a form takes that for absent, on purpose.
fn drawn(random: &mut Rng) -> Value {
    let texts = [
        "a",
        "abc",
        "éèê",
        "a@b",
        "ana@example.com",
        "https://a.b",
        "::1",
        "192.0.2.1",
        "a\tb",
        "a\r\nb",
    ];
    let mut input = BTreeMap::new();
    for name in "email link six any word same aliased wrapped cow boxed".split(' ') {
        input.insert(name, json!(random.choice(texts)));
    }
    for name in ["low", "high", "ratio", "cents"] {
        input.insert(name, json!(random.i32(-3..8)));
    }
    let child = |random: &mut Rng| json!({ "n": random.i32(-1..4) });
    for name in ["one", "maybe"] {
        input.insert(name, child(random));
    }
    for (name, rows) in [("list", 0..4), ("queue", 0..4), ("unnested", 0..3), ("pair", 2..3)] {
        input.insert(name, (0..random.u8(rows)).map(|_| child(random)).collect());
    }
    input.insert("set", (0..3).map(|_| random.i32(0..2)).collect());
    input.insert("map", (0..2).map(|_| (*random.choice(&texts[..2]).unwrap(), 1)).collect());
    for name in ["link", "word", "aliased", "high", "maybe"] {
        if random.u8(..4) == 0 {
            input.insert(name, Value::Null);
        }
    }
    json!(input)
}

fn flattened(errors: &ValidationErrors, parent: &enact::form::Path) -> Vec<String> {
    let each = errors.errors().iter().flat_map(|(name, kind)| {
        let path = parent.join(name.replace("__all__", ""));
        match kind {
            ValidationErrorsKind::Field(errors) => {
                Vec::from_iter(errors.iter().map(|error| format!("{path}:{}", error.code)))
            }
            ValidationErrorsKind::Struct(errors) => flattened(errors, &path),
            ValidationErrorsKind::List(rows) => {
                rows.iter().flat_map(|(row, errors)| flattened(errors, &path.row(*row))).collect()
            }
        }
    });
    each.collect()
}

/// Compares them on input and on a value that is built in code, and returns every error that was seen.
fn compare<F: Form + Validate + DeserializeOwned + std::fmt::Debug>(
    skipped: Value,
) -> BTreeSet<String> {
    let (mut random, mut seen) = (Rng::with_seed(7), BTreeSet::new());
    for _ in 0..1000 {
        let mut input = drawn(&mut random);
        input["skipped"] = skipped.clone();
        let value = F::deserialize(&input).unwrap();
        let errors = value.validate().err().unwrap_or_default();
        let theirs = BTreeSet::from_iter(flattened(&errors, &enact::form::Path::ROOT));
        for ours in [from_json::<F>(input.clone()), Valid::new(value).map(Valid::into_inner)] {
            let ours = if ours.is_ok() { Vec::new() } else { codes(ours) };
            assert_eq!(BTreeSet::from_iter(ours), theirs, "{input}");
        }
        seen.extend(theirs);
    }
    seen
}

#[test]
fn both_derives_find_the_same_errors() {
    let kinds_of_error = [
        compare::<Texts>(json!("no address")),
        compare::<Numbers>(Value::Null),
        compare::<Parents>(json!({ "n": -1 })),
        compare::<AllNested>(Value::Null),
        compare::<Whole>(Value::Null),
    ];
    assert_eq!(kinds_of_error.map(|seen| seen.len()), [21, 7, 14, 5, 2]);
}
