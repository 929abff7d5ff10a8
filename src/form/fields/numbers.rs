//! Integers, floats and decimals.

use serde_json::Value;

use super::FormField;
use crate::form::decoder::{At, Decoder};
use crate::form::encoder::Encoder;
use crate::form::number::Number;
use crate::form::range::{Side, out_of_range};
use crate::form::read::{Kind, Node};
use crate::form::{FieldError, Path};

const A_NUMBER: &str = "a number with a point for decimals and no separators, such as 1500.25";

/// Saturates, so that a number too large for any field is out of range rather than mistyped.
pub(super) fn whole(text: &str) -> Option<i128> {
    let number = Number::parse(text).filter(|number| number.decimals() == 0)?;
    Some(number.shifted(0).unwrap_or(i128::MAX))
}

/// In much of the world, `2.000` is two thousand.
pub(super) fn typed_whole(text: &str) -> Option<i128> {
    let text = text.trim();
    let may_be_thousands =
        |before: &str| (1..=999).contains(&before.parse::<i16>().map_or(0, i16::unsigned_abs));
    text.parse().ok().or_else(|| {
        whole(text).filter(|_| !text.strip_suffix(".000").is_some_and(may_be_thousands))
    })
}

#[inline]
fn integer(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<i128> {
    let node = decoder.filled(node, at)?;
    let number = match node.kind() {
        Kind::Signed(number) => Some(i128::from(*number)),
        Kind::Unsigned(number) => Some(i128::from(*number)),
        // JSON has one type of number, in which 2.0 is 2.
        Kind::Float(_, digits) => whole(digits),
        Kind::Text(text) if decoder.from_text => typed_whole(text),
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
                    Kind::Float(number, _) => Some(*number as Self),
                    Kind::Text(text) if decoder.from_text => text.trim().parse().ok(),
                    _ => None,
                };
                let mut number = number.or_else(|| decoder.mistyped(node, at, "number", A_NUMBER))?;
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

pub(super) fn too_precise() -> FieldError {
    FieldError::new(Path::ROOT, "precision", "has more digits than can be kept")
}

#[cfg(feature = "rust_decimal")]
impl FormField for rust_decimal::Decimal {
    /// JSON may have it as a string, which is how most clients keep its digits.
    fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        let node = decoder.filled(node, at)?;
        let text = match node.kind() {
            Kind::Signed(number) => return Some((*number).into()),
            Kind::Unsigned(number) => return Some((*number).into()),
            Kind::Float(_, digits) => digits,
            _ => node.text().unwrap_or_default().trim(),
        };
        let Some(number) = Number::parse(text) else {
            return decoder.mistyped(node, at, "number", A_NUMBER);
        };
        let with_scale = |scale| Self::try_from_i128_with_scale(number.shifted(scale)?, scale).ok();
        let as_typed =
            text.split_once('.').and_then(|(_, decimals)| u32::try_from(decimals.len()).ok());
        let exact = as_typed.filter(|_| !text.contains(['e', 'E'])).and_then(with_scale);
        exact.or_else(|| with_scale(number.decimals())).or_else(|| decoder.fail(at, too_precise()))
    }

    fn encode(&self, _: &mut Encoder) -> Option<Value> {
        Some(self.to_string().into())
    }
}
