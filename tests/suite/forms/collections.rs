//! Sets, maps and arrays behave as lists do.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};

use super::*;

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, Form)]
pub(super) struct Stock {
    #[validate(range(min = 0))]
    pub(super) count: i32,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Form)]
enum Size {
    Small,
    Large,
}

#[test]
fn a_set_drops_blanks_and_runs_its_members_rules() {
    reads!(BTreeSet<i64>, "v=2&v=1&v=2" => "{1, 2}", "v[]=&v[]=1" => "{1}", "" => "{}", "v[7]=x&v[8]=y" => "!v[7]:type !v[8]:type", "{}" => "!v:required");
    reads!(#[form(trim, lowercase)] HashSet<String>, "v=A+&v=a&v=" => r#"{"a"}"#);
    reads!(BTreeSet<Stock>, "v[3][count]=-1&v[4][count]=" => "!v[3].count:range");
    reads!(VecDeque<Size>, "v=Large&v=&v=Small" => "[Large, Small]");
}

#[test]
fn an_array_has_exactly_its_places() {
    type Pair<T> = [T; 2];
    reads!(Pair<u8>, "v=1&v=2" => "[1, 2]", "v=&v=1&v=2" => "[1, 2]", "v=1&v=" => "!v[1]:required", "v=x" => "!v[0]:type !v:length");
    reads!(Pair<String>, "v=&v=a" => r#"["", "a"]"#, r#"{"v":["a","b","c"]}"# => "!v:length");
}

#[test]
fn a_map_takes_any_field_s_type_as_its_key() {
    reads!(BTreeMap<i64, Stock>,
        r#"{"v":{"5":{"count":1}}}"# => "{5: Stock { count: 1 }}",
        r#"{"v":{"5":{"count":-1},"x":{"count":"1"}}}"# => "!v.5.count:range !v.x.count:type !v.x:type",
        "v[5][count]=1&v[05][count]=2" => "!v.05:duplicate",
        "v[5][count]=" => "{}",
    );
    reads!(BTreeMap<Size, u8>, "v[Small]=&v[Large]=2" => "{Large: 2}", "v[Huge]=1" => "!v.Huge:one_of");
    reads!(HashMap<chrono::NaiveDate, String>, "v[2026-03-04]=" => r#"{2026-03-04: ""}"#);
    reads!(BTreeMap<u8, bool>, "v[1]=0&v[2]=&v[3]=on" => "{1: false, 2: false, 3: true}");
}

#[test]
fn the_length_is_judged_beside_a_row_that_cannot_be_read() {
    reads!(#[validate(length(max = 1))] Vec<Stock>,
        "v[0][count]=x&v[1][count]=1" => "!v[0].count:type !v:length",
        "v[0][count]=x&v[1][count]=" => "!v[0].count:type",
    );
    reads!(#[validate(length(max = 2))] Option<BTreeSet<u8>>, "v=1&v=1&v=x" => "!v[2]:type", "v=1&v=2&v=x" => "!v[2]:type !v:length");
    reads!(#[validate(length(min = 2))] BTreeMap<u8, u8>, "v[1]=x" => "!v.1:type !v:length", "v=x" => "!v:type");
}

#[derive(Debug, Form)]
struct Shelf {
    sizes: BTreeSet<Size>,
    stocks: BTreeMap<i64, Stock>,
    pair: [u8; 2],
}

#[test]
fn their_rules_run_on_a_form_built_in_code_and_what_was_typed_is_shown_again() {
    let stocks = BTreeMap::from([(5, Stock { count: -1 })]);
    assert_eq!(
        codes(Valid::new(Shelf { sizes: [Size::Small].into(), stocks, pair: [1, 2] })),
        ["stocks.5.count:range"]
    );
    assert_eq!(
        json!(Shelf::submitted(&input("sizes=Small&sizes=Huge&stocks[5][count]=x&pair=1"))),
        json!({ "sizes[0]": "Small", "sizes[1]": "Huge", "stocks.5.count": "x", "pair[0]": "1" })
    );
}
