use std::fmt;

use serde_json::Value;

use super::FormField;
use super::blank::Fill;
use super::decoder::{At, Decoder};
use super::encoder::Encoder;
use super::fields::object::Slot;
use super::normalize::Blank;
use super::read::Node;

/// A password, token or other field that must not be printed or stored as it is.
///
/// Rules and normalizers see the value. It has no `Display` and no `Serialize`, and is left out of
/// [`Form::submitted`](super::Form::submitted).
///
/// ```
/// let password: enact::Secret = "correct horse".into();
/// assert_eq!(format!("{password:?}"), "[redacted]");
/// assert_eq!(password.expose(), "correct horse");
/// ```
#[derive(Clone, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(transparent)]
pub struct Secret<T = String>(T);

impl<T> Secret<T> {
    /// Wraps `value`.
    pub fn new(value: T) -> Self {
        Self(value)
    }

    /// The value.
    pub fn expose(&self) -> &T {
        &self.0
    }

    /// The value, to change in place.
    pub fn expose_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

impl From<&str> for Secret {
    fn from(text: &str) -> Self {
        Self(text.to_owned())
    }
}

impl From<String> for Secret {
    fn from(text: String) -> Self {
        Self(text)
    }
}

impl<T> fmt::Debug for Secret<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[redacted]")
    }
}

impl<T: FormField> FormField for Secret<T> {
    const READS_BLANK: bool = T::READS_BLANK;
    const KEEPS_ITS_PLACE: bool = T::KEEPS_ITS_PLACE;

    fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        decoder.secretly(|decoder| T::decode(node, at, decoder)).map(Self)
    }

    fn absent(at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        T::absent(at, decoder).map(Self)
    }

    fn check(&mut self, at: &At<'_>, decoder: &mut Decoder) -> bool {
        self.0.check(at, decoder)
    }

    fn fill(node: Node<'_>) -> Fill {
        T::fill(node)
    }

    fn is_whole(slot: Slot<'_>) -> bool {
        T::is_whole(slot)
    }

    fn encode(&self, encoder: &mut Encoder) -> Option<Value> {
        encoder.met_a_secret = true;
        if encoder.reveal_secrets { self.0.encode(encoder) } else { Some("[redacted]".into()) }
    }
}

impl<T: Blank> Blank for Secret<T> {
    fn is_blank(&self) -> bool {
        self.expose().is_blank()
    }
}
