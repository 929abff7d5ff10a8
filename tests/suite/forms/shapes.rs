//! serde's attributes.

use std::net::IpAddr;

use super::*;

#[derive(Debug, PartialEq, Form)]
#[serde(deny_unknown_fields)]
struct Named {
    #[serde(rename = "e-mail", alias = "mail")]
    email: String,
    #[serde(default = "ten")]
    size: u8,
    #[serde(skip)]
    internal: bool,
}

fn ten() -> u8 {
    10
}

#[test]
fn rename_alias_default_skip_and_deny_unknown_fields_work() {
    assert_eq!(
        from_browser::<Named>("mail=a&size=").unwrap(),
        Named { email: "a".into(), size: 10, internal: false }
    );
    assert_eq!(
        codes(from_json::<Named>(json!({ "email": "a", "internal": true }))),
        ["e-mail:required", "email:unknown_field", "internal:unknown_field"]
    );
    assert_eq!(
        codes(Named::parse(&Input::json(r#"{"mail": "a", "e-mail": "b", "size": 256}"#))),
        ["e-mail:duplicate", "size:range"]
    );
    assert_eq!(codes(from_json::<Named>(json!([]))), [":type"]);
}

#[test]
fn a_name_that_the_client_made_up_stays_one_short_line_in_a_log() {
    let error = from_json::<Named>(json!({ "mail": "a", format!("x\n{}", "y".repeat(9000)): 1 }))
        .unwrap_err()
        .to_string();
    assert!(!error.contains('\n') && error.len() < 120, "{error}");
}

#[derive(Debug, PartialEq, Form)]
struct Gift {
    #[serde(flatten)]
    item: Item,
    #[serde(flatten)]
    owner: Owner,
}

/// A note belongs to a user or to a customer, never both.
#[derive(Debug, PartialEq, Form)]
#[serde(tag = "owner", rename_all = "snake_case", deny_unknown_fields)]
enum Owner {
    User {
        #[validate(range(min = 1))]
        user_id: i64,
    },
    Customer(Customer),
    Nobody,
}

#[derive(Debug, PartialEq, Form)]
#[serde(deny_unknown_fields)]
struct Customer {
    #[validate(email)]
    email: String,
}

#[test]
fn flattened_fields_decode_from_a_browser_and_keep_their_own_paths() {
    let gift = Gift { item: item("a", 5), owner: Owner::User { user_id: 7 } };
    assert_eq!(from_browser::<Gift>("sku=a&unitPriceCents=5&owner=user&user_id=7").unwrap(), gift);
    assert_eq!(
        codes(from_browser::<Gift>("sku=&unitPriceCents=x&owner=user&user_id=0")),
        ["sku:length", "unitPriceCents:type", "user_id:range"]
    );
}

#[derive(Debug, Form)]
struct Owners {
    list: Vec<Owner>,
}

#[test]
fn children_of_several_kinds_share_a_list_and_each_obeys_its_own_rules() {
    let list = json!([
        { "owner": "user", "user_id": 0 },
        { "owner": "customer", "email": "x" },
        { "owner": "customer", "email": "a@b.c", "user_id": 1 },
        { "owner": "robot" },
        {},
        { "owner": "nobody" },
    ]);
    assert_eq!(
        codes(from_json::<Owners>(json!({ "list": list }))),
        [
            "list[0].user_id:range",
            "list[1].email:email",
            "list[2].user_id:unknown_field",
            "list[3].owner:one_of",
            "list[4].owner:required"
        ],
    );
    assert_eq!(
        codes(Valid::new(Owners { list: vec![Owner::Customer(Customer { email: "x".into() })] })),
        ["list[0].email:email"]
    );
}

#[derive(Debug, PartialEq, Serialize, Form)]
#[serde(tag = "t", content = "c")]
enum Adjacent {
    Count(#[validate(range(max = 5))] u8),
    Pair { left: u8 },
    Unit,
}

#[derive(Debug, PartialEq, Serialize, Form)]
#[serde(rename_all = "lowercase")]
enum External {
    Count(#[validate(range(max = 5))] u8),
    Pair {
        left: u8,
    },
    #[serde(other)]
    Unit,
}

#[test]
fn adjacent_and_external_tags_read_what_serde_writes() {
    for value in [Adjacent::Count(1), Adjacent::Pair { left: 2 }, Adjacent::Unit] {
        assert_eq!(from_json::<Adjacent>(json!(value)).unwrap(), value);
    }
    for value in [External::Count(1), External::Pair { left: 2 }, External::Unit] {
        assert_eq!(from_json::<External>(json!(value)).unwrap(), value);
    }
    assert_eq!(from_json::<External>(json!("new")).unwrap(), External::Unit);
    assert_eq!(codes(from_browser::<Adjacent>("t=Count&c=6")), ["c:range"]);
    assert_eq!(codes(from_browser::<External>("pair[left]=x")), ["pair.left:type"]);
    assert_eq!(codes(Valid::new(External::Count(6))), ["count:range"]);
}

#[derive(Debug, PartialEq, Form)]
struct Sku(
    #[form(trim)]
    #[validate(length(min = 2))]
    String,
);

#[derive(Debug, PartialEq, Serialize, Deserialize, Form)]
#[form(serde)]
struct Point(u8, u8);

#[derive(Debug, PartialEq, Form)]
struct Foreign<T> {
    sku: Option<Sku>,
    #[form(serde)]
    address: Patch<IpAddr>,
    #[form(serde)]
    count: std::num::NonZeroU8,
    point: Option<Point>,
    any: T,
}

#[test]
fn newtypes_generics_and_types_that_only_serde_knows_can_be_fields() {
    let form: Foreign<bool> = from_browser("sku=+ab&address=192.0.2.1&count=+3").unwrap();
    assert_eq!(
        (form.sku, form.address.value().is_some(), form.count.get()),
        (Some(Sku("ab".into())), true, 3)
    );
    assert_eq!(
        from_json::<Foreign<u8>>(json!({ "count": 1, "point": [1, 2], "any": 1 })).unwrap().point,
        Some(Point(1, 2))
    );
    let refusal = from_json::<Foreign<u8>>(
        json!({ "sku": "a", "address": "private", "count": "3", "point": [1] }),
    );
    assert!(!format!("{refusal:?}").contains("private"));
    assert_eq!(
        codes(refusal),
        ["sku:length", "address:invalid", "count:invalid", "point:invalid", "any:required"]
    );
}
