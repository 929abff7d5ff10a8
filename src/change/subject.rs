use std::borrow::Cow;
use std::fmt;

/// What an audit entry or a cached value is about: a row, or a thing in another system.
///
/// For a row, use [`Record::subject`](super::Record::subject) or [`Table::row`](super::Table::row).
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize)]
#[non_exhaustive]
pub struct Subject {
    /// The table's name, or the application's name for the kind of thing.
    pub kind: Cow<'static, str>,
    /// The key, as text.
    pub id: String,
}

impl Subject {
    /// The thing of `kind` with `id`, such as `Subject::new("stripe_customer", "cus_42")`.
    pub fn new(kind: impl Into<Cow<'static, str>>, id: impl fmt::Display) -> Self {
        Self { kind: kind.into(), id: id.to_string() }
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.kind, self.id)
    }
}
