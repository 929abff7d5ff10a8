use enact::Form;

#[derive(serde::Deserialize)]
struct Address {
    city: String,
}

#[derive(Form)]
struct ChildIsNoForm {
    address: Address,
}

#[derive(Form)]
struct TrimmedNumber {
    #[form(trim)]
    age: u8,
}

#[derive(Form)]
struct NumberAsEmail {
    #[validate(email)]
    age: u8,
}

fn main() {}
