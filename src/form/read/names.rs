//! The steps of a name such as `items[0][sku]`.

use crate::form::{Limits, Unreadable};

/// `items[0][sku]` and `items[0].sku` give `items`, `0`, `sku`. Unbalanced brackets are literal.
pub(in crate::form) fn steps(name: &str, most: usize) -> Vec<&str> {
    let (first, mut rest) = next_step(name);
    // Some clients begin with a bracket, as in `[0][sku]`.
    let mut steps =
        if first.is_empty() && rest.starts_with('[') { Vec::new() } else { vec![first] };
    while !rest.is_empty() && steps.len() <= most {
        // Some clients leave out the dot after a bracket, as in `items[0]sku`.
        let undotted =
            rest.strip_prefix('.').or(rest.starts_with(char::is_alphabetic).then_some(rest));
        let step = bracketed(rest).or_else(|| undotted.map(next_step));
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

/// What is inside the brackets that `text` begins with, and what follows them. A name may have
/// brackets of its own, as in `post[tags[]]` and `sizes[width[cm]]`.
fn bracketed(text: &str) -> Option<(&str, &str)> {
    let inner = text.strip_prefix('[')?;
    let first = inner.find(']')?;
    let has_its_own = inner[..first].contains('[');
    let closing = inner[first + 1..].find(['[', ']']).map(|place| first + 1 + place);
    let end =
        closing.filter(|&place| has_its_own && inner[place..].starts_with(']')).unwrap_or(first);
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
