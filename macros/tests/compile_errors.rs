//! `TRYBUILD=overwrite` rewrites the expected messages.
//!
//! trybuild compiles a package's development dependencies all over again, and this one has few.

#[test]
fn each_mistake_in_an_attribute_gives_one_error_at_its_token() {
    trybuild::TestCases::new().compile_fail("tests/mistakes/ours/*.rs");
}

#[rustversion::attr(
    not(stable(1.95)),
    ignore = "the compiler words these, and they were recorded with 1.95"
)]
#[test]
fn each_wrong_type_gives_one_error_that_names_the_fix() {
    trybuild::TestCases::new().compile_fail("tests/mistakes/rustc/*.rs");
}
