//! What a person left untouched is dropped, and what was sent on purpose is not.

use std::collections::BTreeMap;

use enact::form::Row;

use super::*;

#[derive(Debug, Form)]
struct Answer {
    correct: bool,
    remark: Option<String>,
}

#[derive(Debug, Form)]
struct Flags {
    on: bool,
}

#[test]
fn a_false_is_an_unticked_box_beside_an_empty_input_and_an_answer_alone() {
    reads!(Vec<Answer>,
        "v[0][correct]=0&v[0][remark]=" => "[]",
        "v[0][correct]=false&v[0][remark]=+" => "[]",
        "v[0][remark]=" => "[]",
        "v[0][correct]=false" => "[Answer { correct: false, remark: None }]",
        "v[0][correct]=0&v[0][correct]=1&v[0][remark]=" => "[Answer { correct: true, remark: None }]",
        "v[0][correct]=maybe&v[0][remark]=" => "!v[0].correct:type",
    );
    reads!(Option<Answer>, "v[correct]=0&v[remark]=" => "None", "v[correct]=0" => "Some(Answer { correct: false, remark: None })");
    reads!(Vec<Row<Flags>>, "v[0][id]=&v[0][on]=0&v[0][_remove]=0" => "[Create(Flags { on: false })]", "v[0][_remove]=0" => "[]");
}

#[test]
fn the_rule_is_the_same_at_any_depth() {
    type Switch = bool;

    #[derive(Debug, Form)]
    struct Consent(Switch);

    #[derive(Debug, Form)]
    struct Deep {
        name: String,
        consent: Consent,
        flags: Flags,
        extra: Option<Box<Flags>>,
        answers: Vec<Row<Answer>>,
        #[serde(flatten)]
        flat: Flags,
        choice: Option<bool>,
    }
    let untouched = "v[0][name]=&v[0][consent]=0&v[0][flags][on]=0&v[0][extra][on]=0&v[0][on]=0&v[0][choice]=\
        &v[0][answers][0][correct]=0&v[0][answers][0][remark]=&v[0][answers][0][_remove]=0";
    reads!(Vec<Deep>, untouched => "[]");
    #[derive(Debug, Form)]
    struct Rows {
        v: Vec<Deep>,
    }
    for touch in ["flags][on]=1", "answers][0][remark]=a", "choice]=0", "unknown]=a"] {
        assert_eq!(
            from_browser::<Rows>(&format!("{untouched}&v[0][{touch}")).unwrap().v.len(),
            1,
            "{touch}"
        );
    }
}

#[test]
fn a_list_of_options_keeps_its_places() {
    reads!(Vec<Option<String>>, "v=&v=555" => r#"[None, Some("555")]"#, "v[]=a&v[]=" => r#"[Some("a"), None]"#, "" => "[]");
    reads!(Vec<Patch<u8>>, "v=&v=5" => "[Null, Value(5)]");
    reads!(Vec<Option<u8>>, "v=&v=x" => "!v[1]:type");
    reads!(Vec<bool>, "v=0&v=1" => "[false, true]");
}

#[test]
fn inside_a_patch_each_field_speaks_only_for_itself() {
    #[derive(Debug, Form)]
    struct Partial {
        city: Patch<String>,
        zip: Patch<String>,
    }

    #[derive(Debug, Form)]
    struct Address {
        #[validate(required)]
        city: String,
        zip: Option<String>,
    }
    reads!(Patch<Partial>,
        "v[zip]=" => "Value(Partial { city: Missing, zip: Null })",
        "v[zip]=&v[city]=" => "Value(Partial { city: Null, zip: Null })",
        "v=" => "Null", "" => "Missing",
    );
    reads!(Patch<Address>, "v[zip]=" => "!v.city:required", "v[city]=" => "!v.city:required", "v[city]=&v[zip]=" => "Null");
    reads!(Patch<BTreeMap<String, Patch<String>>>, "v[a]=" => r#"Value({"a": Null})"#, "v=" => "Null");
    reads!(Patch<Vec<String>>, "v[]=" => "Null");

    impl Default for Partial {
        fn default() -> Self {
            Self { city: Patch::Missing, zip: Patch::Missing }
        }
    }
    reads!(#[serde(default)] Partial, "v[zip]=" => "Partial { city: Missing, zip: Null }");
}

#[test]
fn a_row_is_removed_by_rails_box_too_unless_its_form_reads_that() {
    #[derive(Debug, Form)]
    #[serde(deny_unknown_fields)]
    struct Pet {
        name: String,
    }

    #[derive(Debug, Form)]
    struct Own {
        #[serde(rename = "_destroy")]
        gone: bool,
    }
    reads!(Vec<Row<Pet>>,
        "v[0][id]=7&v[0][_destroy]=0&v[0][_destroy]=1" => "[Remove(7)]",
        "v[0][id]=7&v[0][name]=Rex&v[0][_destroy]=false" => r#"[Update(7, Pet { name: "Rex" })]"#,
        "v[0][name]=Rex&v[0][_destroy]=1" => "[]",
        r#"{"v":[{"id":7,"_destroy":"1"}]}"# => "!v[0]._destroy:type !v[0].name:required",
    );
    reads!(Vec<Row<Own>>, "v[0][id]=7&v[0][_destroy]=1" => "[Update(7, Own { gone: true })]");
}

#[test]
fn an_untouched_entry_of_a_map_stays_if_it_is_valid_and_a_blank_group_gets_its_default() {
    #[derive(Debug, Default, Form)]
    struct Paging {
        size: u32,
        number: u32,
    }
    reads!(BTreeMap<u8, Answer>, "v[7][remark]=&v[7][correct]=0" => "{7: Answer { correct: false, remark: None }}");
    reads!(BTreeMap<u8, Item>, "v[7][sku]=&v[7][unitPriceCents]=" => "{}");
    reads!(#[serde(default)] Paging, "v[size]=" => "Paging { size: 0, number: 0 }", "v[size]=1" => "!v.number:required");
}
