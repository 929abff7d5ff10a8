use std::num::IntErrorKind;

use serde_json::Value;
use uuid::Uuid;

use super::FormField;
use crate::form::decoder::{At, Decoder};
use crate::form::encoder::Encoder;
use crate::form::range::{Side, out_of_range};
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
}

/// Saturates, so that a number too large for any field is out of range rather than mistyped.
#[inline]
fn integer(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<i128> {
    let node = decoder.filled(node, at)?;
    let number = match node.kind() {
        Kind::Signed(number) => Some(i128::from(*number)),
        Kind::Unsigned(number) => Some(i128::from(*number)),
        Kind::Float(number) if number.abs() >= i64::MAX as f64 => Some(i128::MAX),
        // JSON has one type of number, in which 2.0 is 2. From 2^53 on, digits may have been lost.
        Kind::Float(number) if number.fract() == 0.0 && number.abs() < 2_f64.powi(53) => {
            Some(*number as i128)
        }
        Kind::Text(text) if decoder.from_text => match text.trim().parse::<i128>() {
            Err(error)
                if matches!(
                    error.kind(),
                    IntErrorKind::PosOverflow | IntErrorKind::NegOverflow
                ) =>
            {
                Some(i128::MAX)
            }
            parsed => parsed.ok(),
        },
        _ => None,
    };
    number.or_else(|| {
        let wording = if decoder.from_text {
            "a whole number in digits alone, such as 1500"
        } else {
            "a whole number"
        };
        decoder.mistyped(node, at, "integer", wording)
    })
}

macro_rules! integers {
    ($($integer:ty)*) => {$(
        impl FormField for $integer {
            #[inline]
            fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
                Self::try_from(integer(node, at, decoder)?).ok().or_else(|| {
                    decoder.fail(at, out_of_range([(Side::Min, Self::MIN.into()), (Side::Max, Self::MAX.into())]))
                })
            }

            fn encode(&self, _: &mut Encoder) -> Option<Value> {
                Some((*self).into())
            }
        }
    )*};
}

integers!(i8 i16 i32 i64 isize u8 u16 u32 u64 usize);

macro_rules! floats {
    ($($float:ty)*) => {$(
        impl FormField for $float {
            fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
                let node = decoder.filled(node, at)?;
                let number = match node.kind() {
                    Kind::Signed(number) => Some(*number as Self),
                    Kind::Unsigned(number) => Some(*number as Self),
                    Kind::Float(number) => Some(*number as Self),
                    Kind::Text(text) if decoder.from_text => text.trim().parse().ok(),
                    _ => None,
                };
                let wording = "a number with a point for decimals and no separators, such as 1500.25";
                let mut number = number.or_else(|| decoder.mistyped(node, at, "number", wording))?;
                number.check(at, decoder).then_some(number)
            }

            /// NaN would pass any `range` rule.
            fn check(&mut self, at: &At<'_>, decoder: &mut Decoder) -> bool {
                let error = || FieldError::new(Path::ROOT, "not_finite", "must be a finite number");
                self.is_finite() || decoder.fail(at, error()).unwrap_or(false)
            }

            fn encode(&self, _: &mut Encoder) -> Option<Value> {
                Some((*self).into())
            }
        }
    )*};
}

floats!(f32 f64);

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
