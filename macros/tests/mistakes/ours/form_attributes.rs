use enact::Form;

#[derive(Form)]
struct UnknownOption {
    #[form(trimm)]
    name: String,
}

#[derive(Form)]
struct UnknownRule {
    #[validate(lenght(min = 1))]
    name: String,
}

#[derive(Form)]
struct NoBounds {
    #[validate(length)]
    name: String,
}

#[derive(Form)]
struct NoSuchField {
    #[validate(must_match(other = "pasword"))]
    confirmation: String,
}

#[derive(Form)]
#[serde(untagged)]
enum Untagged {
    Number(u8),
    Text(String),
}

#[derive(Form)]
#[serde(deny_unknown_fields)]
struct StrictAndFlat {
    #[serde(flatten)]
    inner: NoBounds,
}

#[derive(Form)]
struct Unnamed(u8, u8);

#[derive(Form)]
struct EqualAndMore {
    #[validate(length(min = 1, equal = 3))]
    name: String,
}

#[derive(Form)]
struct NeverFound {
    #[form(content_type = ["image/png", "text/csv"])]
    file: enact::form::Upload,
}

#[derive(Form)]
#[form(bare_paths)]
struct NotWrapped {}

fn main() {
    let _ = (UnknownOption::parse(&enact::Input::json("{}")), UnknownOption::NAME);
}
