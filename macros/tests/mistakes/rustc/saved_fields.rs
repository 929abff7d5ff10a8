use enact::prelude::*;

#[derive(Clone, Record)]
#[record(table = "users")]
struct User {
    id: i64,
    name: String,
    #[record(derived)]
    posts_count: i64,
}

#[derive(Form)]
#[form(record = User)]
struct Misspelt {
    nmae: String,
}

#[derive(Form)]
#[form(record = User)]
struct Mistyped {
    name: bool,
}

#[derive(Form)]
#[form(record = User)]
struct SetsADerivedField {
    posts_count: i64,
}

#[derive(Form)]
#[form(record = User)]
struct PatchesNothing {
    bio: Patch<String>,
}

#[derive(Form)]
struct Names {
    name: String,
}

#[derive(Form)]
#[form(record = User)]
struct FlattensAPlainForm {
    #[serde(flatten)]
    names: Names,
}

fn main() {}
