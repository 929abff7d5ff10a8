use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};

use super::*;

#[derive(Debug, Default, PartialEq, Form)]
struct Page {
    tags: Vec<String>,
    agreed: bool,
    count: Option<u32>,
    price: Option<f64>,
    day: Option<NaiveDate>,
    clock: Option<NaiveTime>,
    local: Option<NaiveDateTime>,
    moment: Option<DateTime<Utc>>,
    address: Option<Item>,
}

fn page(body: &str) -> Page {
    from_browser(body).unwrap()
}

#[test]
fn untouched_inputs_are_absent() {
    assert_eq!(page(""), Page::default());
    assert_eq!(
        page("tags[]=&count=&price=+&day=&local=&address[sku]=&address[unitPriceCents]="),
        Page::default()
    );
    assert_eq!(codes(from_browser::<Item>("sku=a&unitPriceCents=")), ["unitPriceCents:required"]);
}

#[test]
fn a_list_can_be_sent_in_any_of_the_usual_ways() {
    for body in [
        "tags=a&tags=b",
        "tags[]=a&tags[]=b",
        "tags%5B%5D=a&tags%5b%5d=b",
        "tags=&tags[]=a&tags[]=b",
        "tags[10]=b&tags[9]=a",
    ] {
        assert_eq!(page(body).tags, ["a", "b"], "{body}");
    }
    assert_eq!(page("tags=a").tags, ["a"]);
}

#[test]
fn a_row_index_is_only_a_label_and_errors_keep_it() {
    let body = "items[999999999999999999999][sku]=b&items[999999999999999999999][unitPriceCents]=2&items[3].sku=a&items[3].unitPriceCents=1";
    assert_eq!(from_browser::<Order>(body).unwrap().items, [item("a", 1), item("b", 2)]);
    assert_eq!(
        codes(from_browser::<Order>("items[7][sku]=a&items[new_1][unitPriceCents]=1")),
        ["items[7].unitPriceCents:required", "items[new_1].sku:required"]
    );
    assert!(
        from_browser::<Order>("items[][sku]=a").unwrap_err().to_string().contains("number them")
    );
}

#[test]
fn checkboxes_are_read_as_browsers_and_frameworks_send_them() {
    for body in
        ["agreed=on", "agreed=1", "agreed=TRUE", "agreed=0&agreed=1", "agreed=true&agreed=false"]
    {
        assert!(page(body).agreed, "{body}");
    }
    for body in ["", "agreed=0", "agreed=false", "agreed="] {
        assert!(!page(body).agreed, "{body}");
    }
    assert_eq!(codes(from_browser::<Page>("agreed=maybe")), ["agreed:type"]);
}

#[test]
fn numbers_and_dates_are_read_in_the_forms_that_inputs_send() {
    let page = page(
        "count=+12%20&price=.5&day=2026-03-04&clock=09:05&local=2026-03-04T09:05&moment=2026-03-04T10:05:00%2B01:00",
    );
    let local = NaiveDate::from_ymd_opt(2026, 3, 4).unwrap().and_hms_opt(9, 5, 0).unwrap();
    assert_eq!((page.count, page.price), (Some(12), Some(0.5)));
    assert_eq!(
        (page.day, page.clock, page.local, page.moment),
        (Some(local.date()), Some(local.time()), Some(local), Some(local.and_utc()))
    );
}

#[test]
fn an_ambiguous_value_gets_an_error_that_names_the_expected_form() {
    for (body, named) in [
        ("price=1,5", "a point for decimals"),
        ("count=1.500", "digits alone"),
        ("day=03/04/2026", "YYYY-MM-DD"),
        ("day=03-04-26", "YYYY-MM-DD"),
        ("moment=2026-03-04T09:05", "with its offset"),
        ("count=1&count=2", "more than once"),
    ] {
        let error = from_browser::<Page>(body).unwrap_err().to_string();
        assert!(error.contains(named), "{body}: {error}");
    }
}

#[test]
fn json_keeps_its_types_strict() {
    assert_eq!(
        from_json::<Item>(json!({ "sku": "a", "unitPriceCents": 2.0 })).unwrap(),
        item("a", 2)
    );
    let loose = json!({ "tags": "a", "agreed": "on", "count": "1", "price": "", "day": "" });
    assert_eq!(
        codes(from_json::<Page>(loose)),
        ["tags:type", "agreed:type", "count:type", "price:type", "day:type"]
    );
    assert_eq!(
        codes(from_json::<Page>(json!({ "tags": null, "count": 1.5 }))),
        ["tags:required", "agreed:required", "count:type"]
    );
}

#[test]
fn a_csv_row_is_a_form() {
    let row = Input::pairs([("\u{feff}sku", "a"), (" unitPriceCents", " 5 ")]);
    assert_eq!(*Item::parse(&row).unwrap(), item("a", 5));
}

#[test]
fn what_was_typed_comes_back_by_the_paths_of_the_errors() {
    let input = Input::urlencoded("items[4][sku]=+%3Cb%3E&items[4][unitPriceCents]=1,5&csrf=token");
    assert_eq!(
        json!(Order::submitted(&input)),
        json!({ "items[4].sku": " <b>", "items[4].unitPriceCents": "1,5" })
    );
    let error = Order::parse(&input).unwrap_err();
    assert_eq!(
        Vec::from_iter(error.errors().unwrap().by_path().into_keys()),
        ["items[4].unitPriceCents"]
    );
}

#[test]
fn a_name_may_be_written_as_errors_write_it_and_a_nameless_column_is_skipped() {
    #[derive(Debug, Form)]
    struct Cart {
        gift: Option<Item>,
        #[form(serde)]
        sizes: std::collections::BTreeSet<String>,
    }
    let cart: Cart = from_browser("gift.sku=A&gift.unitPriceCents=1&=&sizes=S&sizes=M").unwrap();
    assert_eq!((cart.gift, cart.sizes.len()), (Some(item("A", 1)), 2));
    assert_eq!(from_browser::<Cart>("sizes=S").unwrap().sizes.len(), 1);
}

#[test]
fn a_field_s_own_name_can_have_dots_and_brackets() {
    #[derive(Debug, Form)]
    #[serde(deny_unknown_fields)]
    struct Hook {
        #[serde(rename = "hub.mode")]
        mode: Option<String>,
        #[serde(rename = "tags[]")]
        tags: Vec<u8>,
    }
    let read = |text| outcome(&input(text), |hook: &Hook| hook);
    let whole = r#"Hook { mode: Some("on"), tags: [1, 2] }"#;
    assert_eq!(read("hub.mode=on&tags%5B%5D=1&tags%5B%5D=2"), whole);
    assert_eq!(read(r#"{"hub.mode":"on","tags[]":[1,2]}"#), whole);
    assert_eq!(
        read("hub.topic=a&tags[]=x&.=b"),
        "!tags[][0]:type !hub.topic:unknown_field !.:unknown_field"
    );
    assert_eq!(read(r#"{"hub":{"mode":"on"},"tags[]":[]}"#), "!hub:unknown_field");
    reads!(#[serde(alias = "v[]")] Vec<u8>, "v[]=1" => "[1]", "v=1" => "[1]");
    reads!(Hook, "v[hub.mode]=on&v[tags[]]=1&v[tags[]]=2" => whole, "[v].hub.mode=on&v[tags][]=1&v[tags][]=2" => whole);
}

#[test]
fn a_textarea_that_fits_its_maxlength_fits_the_rule() {
    reads!(#[validate(length(max = 3))] Option<String>,
        "v=a%0D%0Ab" => r#"Some("a\nb")"#, "v=a%0D%0A" => r#"Some("a\r\n")"#,
        "v=ab%0D%0Ac" => "!v:length", r#"{"v":"a\r\nb"}"# => "!v:length",
    );
}

#[test]
fn a_name_without_a_value_is_blank_but_never_taken_for_false() {
    reads!(bool, "v" => "!v:type", "v=" => "false");
    reads!(#[serde(default)] bool, "v" => "!v:type", "v=" => "false");
    reads!(Option<bool>, "v" => "!v:type", "v=" => "None");
    reads!(Option<u8>, "v" => "None");
    reads!(String, "v" => r#""""#);
}

#[test]
fn a_key_can_have_brackets_and_a_dot_can_be_left_out_after_one() {
    use std::collections::BTreeMap;
    reads!(BTreeMap<String, u8>, "v[size[cm]]=1&v[a[b]c]=2" => r#"{"a[b]c": 2, "size[cm]": 1}"#);
    reads!(Vec<Item>, "v[0]sku=a&v[0]unitPriceCents=1" => r#"[Item { sku: "a", unit_price_cents: 1 }]"#);
}
