//! `serde_json::Value`, and what no untyped value may hold.

use std::collections::HashMap;

use serde_json::Value;

use super::numbers::too_precise;
use super::{FormField, scalars};
use crate::form::decoder::{At, Decoder};
use crate::form::encoder::Encoder;
use crate::form::number::Number;
use crate::form::read::{Kind, Node};
use crate::form::{FieldError, Path, rules};

/// What cannot be stored, or would be lost without a word, at or below `node`.
pub(super) fn flaw(node: Node<'_>, from_text: bool) -> Option<FieldError> {
    match node.kind() {
        Kind::Text(text) if text.contains('\0') => Some(scalars::nul()),
        Kind::File(_) => Some(
            FieldError::new(Path::ROOT, "type", "must not be a file").param("expected", "text"),
        ),
        Kind::Map(_) if node.children().any(|child| child.key().contains('\0')) => {
            Some(scalars::nul())
        }
        Kind::Map(_) if !from_text && repeats_a_name(node) => Some(rules::duplicate()),
        _ => node.children().find_map(|child| flaw(child, from_text)),
    }
}

fn repeats_a_name(object: Node<'_>) -> bool {
    let mut seen = HashMap::new();
    object.children().any(|child| {
        seen.insert(child.key(), child)
            .is_some_and(|earlier| earlier.to_json(false) != child.to_json(false))
    })
}

/// What a `Value` would not keep of `node`.
fn loss(node: Node<'_>, from_text: bool) -> Option<FieldError> {
    let unnamed = || node.children().filter(|child| child.key().is_empty()).count();
    match node.kind() {
        Kind::Float(float, digits) if !Number::parse(digits)?.spells(*float) => Some(too_precise()),
        Kind::Map(_) if from_text && (1..node.children().count()).contains(&unnamed()) => {
            Some(rules::duplicate())
        }
        _ => node.children().find_map(|child| loss(child, from_text)),
    }
}

pub(super) fn has_nul(json: &Value) -> bool {
    match json {
        Value::String(text) => text.contains('\0'),
        Value::Array(rows) => rows.iter().any(has_nul),
        Value::Object(fields) => {
            fields.iter().any(|(name, value)| name.contains('\0') || has_nul(value))
        }
        _ => false,
    }
}

impl FormField for Value {
    const READS_BLANK: bool = true;

    fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        decoder.remember_node(at, node);
        match flaw(node, decoder.from_text).or_else(|| loss(node, decoder.from_text)) {
            Some(error) => decoder.fail(at, error),
            None => Some(node.to_json(decoder.from_text)),
        }
    }

    fn check(&mut self, at: &At<'_>, decoder: &mut Decoder) -> bool {
        !has_nul(self) || decoder.fail(at, scalars::nul()).unwrap_or(false)
    }

    fn encode(&self, _: &mut Encoder) -> Option<Value> {
        Some(self.clone())
    }
}
