use std::sync::LazyLock;

use validator::ValidationError;

use super::*;

#[test]
fn missing_fields_type_errors_and_broken_rules_come_together_in_one_shape_and_order() {
    let items = json!([{ "unitPriceCents": -1, "sku": "" }, { "unitPriceCents": "private" }]);
    let error = from_json::<Order>(json!({ "items": items })).unwrap_err();
    assert_eq!(
        serde_json::to_value(error.errors()).unwrap(),
        json!([
            { "path": "items[0].sku", "code": "length", "message": "must have at least 1 character", "params": { "min": 1 } },
            { "path": "items[0].unitPriceCents", "code": "range", "message": "must be at least 0", "params": { "min": 0 } },
            { "path": "items[1].sku", "code": "required", "message": "is required", "params": {} },
            { "path": "items[1].unitPriceCents", "code": "type", "message": "must be a whole number", "params": { "expected": "integer" } },
        ]),
    );
}

#[test]
fn a_child_is_validated_without_being_asked_also_in_a_form_built_in_code() {
    assert_eq!(
        codes(Valid::new(Order { items: vec![item("a", 1), item("", -1)] })),
        ["items[1].sku:length", "items[1].unitPriceCents:range"]
    );
}

#[test]
fn messages_can_be_translated_from_their_code_and_params() {
    let errors =
        from_json::<Item>(json!({ "unitPriceCents": -1 })).unwrap_err().errors().unwrap().clone();
    let errors = errors.translated(|error| {
        (error.code == "range").then(|| format!("mindestens {}", error.params["min"]))
    });
    assert_eq!(errors.to_string(), "sku is required; unitPriceCents mindestens 0");
}

static DIGITS: LazyLock<regex::Regex> = LazyLock::new(|| "^[0-9]+$".parse().unwrap());
const LONGEST: u64 = 3;

fn even(number: u8) -> Result<(), ValidationError> {
    let mut error = ValidationError::new("even");
    error.add_param("value".into(), &number);
    error.add_param("divisor".into(), &2);
    if number.is_multiple_of(2) { Ok(()) } else { Err(error) }
}

/// serde's and validator's own derives can stay beside ours.
#[derive(Debug, Deserialize, validator::Validate, Form)]
struct EveryRule {
    #[validate(email)]
    r#type: String,
    #[validate(url)]
    url: String,
    #[validate(ip(v4))]
    ip: String,
    #[validate(regex(path = *DIGITS), length(max = "LONGEST", code = "long", message = "is long"))]
    pin: String,
    #[validate(contains(pattern = "@"), does_not_contain(pattern = " "), non_control_character)]
    handle: String,
    #[validate(custom(function = "even"))]
    pairs: Option<u8>,
    #[validate(range(exclusive_min = 0.0, exclusive_max = 1.0))]
    share: f64,
}

#[test]
fn every_rule_of_validator_runs_and_none_reports_the_value() {
    let good = json!({ "type": "a@b.c", "url": "https://a.b", "ip": "192.0.2.1", "pin": "123", "handle": "@a", "pairs": 2, "share": 0.5 });
    validator::Validate::validate(&from_json::<EveryRule>(good).unwrap()).unwrap();
    let bad = json!({ "type": "private", "url": "private", "ip": "::1", "pin": "private", "handle": "private \t", "pairs": 77, "share": 1 });
    let result = from_json::<EveryRule>(bad);
    let shown = format!("{result:?}");
    assert!(
        !shown.contains("private")
            && !shown.contains("77")
            && shown.contains("divisor")
            && shown.contains("is long"),
        "{shown}"
    );
    assert_eq!(
        codes(result),
        [
            "type:email",
            "url:url",
            "ip:ip",
            "pin:regex",
            "pin:long",
            "handle:contains",
            "handle:does_not_contain",
            "handle:non_control_character",
            "pairs:even",
            "share:range"
        ],
    );
}

#[derive(Debug, Form)]
struct Credentials {
    #[form(trim)]
    #[validate(length(min = 12))]
    password: Secret,
    #[serde(rename = "repeat")]
    #[validate(must_match(other = "password"))]
    confirmation: Secret,
}

#[test]
fn a_secret_obeys_the_rules_and_never_prints() {
    let input = Input::urlencoded("password=+hunter2&repeat=hunter3");
    let refusal = Credentials::parse(&input);
    let accepted =
        from_browser::<Credentials>("password=+hunter2hunter2&repeat=hunter2hunter2").unwrap();
    let shown =
        format!("{refusal:?} {accepted:?} {input:?} {}", json!(Credentials::submitted(&input)));
    assert!(!shown.contains("hunter"), "{shown}");
    assert_eq!(codes(refusal), ["password:length", "repeat:must_match"]);
    assert_eq!(
        codes(from_json::<Credentials>(json!({ "password": 5, "repeat": "x" }))),
        ["password:type"]
    );
}

#[derive(Debug, Default, PartialEq, Form)]
#[serde(default)]
struct Tidy {
    #[form(trim, lowercase)]
    #[validate(email)]
    email: Option<String>,
    #[form(squish, blank_to_none)]
    name: Option<String>,
    #[form(trim)]
    tags: Vec<String>,
    #[form(normalize = no_dashes)]
    #[validate(length(equal = 4))]
    code: Patch<String>,
}

fn no_dashes(text: &mut String) {
    text.retain(|letter| letter != '-');
}

#[test]
fn normalizers_run_before_the_rules_on_input_and_on_a_form_built_in_code() {
    let tidy = |email: &str, name: &str, tag: &str, code: &str| Tidy {
        email: Some(email.into()),
        name: Some(name.into()),
        tags: vec![tag.into()],
        code: Patch::Value(code.into()),
    };
    let expected = tidy("a@b.c", "Ana Lee", "x", "1234");
    assert_eq!(*Valid::new(tidy(" A@B.C ", " Ana \n Lee", "\u{a0}x ", "12-34")).unwrap(), expected);
    assert_eq!(
        from_browser::<Tidy>("email=+A@B.C+&name=+Ana+%0A+Lee&tags=x+&code=12-34").unwrap(),
        expected
    );
    assert_eq!(from_json::<Tidy>(json!({ "email": " ", "name": "" })).unwrap(), Tidy::default());
}

#[derive(Debug, PartialEq, Form)]
struct Edit {
    #[validate(required, length(max = 3))]
    name: Patch<String>,
    #[validate(range(max = 9))]
    age: Patch<u8>,
    #[validate(required)]
    reason: Option<String>,
}

#[test]
fn a_patch_tells_missing_from_null_from_a_value_and_blank_is_absent() {
    let (mut name, mut age) = ("Ana".to_owned(), Some(5));
    for (body, expected) in [
        ("reason=x", ("Ana", Some(5))),
        ("reason=x&name=Bo&age=7", ("Bo", Some(7))),
        ("reason=x&age=", ("Bo", None)),
    ] {
        let edit: Edit = from_browser(body).unwrap();
        edit.name.apply_or_refuse(&mut name, Edit::NAME).unwrap();
        edit.age.apply(&mut age);
        assert_eq!((&*name, age), expected);
    }
    assert_eq!(
        codes(from_json::<Edit>(json!({ "name": null, "age": 10, "reason": "" }))),
        ["name:required", "age:range", "reason:required"]
    );
    assert_eq!(
        codes(from_json::<Edit>(json!({ "name": "Long", "age": null, "reason": "x" }))),
        ["name:length"]
    );
}

#[test]
fn null_for_a_field_that_cannot_hold_it_is_refused_even_without_a_rule() {
    let (edit, mut age) = (from_json::<Edit>(json!({ "age": null, "reason": "x" })).unwrap(), 5);
    assert_eq!(
        (codes(edit.age.apply_or_refuse(&mut age, Edit::AGE)), age),
        (vec!["age:required".into()], 5)
    );
}

#[derive(Debug, Form)]
struct Unstorable {
    #[validate(range(min = 0.0, max = 1.0))]
    ratio: f32,
    text: String,
    extra: Option<serde_json::Value>,
}

#[test]
fn nul_and_non_finite_numbers_are_field_errors() {
    let built =
        Unstorable { ratio: f32::NAN, text: "a\0".into(), extra: Some(json!({ "a": ["\0"] })) };
    assert_eq!(codes(Valid::new(built)), ["ratio:not_finite", "text:nul", "extra:nul"]);
    assert_eq!(
        codes(from_browser::<Unstorable>("ratio=NaN&text=a%00")),
        ["ratio:not_finite", "text:nul"]
    );
    assert_eq!(
        codes(from_json::<Unstorable>(json!({ "ratio": 1e300, "text": "\0" }))),
        ["ratio:not_finite", "text:nul"]
    );
}

#[derive(Debug, Form)]
#[validate(schema(function = in_order))]
struct Span {
    #[validate(range(min = 0))]
    from: i32,
    to: i32,
}

fn in_order(span: &Span) -> Result<(), ValidationError> {
    if span.from <= span.to { Ok(()) } else { Err(ValidationError::new("backwards")) }
}

#[derive(Debug, Form)]
struct Spans {
    named: std::collections::HashMap<String, Span>,
}

#[test]
fn errors_of_a_whole_child_and_of_a_map_entry_have_clean_paths() {
    let spans = json!({ "named": { "a": { "from": 2, "to": 1 }, "b": { "from": -1, "to": -2 } } });
    assert_eq!(codes(from_json::<Spans>(spans)), ["named.a:backwards", "named.b.from:range"]);
    assert_eq!(codes(Valid::new(Span { from: 2, to: 1 })), [":backwards"]);
}

#[test]
fn a_rule_s_function_can_have_any_name() {
    fn before(_: &Names) -> Result<(), ValidationError> {
        Err(ValidationError::new("before"))
    }
    fn value(_: &str) -> Result<(), ValidationError> {
        Err(ValidationError::new("value"))
    }
    fn node() -> String {
        "a".into()
    }
    #[derive(Debug, Form)]
    #[validate(schema(function = before, skip_on_field_errors = false))]
    struct Names {
        #[serde(default = "node")]
        #[validate(custom(function = value))]
        text: String,
    }
    assert_eq!(codes(from_browser::<Names>("")), ["text:value", ":before"]);
}

#[test]
fn a_blank_field_that_is_required_has_that_error_alone() {
    #[derive(Debug, Form)]
    struct Contact {
        #[validate(email, required, length(min = 3))]
        email: String,
    }
    assert_eq!(codes(from_browser::<Contact>("email=+")), ["email:required"]);
    assert_eq!(codes(from_browser::<Contact>("email=a")), ["email:email", "email:length"]);
}

#[test]
fn range_takes_decimals_dates_and_times() {
    #[derive(Debug, Form)]
    struct Booking {
        #[form(serde)]
        #[validate(range(min = 0.01, exclusive_max = 100))]
        price: Option<rust_decimal::Decimal>,
        #[validate(range(min = "2020-01-31", max = chrono::NaiveDate::from_yo_opt(2021, 1).unwrap()))]
        day: Option<chrono::NaiveDate>,
        #[validate(range(exclusive_min = "09:00"))]
        start: Patch<chrono::NaiveTime>,
    }
    for body in ["price=0.01&day=2020-01-31&start=09:01", "price=99.99&day=2021-01-01"] {
        from_browser::<Booking>(body).unwrap();
    }
    assert_eq!(
        codes(from_browser::<Booking>("price=100&day=2021-01-02")),
        ["price:range", "day:range"]
    );
    assert_eq!(
        from_browser::<Booking>("price=0.009&day=2020-01-30&start=09:00").unwrap_err().to_string(),
        "invalid input: price must be at least 0.01 and less than 100; \
         day must be at least 2020-01-31 and at most 2021-01-01; start must be greater than 09:00"
    );
}
