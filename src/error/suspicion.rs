//! A unique violation that was put on a field which the database did not name.
//!
//! That is often right, as for a slug that is made from a title. Only the catalog can tell that it
//! is wrong, so the error carries what the database said until a run can look there.

use super::Path;

#[derive(Clone)]
pub(crate) struct Suspicion {
    /// The table or, where SQLite names only that, the index.
    pub(crate) table: String,
    /// What the database named: the index, its columns, or both.
    pub(crate) names: Vec<String>,
    /// The path as `on_unique` was given it.
    pub(crate) path: Path,
}

impl Suspicion {
    pub(crate) fn field(&self) -> &str {
        last_name(&self.path)
    }
}

pub(super) fn last_name(path: &Path) -> &str {
    path.as_str().rsplit('.').next().unwrap_or_default()
}

/// A name without what differs between `user_name` and `userName`.
pub(crate) fn folded(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
