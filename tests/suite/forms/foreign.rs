//! Types that only their own `Deserialize` can read.

use std::collections::{BTreeMap, BTreeSet, LinkedList};
use std::net::IpAddr;

use rust_decimal::Decimal;
use serde_json::Value;
use serde_json::value::RawValue;

use super::collections::Stock;
use super::*;

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Id(i64);

#[derive(Debug, Serialize, Deserialize)]
struct Place {
    latitude: f64,
    open: bool,
    name: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(untagged)]
enum Loose {
    Numbers(Vec<u8>),
    Flag(bool),
}

#[derive(Debug, Serialize, Deserialize)]
enum Shape {
    Dot,
    Line(u8),
    Box { side: u8 },
}

#[test]
fn their_lists_and_sets_read_as_any_other() {
    reads!(#[form(serde)] BTreeSet<Id>,
        "v=1" => "{Id(1)}", "v=2&v=1" => "{Id(1), Id(2)}", "v[]=&v[]=1&v[]=" => "{Id(1)}", "v[]=" => "{}", "" => "{}",
        "v[3]=x&v[4]=1&v[5]=y" => "!v[3]:invalid !v[5]:invalid", r#"{"v":["1"]}"# => "!v[0]:invalid", "{}" => "!v:required",
    );
    reads!(#[form(serde)] Vec<Option<IpAddr>>, "v=&v=+::1&v=" => "[None, Some(::1), None]", "v=+::1&v=x" => "!v[1]:invalid");
    reads!(#[form(serde)] #[validate(length(max = 1))] Vec<Id>, "v=x&v=1" => "!v[0]:invalid !v:length", "v=x&v=" => "!v[0]:invalid");
    fn one() -> Vec<Id> {
        vec![Id(1)]
    }
    reads!(#[form(serde)] #[serde(default = "one")] Vec<Id>, "" => "[Id(1)]", "v[]=" => "[]");
    reads!(#[form(serde)] BTreeMap<Id, u8>, "v[1]=&v[2]=3" => "{Id(2): 3}", "v[01]=1&v[2]=x" => "!v.01:invalid !v.2:invalid", "" => "{}");
}

#[test]
fn the_forms_inside_them_keep_their_rules() {
    reads!(#[form(serde)] BTreeMap<Id, Stock>, r#"{"v":{"5":{"count":-1}}}"# => "!v.5.count:range");
    reads!(#[form(serde)] Option<LinkedList<Stock>>, "v[3][count]=&v[4][count]=-1" => "!v[4].count:range");
    reads!(#[form(serde)] BTreeSet<Stock>, "v[0][count]=-1" => "!v[0].count:range");
}

#[test]
fn a_browser_s_text_becomes_what_the_type_asks_for() {
    reads!(#[form(serde)] Place,
        "v[latitude]=1.5&v[open]=0&v[open]=on&v[name]=" => "Place { latitude: 1.5, open: true, name: None }",
        "v[latitude]=NaN&v[open]=1" => "!v:invalid", "" => "!v:required",
    );
    reads!(#[form(serde)] Loose, "v=true" => "Flag(true)", "v=1" => "Numbers([1])", "v=1&v=2" => "Numbers([1, 2])");
    reads!(#[form(serde)] Shape, "v=Dot" => "Dot", "v[Line]=2" => "Line(2)", r#"{"v":{"Box":{"side":3}}}"# => "Box { side: 3 }");
    reads!(#[form(serde)] IpAddr, "v=&v=::1" => "::1", "v=::1&v=::2" => "!v:duplicate");
    type Pair = (u8, String);
    reads!(#[form(serde)] Pair, "v=1&v=" => r#"(1, "")"#, "v=1&v=a&v=b" => "!v:invalid");
    reads!(#[form(serde)] Box<RawValue>, r#"{"v":[1]}"# => "RawValue([1])");
}

#[test]
fn no_digit_and_no_repeated_name_is_lost_without_a_word() {
    reads!(#[form(serde)] Decimal,
        r#"{"v":99999999999999.99}"# => "99999999999999.99", r#"{"v":0.1}"# => "0.1", "v=1.50" => "1.50",
        "v=0.12345678901234567890123456789" => "!v:precision", r#"{"v":1e-40}"# => "!v:precision",
    );
    reads!(#[form(serde)] f64, r#"{"v":3.14159265358979323846264338}"# => "3.141592653589793");
    reads!(#[form(serde)] f32, "v=1e50" => "!v:invalid", r#"{"v":1e50}"# => "!v:invalid", "v=1.5" => "1.5");
    reads!(#[form(serde)] i128, r#"{"v":18446744073709551617}"# => "18446744073709551617");
    reads!(Value,
        r#"{"v":0.10000000000000001}"# => "Number(0.1)", r#"{"v":[18446744073709551617]}"# => "!v:precision",
        r#"{"v":{"a":1,"a":2}}"# => "!v:duplicate", "v=1&v[a]=2" => "!v:duplicate",
    );
    reads!(#[form(serde)] BTreeMap<String, u8>, r#"{"v":{"a":1,"a":2}}"# => "!v:duplicate");
}

#[test]
fn what_was_typed_into_their_lists_is_shown_again_and_not_what_a_struct_may_hide() {
    #[derive(Debug, Form)]
    struct Page {
        #[form(serde)]
        ids: Vec<Id>,
        #[form(serde)]
        place: Place,
        #[form(serde)]
        address: IpAddr,
        #[form(serde)]
        login: Login,
        #[serde(deserialize_with = "Vec::deserialize", serialize_with = "count")]
        codes: Vec<Secret>,
    }

    #[derive(Debug, Serialize, Deserialize)]
    struct Login(String, String);

    fn count<S: serde::Serializer>(codes: &[Secret], to: S) -> Result<S::Ok, S::Error> {
        codes.len().serialize(to)
    }
    assert_eq!(
        json!(Page::submitted(&input(
            "ids=x&ids=2&place[name]=private&address=y&login=ana&login=private&codes[]=private"
        ))),
        json!({ "ids[0]": "x", "ids[1]": "2", "address": "y" })
    );
}

#[test]
fn a_type_that_only_shares_a_name_with_ours_is_left_to_itself() {
    mod other {
        #[derive(Debug, Default, serde::Serialize, serde::Deserialize)]
        pub(super) struct Patch<T>(Option<T>);

        impl<T> Patch<T> {
            pub(super) fn is_missing(&self) -> bool {
                self.0.is_none()
            }
        }
    }
    type MaybeText = Option<String>;

    #[derive(Debug, Form)]
    struct Edit {
        #[form(serde)]
        bio: other::Patch<u8>,
        #[form(serde)]
        stocks: Patch<LinkedList<Stock>>,
        #[validate(must_match(other = "again"))]
        word: Option<String>,
        again: MaybeText,
    }
    assert_eq!(
        codes(from_browser::<Edit>("bio=1&stocks[0][count]=-1&word=a")),
        ["stocks[0].count:range", "word:must_match"]
    );
    reads!(#[form(serde)] BTreeMap<u128, u8>, "v[18446744073709551616]=1" => "{18446744073709551616: 1}");
}
