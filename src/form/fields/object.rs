//! What the derive's code calls to decode structs and enums.

use serde_json::{Map, Value};

use super::FormField;
use crate::form::decoder::{At, Decoder};
use crate::form::encoder::Encoder;
use crate::form::read::{Kind, Node};
use crate::form::{FieldError, Path};

/// A form whose fields can share an object with others.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no fields to put beside others",
    note = "a flattened field, a `Row` and the content of a `#[serde(tag = …)]` variant must be a struct or a tagged enum with `#[derive(Form)]`"
)]
pub trait Object: FormField {
    /// `shared` tells which other names the enclosing form accounts for.
    fn decode_fields(
        node: Node<'_>,
        shared: &dyn Fn(&str) -> bool,
        at: &At<'_>,
        decoder: &mut Decoder,
    ) -> Option<Self>;
}

impl<T: Object> Object for Box<T> {
    fn decode_fields(
        node: Node<'_>,
        shared: &dyn Fn(&str) -> bool,
        at: &At<'_>,
        decoder: &mut Decoder,
    ) -> Option<Self> {
        T::decode_fields(node, shared, at, decoder).map(Box::new)
    }
}

/// What the input holds for one field.
#[derive(Clone, Copy, Default)]
pub enum Slot<'a> {
    /// Nothing.
    #[default]
    Absent,
    /// One value.
    Given(Node<'a>),
    /// The name twice, or the name and an alias.
    Twice,
}

impl<'a> Slot<'a> {
    /// The slot of the field `name` in `object`.
    pub fn find(object: Node<'a>, name: &str) -> Self {
        Self::find_any(object, &[name])
    }

    /// The same for a field of several names.
    pub fn find_any(object: Node<'a>, names: &[&str]) -> Self {
        let mut slot = Self::Absent;
        object
            .children()
            .filter(|child| names.contains(&child.key()))
            .for_each(|child| slot.fill(child));
        slot
    }

    /// Notes that the input has `node` for this field.
    #[inline]
    pub fn fill(&mut self, node: Node<'a>) {
        *self = if matches!(self, Self::Absent) { Self::Given(node) } else { Self::Twice };
    }

    /// The place in `names` of the variant that this tag names, or else `other`.
    pub fn variant(
        self,
        names: &[&[&'static str]],
        other: Option<usize>,
        at: &At<'_>,
        decoder: &mut Decoder,
    ) -> Option<usize> {
        let node = match self {
            Self::Absent => return decoder.missing(at),
            Self::Given(node) => decoder.filled(node, at)?,
            Self::Twice => return decoder.repeated(at),
        };
        match node.kind() {
            Kind::Null => decoder.missing(at),
            Kind::Text(text) if decoder.from_text => {
                variant(Some(text.trim()), names, other, at, decoder)
            }
            _ => variant(node.text(), names, other, at, decoder),
        }
    }
}

fn variant(
    name: Option<&str>,
    names: &[&[&'static str]],
    other: Option<usize>,
    at: &At<'_>,
    decoder: &mut Decoder,
) -> Option<usize> {
    let found =
        name.and_then(|name| names.iter().position(|aliases| aliases.contains(&name)).or(other));
    found.or_else(|| {
        let allowed: Vec<&str> =
            names.iter().filter_map(|aliases| aliases.first().copied()).collect();
        let error = FieldError::new(
            Path::ROOT,
            "one_of",
            format!("must be one of: {}", allowed.join(", ")),
        );
        decoder.fail(at, error.param("allowed", allowed))
    })
}

/// Reads serde's default enum layout: a name, or an object whose one field is named for the variant.
pub fn external_variant<'n>(
    node: Node<'n>,
    names: &[&[&'static str]],
    other: Option<usize>,
    at: &At<'_>,
    decoder: &mut Decoder,
) -> Option<(usize, Slot<'n>)> {
    if !matches!(node.kind(), Kind::Map(_)) {
        return Some((Slot::Given(node).variant(names, other, at, decoder)?, Slot::Absent));
    }
    let mut children = node.children();
    let only = children.next().filter(|_| children.next().is_none());
    Some((variant(only.map(Node::key), names, other, at, decoder)?, Slot::Given(only?)))
}

/// The object at `node`.
#[inline]
pub fn expect<'n>(node: Node<'n>, at: &At<'_>, decoder: &mut Decoder) -> Option<Node<'n>> {
    match node.kind() {
        // Unnamed values come from `name[]`, which is a list.
        Kind::Map(_)
            if !decoder.from_text || node.children().all(|child| !child.key().is_empty()) =>
        {
            Some(node)
        }
        _ if decoder.is_blank(node) => Some(Node::EMPTY),
        _ => decoder.mistyped(node, at, "object", "an object"),
    }
}

/// The object that holds a variant's fields.
pub fn content<'n>(slot: Slot<'n>, at: &At<'_>, decoder: &mut Decoder) -> Option<Node<'n>> {
    match slot {
        Slot::Given(node) => expect(node, at, decoder),
        Slot::Absent if decoder.from_text => Some(Node::EMPTY),
        Slot::Absent => decoder.missing(at),
        Slot::Twice => decoder.repeated(at),
    }
}

/// A browser sends nothing for a group of unticked boxes, so an absent group is an empty one.
pub fn absent<T: FormField>(at: &At<'_>, decoder: &mut Decoder) -> Option<T> {
    if decoder.from_text { T::decode(Node::EMPTY, at, decoder) } else { decoder.missing(at) }
}

/// Whether `slot` is blank by itself, or is a group whose `fields` are all [whole](FormField::is_whole).
pub fn is_whole(slot: Slot<'_>, fields: impl FnOnce(Node<'_>) -> bool) -> bool {
    match slot {
        Slot::Absent => fields(Node::EMPTY),
        Slot::Given(node) if matches!(node.kind(), Kind::Map(_)) => fields(node),
        _ => true,
    }
}

/// Puts an encoded field into `object`, or with no name, the fields of a flattened one.
pub fn put(object: &mut Map<String, Value>, name: Option<&str>, value: Option<Value>) {
    match (name, value) {
        (Some(name), Some(value)) => drop(object.insert(name.to_owned(), value)),
        (None, Some(Value::Object(fields))) => object.extend(fields),
        _ => {}
    }
}

impl FormField for () {
    fn decode(_: Node<'_>, _: &At<'_>, _: &mut Decoder) -> Option<Self> {
        Some(())
    }

    fn encode(&self, _: &mut Encoder) -> Option<Value> {
        Some(Map::new().into())
    }
}
