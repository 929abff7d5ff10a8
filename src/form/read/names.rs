//! The steps of a name such as `items[0][sku]`.

use crate::form::{Limits, Unreadable};

/// `items[0][sku]` and `items[0].sku` give `items`, `0`, `sku`. Unbalanced brackets are literal.
pub(in crate::form) fn steps(name: &str, most: usize) -> Vec<&str> {
    let (first, mut rest) = next_step(name);
    // Some clients begin with a bracket, as in `[0][sku]`.
    let mut steps =
        if first.is_empty() && rest.starts_with('[') { Vec::new() } else { vec![first] };
    while !rest.is_empty() && steps.len() <= most {
        let step = bracketed(rest).or_else(|| rest.strip_prefix('.').map(next_step));
        // A dot with nothing on one side is prose, as in the column `Item no.`.
        let is_prose = |step: &str| rest.starts_with('.') && (step.is_empty() || steps == [""]);
        let Some((step, after)) = step.filter(|(step, _)| !is_prose(step)) else {
            return vec![name];
        };
        steps.push(step);
        rest = after;
    }
    steps
}

fn next_step(text: &str) -> (&str, &str) {
    text.split_at(text.find(['[', '.']).unwrap_or(text.len()))
}

/// What is inside the brackets that `text` begins with, and what follows them. A field's own name
/// may end in `[]`, as in `post[tags[]]`.
fn bracketed(text: &str) -> Option<(&str, &str)> {
    let inner = text.strip_prefix('[')?;
    let end = inner.find(']')?;
    let end =
        if inner[..end].ends_with('[') && inner[end..].starts_with("]]") { end + 1 } else { end };
    Some((&inner[..end], &inner[end + 1..]))
}

/// The same for a name that a client sent.
pub(super) fn checked_steps<'a>(
    name: &'a str,
    limits: &Limits,
) -> Result<Vec<&'a str>, Unreadable> {
    let steps = steps(name, limits.depth);
    if steps.len() > limits.depth.max(1) {
        return Err(Unreadable::TooDeep(limits.depth));
    }
    if steps.iter().rev().skip(1).any(|step| step.is_empty()) {
        return Err(Unreadable::Malformed(
            "`[]` can only end a name, as rows could not be told apart: number them, as in items[0][sku]".into(),
        ));
    }
    Ok(steps)
}
