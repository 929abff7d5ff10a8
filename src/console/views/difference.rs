//! What an entry changed, as a line for each field, and inside JSON for each path.

use std::collections::BTreeSet;

use serde::Serialize;
use serde_json::Value;

use super::Extent;
use super::value::Shown;
use crate::audit::{Entry, FieldChange};
use crate::change::Action;

#[derive(Serialize)]
pub(super) struct Difference {
    lines: Vec<Line>,
    /// How many lines are not shown.
    more: usize,
    is_cut: bool,
}

#[derive(Serialize)]
struct Line {
    path: String,
    is_secret: bool,
    old: Option<Shown>,
    new: Option<Shown>,
}

/// A value at one path. A side is `None` where there was no such row, member or link.
struct Leaf<'a> {
    path: String,
    /// `None` for a secret.
    sides: Option<[Option<&'a Value>; 2]>,
}

impl Difference {
    pub(super) fn of(entry: &Entry, extent: Extent) -> Self {
        let mut leaves = Vec::new();
        for (name, change) in &entry.changes {
            let leaf = |sides| Leaf { path: name.clone(), sides };
            match change {
                FieldChange::Values(old, new) => {
                    let old =
                        Some(old).filter(|old| entry.action != Action::Create || !old.is_null());
                    let new =
                        Some(new).filter(|new| entry.action != Action::Destroy || !new.is_null());
                    descend(name.clone(), [old, new], &mut leaves);
                }
                FieldChange::Links { added, removed } => {
                    leaves.extend(removed.iter().map(|key| leaf(Some([Some(key), None]))));
                    leaves.extend(added.iter().map(|key| leaf(Some([None, Some(key)]))));
                }
                FieldChange::Secret => leaves.push(leaf(None)),
            }
        }
        let most = if extent == Extent::Brief { 12 } else { 5000 };
        let more = leaves.len().saturating_sub(most);
        let lines = Vec::from_iter(leaves.into_iter().take(most).map(|leaf| leaf.line(extent)));
        let mut values = lines.iter().flat_map(|line| line.old.iter().chain(&line.new));
        Self { is_cut: values.any(|value| value.is_cut), lines, more }
    }
}

impl Leaf<'_> {
    fn line(self, extent: Extent) -> Line {
        let [old, new] = match self.sides {
            Some([Some(old), Some(new)]) => Shown::pair(old, new, extent).map(Some),
            Some(sides) => sides.map(|side| side.map(|value| Shown::of(value, extent))),
            None => [None, None],
        };
        Line { path: self.path, is_secret: self.sides.is_none(), old, new }
    }
}

fn descend<'a>(path: String, sides: [Option<&'a Value>; 2], leaves: &mut Vec<Leaf<'a>>) {
    if sides[0] == sides[1] {
        return;
    }
    let present = || sides.into_iter().flatten().filter(|value| !value.is_null());
    let names = BTreeSet::from_iter(
        present().filter_map(Value::as_object).flat_map(|members| members.keys()),
    );
    let length = present().filter_map(Value::as_array).map(Vec::len).max().unwrap_or_default();
    if !names.is_empty() && present().all(Value::is_object) {
        for name in names {
            descend(member(&path, name), sides.map(|side| side?.get(name)), leaves);
        }
    } else if length > 0 && present().all(Value::is_array) {
        for place in 0..length {
            descend(format!("{path}[{place}]"), sides.map(|side| side?.get(place)), leaves);
        }
    } else {
        leaves.push(Leaf { path, sides: Some(sides) });
    }
}

fn member(path: &str, name: &str) -> String {
    match !name.is_empty() && name.chars().all(|sign| sign.is_alphanumeric() || "_-".contains(sign))
    {
        true => format!("{path}.{name}"),
        false => format!("{path}[{}]", Value::from(name)),
    }
}
