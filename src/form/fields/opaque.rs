//! Fields that are decoded by their own `Deserialize`.

use serde_json::Value;

use super::object::Slot;
use super::{FormField, scalars};
use crate::form::decoder::{At, Decoder};
use crate::form::encoder::Encoder;
use crate::form::read::{Kind, Node};
use crate::form::{FieldError, Path};

/// Decodes a `#[form(serde)]` or `#[serde(deserialize_with = …)]` field. `absent` is its value
/// when it is not sent, if it has one.
pub fn decode<T>(
    slot: Slot<'_>,
    absent: impl FnOnce() -> Option<T>,
    deserialize: impl Fn(&Value) -> serde_json::Result<T>,
    at: &At<'_>,
    decoder: &mut Decoder,
) -> Option<T> {
    let node = match slot {
        Slot::Absent => return absent().or_else(|| decoder.missing(at)),
        Slot::Given(node) if decoder.is_blank(node) => {
            return deserialize(&Value::Null).ok().or_else(absent).or_else(|| decoder.missing(at));
        }
        Slot::Given(node) if decoder.from_text => {
            let list = matches!(node.kind(), Kind::Repeated(_)).then(|| node.to_json(true));
            match list.filter(|list| !has_nul(list)).and_then(|list| deserialize(&list).ok()) {
                Some(values) => return Some(values),
                None => decoder.single(node, at)?,
            }
        }
        Slot::Given(node) => node,
        Slot::Twice => return decoder.repeated(at),
    };
    let json = node.to_json(decoder.from_text);
    if has_nul(&json) {
        return decoder.fail(at, scalars::nul());
    }
    // A browser sends a number, and a list of one, as text. Only the type knows which it wants.
    let as_typed = || {
        let text = node.text().filter(|_| decoder.from_text)?.trim();
        let scalar =
            text.parse().ok().filter(|value: &Value| value.is_number() || value.is_boolean());
        let guesses = [Some(Value::from(text)), scalar].into_iter().flatten();
        let lists = guesses.clone().map(|guess| Value::Array(vec![guess]));
        guesses.chain(lists).find_map(|guess| deserialize(&guess).ok())
    };
    // The type's own message is dropped, since it tends to quote the value.
    let value = deserialize(&json).ok().or_else(as_typed);
    value.or_else(|| decoder.fail(at, invalid()))
}

pub(super) fn invalid() -> FieldError {
    FieldError::new(Path::ROOT, "invalid", "is not valid")
}

/// A type's own `Deserialize`.
pub fn owned<T: serde::de::DeserializeOwned>(json: &Value) -> serde_json::Result<T> {
    T::deserialize(json)
}

/// Checks such a field in a form that was built in code.
pub fn check(json: serde_json::Result<Value>, at: &At<'_>, decoder: &mut Decoder) -> bool {
    !json.is_ok_and(|json| has_nul(&json)) || decoder.fail(at, scalars::nul()).unwrap_or(false)
}

fn has_nul(json: &Value) -> bool {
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
        let mut json = node.to_json(decoder.from_text);
        json.check(at, decoder).then_some(json)
    }

    fn check(&mut self, at: &At<'_>, decoder: &mut Decoder) -> bool {
        !has_nul(self) || decoder.fail(at, scalars::nul()).unwrap_or(false)
    }

    fn encode(&self, _: &mut Encoder) -> Option<Value> {
        Some(self.clone())
    }
}
