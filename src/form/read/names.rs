//! The steps of a name such as `items[0][sku]`.

use crate::form::{Limits, Unreadable};

/// `items[0][sku]` and `items[0].sku` give `items`, `0`, `sku`. Unbalanced brackets are literal.
pub(super) fn steps<'a>(name: &'a str, limits: &Limits) -> Result<Vec<&'a str>, Unreadable> {
    let next_step = |text: &'a str| text.split_at(text.find(['[', '.']).unwrap_or(text.len()));
    let (first, mut rest) = next_step(name);
    let mut steps = vec![first];
    while !rest.is_empty() {
        let bracketed = rest.strip_prefix('[').and_then(|inner| inner.split_once(']'));
        let Some((step, after)) = bracketed.or_else(|| rest.strip_prefix('.').map(next_step))
        else {
            return Ok(vec![name]);
        };
        // A dot with nothing after it is prose, as in the column `Item no.`.
        if step.is_empty() && rest.starts_with('.') {
            return Ok(vec![name]);
        }
        steps.push(step);
        if steps.len() > limits.depth {
            return Err(Unreadable::TooDeep(limits.depth));
        }
        rest = after;
    }
    if steps.iter().skip(1).rev().skip(1).any(|step| step.is_empty()) {
        return Err(Unreadable::Malformed(
            "`[]` can only end a name, as rows could not be told apart: number them, as in items[0][sku]".into(),
        ));
    }
    Ok(steps)
}
