use enact::form::{Limits, Unreadable};

use super::*;

fn refusal(input: Input) -> Unreadable {
    match Order::parse(&input) {
        Err(Error::Unreadable(cause)) => cause,
        other => panic!("{other:?}"),
    }
}

#[test]
fn input_past_a_default_limit_is_refused() {
    assert_eq!(
        refusal(Input::json(" ".repeat(2 * 1024 * 1024 + 1))),
        Unreadable::TooLarge(2 * 1024 * 1024)
    );
    assert_eq!(refusal(Input::json("[".repeat(1_000_000))), Unreadable::TooDeep(32));
    assert_eq!(
        refusal(Input::urlencoded(format!("a{}=1", "[a]".repeat(500_000)))),
        Unreadable::TooDeep(32)
    );
    assert_eq!(
        refusal(Input::json(json!({ "items": vec![0; 10_001] }).to_string())),
        Unreadable::TooLong(10_000)
    );
    assert_eq!(
        refusal(Input::urlencoded("items[]=1&".repeat(10_001))),
        Unreadable::TooLong(10_000)
    );
}

#[test]
fn each_limit_can_be_set_and_is_the_same_for_both_encodings() {
    let inputs = [
        Input::json(r#"{"items": [{"sku": "a", "unitPriceCents": 1}]}"#),
        Input::urlencoded("items[0][sku]=a&items[0][unitPriceCents]=1"),
    ];
    for input in inputs {
        let limited = |limits| input.clone().with_limits(limits);
        let exact = Limits::default().depth(3).list_length(2);
        Order::parse(&limited(exact)).unwrap();
        assert_eq!(refusal(limited(exact.depth(2))), Unreadable::TooDeep(2));
        assert_eq!(refusal(limited(exact.list_length(1))), Unreadable::TooLong(1));
        assert_eq!(refusal(limited(exact.body_bytes(9))), Unreadable::TooLarge(9));
    }
}

#[test]
fn errors_stop_at_their_limit_and_say_so() {
    let input = Input::json(json!({ "items": vec![json!({}); 10_000] }).to_string());
    let listed = codes(Order::parse(&input));
    assert_eq!((listed.len(), &*listed[100]), (101, ":too_many_errors"));
    assert_eq!(
        codes(Order::parse(&input.with_limits(Limits::default().errors(20_000)))).len(),
        20_000
    );
}

#[derive(Debug, Form)]
struct Chain {
    next: Option<Box<Chain>>,
}

#[test]
fn the_deepest_input_allowed_fits_the_stack() {
    let json = format!("{}null{}", r#"{"next":"#.repeat(100), "}".repeat(100));
    let chain =
        Chain::parse(&Input::json(json).with_limits(Limits::default().depth(usize::MAX))).unwrap();
    assert_eq!(std::iter::successors(Some(&*chain), |link| link.next.as_deref()).count(), 100);
}

#[test]
fn a_small_body_cannot_ask_for_any_number_of_groups() {
    let names = (0..2000).map(|name| format!("{name}{}=", "[x]".repeat(30)));
    let refused = from_browser::<Order>(&names.collect::<Vec<_>>().join("&"));
    assert!(matches!(refused, Err(Error::Unreadable(_))), "{refused:?}");
}

#[test]
fn a_list_of_its_own_type_does_not_wrap_a_text_for_ever() {
    #[derive(Debug, Serialize, Deserialize, Form)]
    struct Tree(Vec<Tree>);

    #[derive(Debug, Form)]
    struct Forest {
        own: Tree,
        #[form(serde)]
        foreign: Tree,
    }
    let refusal = from_browser::<Forest>("own=x&foreign=x").unwrap_err();
    assert_eq!(
        Vec::from_iter(refusal.errors().unwrap().iter().map(|error| &*error.code)),
        ["type", "invalid"]
    );
}

#[test]
fn a_long_foreign_list_is_not_read_again_for_each_bad_row() {
    #[derive(Debug, Form)]
    struct Grid {
        #[form(serde)]
        rows: Vec<Vec<u8>>,
    }
    let rows = [vec![json!(vec![1; 9000]); 6], vec![json!("x"); 50]].concat();
    assert_eq!(
        codes(from_json::<Grid>(json!({ "rows": rows }))),
        ["rows[6]:invalid", "rows[7]:invalid"]
    );
}
