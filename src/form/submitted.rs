use std::collections::BTreeMap;
use std::fmt;

/// What the user typed, by the same paths as the errors. It serializes as a map, for a template.
#[derive(Clone, Default, PartialEq, Eq, serde::Serialize)]
pub struct Submitted(pub(super) BTreeMap<String, String>);

impl Submitted {
    /// The text at `path`. A checkbox reads `true` or `false`.
    pub fn get(&self, path: &str) -> Option<&str> {
        self.0.get(path).map(String::as_str)
    }

    /// Every path with its text.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(path, text)| (path.as_str(), text.as_str()))
    }
}

impl fmt::Debug for Submitted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.0.keys()).finish()
    }
}
