use enact::{Insert, Record};

#[derive(Clone, Record)]
#[record(table = "users")]
struct User {
    id: i64,
    name: String,
}

#[derive(Insert)]
#[insert(User)]
struct Misspelt {
    nmae: String,
}

#[derive(Insert)]
#[insert(User)]
struct Mistyped {
    name: bool,
}

fn main() {}
