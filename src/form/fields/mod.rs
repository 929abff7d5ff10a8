//! How each type of field is decoded.

pub(crate) mod compound;
pub(crate) mod files;
pub(crate) mod inside;
mod json;
mod lists;
mod maps;
mod numbers;
pub(crate) mod object;
pub(crate) mod opaque;
pub(super) mod scalars;
mod time;
mod wrappers;

use serde_json::Value;

use super::blank::Fill;
use super::decoder::{At, Decoder};
use super::encoder::Encoder;
use super::read::Node;
use object::Slot;

/// A type that a form's field can have.
///
/// These are text, numbers, `bool`, `Uuid`, chrono's dates and times, `serde_json::Value`,
/// [`Upload`](super::Upload), any type
/// with `#[derive(Form)]`, and `Option`, [`Patch`](super::Patch), [`Secret`](super::Secret), `Box`,
/// lists, arrays, sets and maps of them. Any other type is decoded by its `Deserialize` once the
/// field is marked `#[form(serde)]`. The derive writes this trait's methods, which are not API.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the type of a form's field",
    note = "for a child form or an enum, add `#[derive(Form)]` to the type",
    note = "for any other type that has `Deserialize` and `Serialize`, mark the field `#[form(serde)]`"
)]
pub trait FormField: Sized + Send + Sync {
    /// Whether a blank input means something other than "use the default".
    #[doc(hidden)]
    const READS_BLANK: bool = false;

    /// Whether a blank one keeps its place in a list.
    #[doc(hidden)]
    const KEEPS_ITS_PLACE: bool = false;

    /// Whether it is read from a file input.
    #[doc(hidden)]
    const IS_FILES: bool = false;

    /// `None` when there is no value to run rules on, after reporting why.
    #[doc(hidden)]
    fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self>;

    /// The value of a field that was not sent.
    #[doc(hidden)]
    fn absent(at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        decoder.missing(at)
    }

    /// Decodes a field that has no default.
    #[doc(hidden)]
    #[inline]
    fn from_slot(slot: Slot<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        match slot {
            Slot::Absent => Self::absent(at, decoder),
            Slot::Given(node) => Self::decode(node, at, decoder),
            Slot::Twice => decoder.repeated(at),
        }
    }

    /// Decodes a field with `#[serde(default)]`.
    #[doc(hidden)]
    #[inline]
    fn from_slot_or(
        slot: Slot<'_>,
        default: impl FnOnce() -> Self,
        at: &At<'_>,
        decoder: &mut Decoder,
    ) -> Option<Self> {
        let is_left_blank =
            |node| !Self::READS_BLANK && decoder.is_blank(node) && Self::is_unfilled(node, decoder);
        match slot {
            Slot::Absent => {}
            Slot::Given(node) if is_left_blank(node) && Self::is_whole(slot) => {}
            // A part of a group was sent blank, which may be a `Patch` that is to be cleared.
            Slot::Given(node) if is_left_blank(node) => {
                let read = decoder.if_valid(|decoder| {
                    decoder.without_rules(|decoder| Self::decode(node, at, decoder))
                });
                if let Some(mut value) = read {
                    return value.check(at, decoder).then_some(value);
                }
            }
            _ => return Self::from_slot(slot, at, decoder),
        }
        let mut value = default();
        value.check(at, decoder).then_some(value)
    }

    /// Does for a value built in code what `decode` does for input; `false` stands for `None`.
    #[doc(hidden)]
    fn check(&mut self, _at: &At<'_>, _decoder: &mut Decoder) -> bool {
        true
    }

    /// `None` leaves the field out.
    #[doc(hidden)]
    fn encode(&self, encoder: &mut Encoder) -> Option<Value>;

    /// Whether `node` is a row or a group of inputs that the user left alone.
    #[doc(hidden)]
    #[inline]
    fn is_unfilled(node: Node<'_>, decoder: &Decoder) -> bool {
        decoder.from_text && Self::fill(node).is_untouched()
    }

    /// How far the user has filled it in.
    #[doc(hidden)]
    #[inline]
    fn fill(node: Node<'_>) -> Fill {
        Fill::of_input(node)
    }

    /// Whether a blank `slot` is all that a page sends for this field when its group is left empty.
    /// If not, the request is about single fields, and says nothing about the group.
    #[doc(hidden)]
    fn is_whole(slot: Slot<'_>) -> bool {
        !matches!(slot, Slot::Absent)
    }

    /// The `fill` of this form's field `name`, if it has one.
    #[doc(hidden)]
    fn fill_of(_name: &str, _node: Node<'_>) -> Option<Fill> {
        None
    }
}

/// Whether the form `F` has a field of this name.
pub(super) fn has_field<F: FormField>(name: &str) -> bool {
    F::fill_of(name, Node::EMPTY).is_some()
}
