use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use super::blank::Fill;
use super::decoder::{At, Decoder};
use super::encoder::Encoder;
use super::fields::inside::Inside;
use super::fields::object::Slot;
use super::normalize::{Blank, Clear};
use super::read::{Kind, Node};
use super::{FieldError, FormField, Path, rules};
use crate::error::Result;

/// A field of a partial update: not sent, cleared, or set.
///
/// Rules run on a value that is set. `#[validate(required)]` refuses `Null`, and lets `Missing` pass.
///
/// ```
/// use enact::{Form, Input, Patch};
///
/// #[derive(Form)]
/// struct Profile { bio: Patch<String>, city: Patch<String> }
///
/// let form = Profile::parse(&Input::json(r#"{"bio": null}"#))?;
/// let (mut bio, mut city) = (Some("Hi".to_owned()), Some("Porto".to_owned()));
/// form.bio.apply(&mut bio);
/// form.city.apply(&mut city);
/// assert_eq!((bio, city), (None, Some("Porto".to_owned())));
/// # enact::Result::<()>::Ok(())
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum Patch<T> {
    /// The field was not sent: keep what is stored.
    #[default]
    Missing,
    /// The field was `null`, or a blank input: clear what is stored.
    Null,
    /// The new value.
    Value(T),
}

impl<T> Patch<T> {
    /// The new value, if there is one.
    pub fn value(&self) -> Option<&T> {
        match self {
            Self::Value(value) => Some(value),
            _ => None,
        }
    }

    /// The new value, to change in place.
    pub fn value_mut(&mut self) -> Option<&mut T> {
        match self {
            Self::Value(value) => Some(value),
            _ => None,
        }
    }

    /// Whether the field was not sent.
    pub fn is_missing(&self) -> bool {
        matches!(self, Self::Missing)
    }
}

impl<T: Clone> Patch<T> {
    /// Keeps, clears or sets a nullable field.
    pub fn apply(&self, field: &mut Option<T>) {
        if !self.is_missing() {
            *field = self.value().cloned();
        }
    }

    /// Keeps or sets a field that cannot be null. `Null` is the error `required` at `path`.
    pub fn apply_or_refuse(&self, field: &mut T, path: impl Into<Path>) -> Result<()> {
        match self {
            Self::Missing => {}
            Self::Null => return Err(FieldError { path: path.into(), ..rules::missing() }.into()),
            Self::Value(value) => field.clone_from(value),
        }
        Ok(())
    }

    /// Keeps or sets a field that cannot be null. `Null` changes nothing.
    #[deprecated(
        note = "a client that sends `null` is not told that it was ignored; use `apply_or_refuse`"
    )]
    pub fn apply_required(&self, field: &mut T) {
        if let Self::Value(value) = self {
            field.clone_from(value);
        }
    }
}

impl<T> From<Option<T>> for Patch<T> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Self::Value)
    }
}

impl<T: FormField> FormField for Patch<T> {
    const READS_BLANK: bool = true;
    const KEEPS_ITS_PLACE: bool = true;

    fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        // A page cannot show the stored file in its input, so an empty one does not ask to clear it.
        // Outside a multipart body, it is sent as a blank text.
        if node.lacks_only_files() || (T::IS_FILES && decoder.is_blank(node)) {
            return Some(Self::Missing);
        }
        let is_a_group = decoder.from_text && matches!(node.kind(), Kind::Map(_));
        if is_a_group && !T::is_whole(Slot::Given(node)) {
            return T::decode(node, at, decoder).map(Self::Value);
        }
        Option::decode(node, at, decoder).map(Self::from)
    }

    fn fill(node: Node<'_>) -> Fill {
        Option::<T>::fill(node)
    }

    fn is_whole(_: Slot<'_>) -> bool {
        false
    }

    fn absent(_: &At<'_>, _: &mut Decoder) -> Option<Self> {
        Some(Self::Missing)
    }

    fn check(&mut self, at: &At<'_>, decoder: &mut Decoder) -> bool {
        self.value_mut().is_none_or(|value| value.check(at, decoder))
    }

    fn encode(&self, encoder: &mut Encoder) -> Option<Value> {
        match self {
            Self::Missing => None,
            Self::Null => Some(Value::Null),
            Self::Value(value) => value.encode(encoder),
        }
    }
}

impl<'a, T> Inside<'a, Patch<T>> {
    /// What it sets.
    pub fn value(self) -> Option<&'a mut T> {
        self.0.value_mut()
    }
}

/// With plain serde, add `#[serde(default)]` to get `Missing`.
impl<'de, T: Deserialize<'de>> Deserialize<'de> for Patch<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Option::deserialize(deserializer).map(Self::from)
    }
}

/// With plain serde, add `#[serde(skip_serializing_if = "Patch::is_missing")]` to keep `Missing`.
impl<T: Serialize> Serialize for Patch<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.value().serialize(serializer)
    }
}

impl<T: Blank> Clear for Patch<T> {
    fn blank_to_none(&mut self) {
        if self.value().is_some_and(Blank::is_blank) {
            *self = Self::Null;
        }
    }
}
