//! Fields whose own names have dots or brackets, such as `hub.mode` and `tags[]`.
//!
//! A browser's names are taken apart before any form is known, so these are looked for step by step.

use super::object::Slot;
use crate::form::decoder::{At, Decoder};
use crate::form::read::Node;
use crate::form::read::names::steps;
use crate::form::{FieldError, Path};

fn named_steps(name: &str) -> Vec<&str> {
    let mut steps = steps(name, usize::MAX);
    steps.pop_if(|last| last.is_empty());
    steps
}

/// Fills `slot` with what a browser sent under `name`.
pub fn find<'a>(slot: &mut Slot<'a>, object: Node<'a>, name: &str, decoder: &Decoder) {
    let child = |node: Node<'a>, step: &&str| node.children().find(|child| child.key() == *step);
    let steps = named_steps(name);
    if decoder.from_text
        && steps != [name]
        && let Some(node) = steps.iter().try_fold(object, child)
        && !matches!(slot, Slot::Given(found) if found.id() == node.id())
    {
        slot.fill(node);
    }
}

/// Reports each name in `node` that is neither `known` nor on the way to one of the `compound` names.
pub fn deny_unknown(
    node: Node<'_>,
    known: impl Fn(&str) -> bool,
    compound: &[&str],
    at: &At<'_>,
    decoder: &mut Decoder,
) {
    let names =
        Vec::from_iter(compound.iter().filter(|_| decoder.from_text).map(|name| named_steps(name)));
    let names = Vec::from_iter(names.iter().map(Vec::as_slice));
    for child in node.children().filter(|child| !known(child.key())) {
        deny_unless_among(child, &names, at, decoder);
    }
}

fn deny_unless_among(node: Node<'_>, names: &[&[&str]], at: &At<'_>, decoder: &mut Decoder) {
    let at = &at.field(node.key());
    let rests = Vec::from_iter(names.iter().filter_map(|steps| steps.strip_prefix(&[node.key()])));
    if rests.iter().any(|rest| rest.is_empty()) {
        return;
    }
    if rests.is_empty() || node.text().is_some() {
        return decoder
            .report(at, FieldError::new(Path::ROOT, "unknown_field", "is not a known field"));
    }
    node.children().for_each(|child| deny_unless_among(child, &rests, at, decoder));
}
