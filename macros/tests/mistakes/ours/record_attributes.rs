use enact::{Insert, Record};

#[derive(Clone, Record)]
struct NoTable {
    id: i64,
}

#[derive(Clone, Record)]
#[record(table = "t")]
struct NoKey {
    name: String,
}

#[derive(Clone, Record)]
#[record(table = "t")]
struct WrongOption {
    id: i64,
    #[record(secrets)]
    token: String,
}

#[derive(Insert)]
struct NoRecord {
    token: String,
}

fn main() {
    let _ = (NoTable::table(), WrongOption::TOKEN);
}

#[derive(Clone, enact::Record)]
#[record(table = "sessions")]
struct SecretKey {
    #[record(key, secret)]
    token: String,
}

#[derive(Clone, enact::Record)]
#[record(table = "users")]
struct SkippedSecret {
    id: i64,
    #[record(skip, secret)]
    token: String,
}
