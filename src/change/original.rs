//! A column's value as the database sent it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

/// What a column held, which can be more than its field's type takes from it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Original {
    /// SQL's null.
    Null,
    /// An integer of SQLite.
    Integer(i64),
    /// A float of SQLite.
    Real(f64),
    /// Any text.
    Text(String),
    /// The text of a JSON column.
    Json(String),
    /// A value in PostgreSQL's binary form.
    Binary {
        /// The name of its type.
        of: String,
        /// The value.
        #[serde(with = "hex")]
        bytes: Vec<u8>,
    },
}

/// Whether two texts are the same JSON. Numbers go by their digits, which a `Value` would round.
pub(crate) fn is_same_json(a: &str, b: &str) -> bool {
    is_same_within(128, a.trim(), b.trim())
}

fn is_same_within(depth: u8, a: &str, b: &str) -> bool {
    fn both<'a, T: Deserialize<'a>>(a: &'a str, b: &'a str) -> Option<(T, T)> {
        serde_json::from_str(a).ok().zip(serde_json::from_str(b).ok())
    }
    let Some(depth) = depth.checked_sub(1).filter(|_| a != b) else { return a == b };
    let is_same = |(a, b): (&&RawValue, &&RawValue)| is_same_within(depth, a.get(), b.get());
    if let Some((a, b)) = both::<BTreeMap<String, &RawValue>>(a, b) {
        a.keys().eq(b.keys()) && a.values().zip(b.values()).all(is_same)
    } else if let Some((a, b)) = both::<Vec<&RawValue>>(a, b) {
        a.len() == b.len() && a.iter().zip(&b).all(is_same)
    } else {
        both::<String>(a, b).is_some_and(|(a, b)| a == b)
    }
}
