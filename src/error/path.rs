use std::borrow::Cow;
use std::fmt;

/// Where in a form an error belongs, in the client's names: `items[1].unitPriceCents`.
///
/// `#[derive(Form)]` gives a struct one constant per field, so that the compiler checks the name.
///
/// ```
/// #[derive(enact::Form)]
/// struct Order { items: Vec<Item> }
///
/// #[derive(enact::Form)]
/// #[serde(rename_all = "camelCase")]
/// struct Item { unit_price: u32 }
///
/// assert_eq!(Order::ITEMS.row(1).join(Item::UNIT_PRICE), "items[1].unitPrice");
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize)]
pub struct Path(Cow<'static, str>);

impl Path {
    /// The form as a whole. Its text is empty.
    pub const ROOT: Self = Self::new("");

    /// The path written as `text`.
    pub const fn new(text: &'static str) -> Self {
        Self(Cow::Borrowed(text))
    }

    /// The row at `position` in this list. When the error leaves the run, the position is
    /// replaced by the index that the client gave that row.
    #[must_use]
    pub fn row(&self, position: usize) -> Self {
        Self(format!("{}[{position}]", self.0).into())
    }

    /// `child`, below this path.
    #[must_use]
    pub fn join(&self, child: impl Into<Self>) -> Self {
        let child = child.into();
        if self.0.is_empty() {
            return child;
        }
        let dot = if child.0.is_empty() || child.0.starts_with('[') { "" } else { "." };
        Self(format!("{}{dot}{}", self.0, child.0).into())
    }

    /// The path as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl From<&'static str> for Path {
    fn from(text: &'static str) -> Self {
        Self::new(text)
    }
}

impl From<String> for Path {
    fn from(text: String) -> Self {
        Self(text.into())
    }
}

impl PartialEq<&str> for Path {
    fn eq(&self, other: &&str) -> bool {
        self.0 == *other
    }
}

impl fmt::Display for Path {
    /// Escapes control characters: a path can hold a name that the client made up.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.escape_debug().fmt(f)
    }
}
