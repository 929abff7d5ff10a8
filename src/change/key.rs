use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// A key of any type, in a form that can be sorted and compared across tables.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Key {
    Int(i64),
    Text(String),
    Composite(Vec<Key>),
}

impl Key {
    pub(crate) fn json(&self) -> Value {
        match self {
            Self::Int(number) => (*number).into(),
            Self::Text(text) => text.as_str().into(),
            Self::Composite(parts) => parts.iter().map(Self::json).collect(),
        }
    }

    /// One part for each column.
    pub(crate) fn parts(&self) -> &[Key] {
        match self {
            Self::Composite(parts) => parts,
            single => std::slice::from_ref(single),
        }
    }
}

impl fmt::Display for Key {
    /// This is the id of a subject, which is stored. A composite key is a JSON list.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Int(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
            Self::Composite(_) => self.json().fmt(f),
        }
    }
}
