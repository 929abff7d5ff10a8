use serde_json::Value;
use uuid::Uuid;

use super::FormField;
use super::object::Slot;
use crate::form::blank::Fill;
use crate::form::decoder::{At, Decoder};
use crate::form::encoder::Encoder;
use crate::form::read::{Kind, Node};
use crate::form::{FieldError, Path};

pub(super) fn nul() -> FieldError {
    FieldError::new(Path::ROOT, "nul", "must not contain a NUL character")
}

impl FormField for String {
    const READS_BLANK: bool = true;

    #[inline]
    fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        let node = decoder.single(node, at)?;
        let Some(text) = node.text() else { return decoder.mistyped(node, at, "text", "text") };
        let mut text = text.to_owned();
        text.check(at, decoder).then_some(text)
    }

    /// PostgreSQL cannot store a NUL, and SQLite's functions stop at one.
    #[inline]
    fn check(&mut self, at: &At<'_>, decoder: &mut Decoder) -> bool {
        !self.as_bytes().contains(&0) || decoder.fail(at, nul()).unwrap_or(false)
    }

    fn encode(&self, _: &mut Encoder) -> Option<Value> {
        Some(self.as_str().into())
    }
}

/// Whether any of the values is ticked: a hidden `0` may come before the box or after it.
pub(in crate::form) fn ticked(node: Node<'_>) -> Option<bool> {
    match node.kind() {
        Kind::Text(text) => {
            let is =
                |words: &[&str]| words.iter().any(|word| text.trim().eq_ignore_ascii_case(word));
            let on = is(&["on", "1", "true", "yes"]);
            (on || is(&["", "off", "0", "false", "no"])).then_some(on)
        }
        Kind::Repeated(_) => {
            node.children().try_fold(false, |any, value| Some(ticked(value)? || any))
        }
        _ => None,
    }
}

impl FormField for bool {
    fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        let value = match node.kind() {
            Kind::Bool(value) => Some(*value),
            _ if decoder.from_text => ticked(node),
            _ => None,
        };
        let Some(value) = value else {
            return decoder.mistyped(node, at, "boolean", "true or false");
        };
        decoder.remember(at, if value { "true" } else { "false" });
        Some(value)
    }

    /// A browser sends nothing for an unticked box.
    fn absent(at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        if decoder.from_text { Some(false) } else { decoder.missing(at) }
    }

    fn encode(&self, _: &mut Encoder) -> Option<Value> {
        Some((*self).into())
    }

    fn fill(node: Node<'_>) -> Fill {
        match ticked(node) {
            Some(false) if node.is_blank() => Fill::Nothing,
            Some(false) => Fill::Unticked,
            _ => Fill::Filled,
        }
    }

    fn is_whole(_: Slot<'_>) -> bool {
        true
    }
}

/// Decodes a value that is text in both encodings.
pub(super) fn parsed<T>(
    node: Node<'_>,
    at: &At<'_>,
    decoder: &mut Decoder,
    (expected, wording): (&'static str, &str),
    parse: impl FnOnce(&str) -> Option<T>,
) -> Option<T> {
    let node = decoder.filled(node, at)?;
    let value = node.text().and_then(|text| parse(text.trim()));
    value.or_else(|| decoder.mistyped(node, at, expected, wording))
}

impl FormField for Uuid {
    fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        parsed(node, at, decoder, ("uuid", "a UUID"), |text| text.parse().ok())
    }

    fn encode(&self, _: &mut Encoder) -> Option<Value> {
        Some(self.to_string().into())
    }
}
