//! `Option` and `Box`.

use serde_json::Value;

use super::FormField;
use super::object::Slot;
use crate::form::blank::Fill;
use crate::form::decoder::{At, Decoder};
use crate::form::encoder::Encoder;
use crate::form::read::{Kind, Node};

impl<T: FormField> FormField for Option<T> {
    const READS_BLANK: bool = true;
    const KEEPS_ITS_PLACE: bool = true;
    const IS_FILES: bool = T::IS_FILES;

    #[inline]
    fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        if matches!(node.kind(), Kind::Null) || T::is_unfilled(node, decoder) {
            return Some(None);
        }
        T::decode(node, at, decoder).map(Some)
    }

    fn absent(_: &At<'_>, _: &mut Decoder) -> Option<Self> {
        Some(None)
    }

    fn check(&mut self, at: &At<'_>, decoder: &mut Decoder) -> bool {
        self.as_mut().is_none_or(|value| value.check(at, decoder))
    }

    fn encode(&self, encoder: &mut Encoder) -> Option<Value> {
        self.as_ref().map_or(Some(Value::Null), |value| value.encode(encoder))
    }

    /// An optional `bool` is a choice, in which false is an answer.
    fn fill(node: Node<'_>) -> Fill {
        if matches!(node.kind(), Kind::Map(_)) { T::fill(node) } else { Fill::of_input(node) }
    }

    /// A page always sends a text input, and may leave out a radio button.
    fn is_whole(slot: Slot<'_>) -> bool {
        !(T::READS_BLANK && matches!(slot, Slot::Absent))
    }
}

impl<T: FormField> FormField for Box<T> {
    const READS_BLANK: bool = T::READS_BLANK;
    const KEEPS_ITS_PLACE: bool = T::KEEPS_ITS_PLACE;
    const IS_FILES: bool = T::IS_FILES;

    fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        T::decode(node, at, decoder).map(Box::new)
    }

    /// A box is how a form contains itself, so an absent one is not read as an empty form.
    fn absent(at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        decoder.missing(at)
    }

    fn check(&mut self, at: &At<'_>, decoder: &mut Decoder) -> bool {
        (**self).check(at, decoder)
    }

    fn encode(&self, encoder: &mut Encoder) -> Option<Value> {
        (**self).encode(encoder)
    }

    fn is_unfilled(node: Node<'_>, decoder: &Decoder) -> bool {
        T::is_unfilled(node, decoder)
    }

    fn fill(node: Node<'_>) -> Fill {
        T::fill(node)
    }

    fn is_whole(slot: Slot<'_>) -> bool {
        !matches!(slot, Slot::Absent) && T::is_whole(slot)
    }

    fn fill_of(name: &str, node: Node<'_>) -> Option<Fill> {
        T::fill_of(name, node)
    }
}
