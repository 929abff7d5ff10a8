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

#[derive(Clone, Record)]
#[record(table = "t")]
struct WrongStamp {
    id: i64,
    #[record(deleted_at)]
    deleted: bool,
    #[record(created_at)]
    created: String,
}

#[derive(Clone)]
struct Money;

#[derive(Clone, Record)]
#[record(table = "t", insert)]
struct UnfitField {
    id: i64,
    price: Money,
}

fn main() {}
