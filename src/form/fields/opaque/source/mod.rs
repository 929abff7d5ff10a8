//! Gives a part of the input to a type's `Deserialize`, as the kind of value that the type asks for.

mod members;

use serde::de::value::BorrowedStrDeserializer;
use serde::de::{Deserializer, Visitor};

use self::members::{Entries, Rows, Variant};
use super::pass::{Fault, Guess, Pass};
use crate::form::decoder::At;
use crate::form::fields::lists::rows_of;
use crate::form::fields::numbers::{too_precise, typed_whole, whole};
use crate::form::fields::scalars::ticked;
use crate::form::number::Number;
use crate::form::read::{Kind, Node};
use crate::form::rules;

/// A serde `Deserializer` of one value of the input.
#[derive(Clone, Copy)]
pub struct Source<'a, 'de> {
    node: Node<'de>,
    at: &'a At<'a>,
    pass: &'a Pass<'a>,
    place: Place,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Field,
    /// In a list or a map, and in no struct.
    Row,
    /// A struct may hold a secret, so what was typed into it is not shown again.
    InAStruct,
}

impl<'a, 'de> Source<'a, 'de> {
    pub(super) fn of_field(node: Node<'de>, at: &'a At<'a>, pass: &'a Pass<'a>) -> Self {
        Self { node, at, pass, place: Place::Field }
    }

    fn is_blank(self) -> bool {
        matches!(self.node.kind(), Kind::Null) || (self.pass.from_text && self.node.is_blank())
    }

    /// Itself, for a type that is neither a list nor a map.
    fn as_one_value(self) -> Result<Self, Fault> {
        if self.pass.guess == Guess::Empty {
            return Err(Fault::invalid());
        }
        Ok(Self { node: self.node.single().ok_or_else(|| Fault::of(rules::duplicate()))?, ..self })
    }

    fn typed_text(self) -> Option<&'de str> {
        self.node.text().filter(|_| self.pass.from_text).map(str::trim)
    }

    fn is_an_object(self) -> bool {
        matches!(self.node.kind(), Kind::Map(_))
            && !(self.pass.from_text && self.node.children().any(|child| child.key().is_empty()))
    }

    /// Offers it as what it is.
    fn as_sent<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.node.kind() {
            Kind::Null | Kind::NoFile => visitor.visit_unit(),
            Kind::File(_) => Err(Fault::invalid()),
            Kind::Bool(value) => visitor.visit_bool(*value),
            Kind::Signed(number) => visitor.visit_i64(*number),
            Kind::Unsigned(number) => visitor.visit_u64(*number),
            Kind::Float(float, digits) => visit_float(*float, digits, visitor),
            Kind::Text(text) if self.pass.guess == Guess::AsSent => visit_text(text, visitor),
            Kind::Text(text) => visit_text(text.trim(), visitor),
            Kind::NameAlone => visitor.visit_borrowed_str(""),
            _ if self.is_an_object() => visitor.visit_map(Entries::of_struct(self)),
            _ => self.as_rows(false, visitor),
        }
    }

    fn as_rows<V: Visitor<'de>>(self, drops_blanks: bool, visitor: V) -> Result<V::Value, Fault> {
        match rows_of(self.node, self.pass.from_text, self.at) {
            Some(rows) => Rows::new(self, rows, drops_blanks).visit(visitor),
            None => self.as_sent(visitor),
        }
    }

    fn as_integer<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        let this = self.as_one_value()?;
        let number = match this.node.kind() {
            Kind::Float(_, digits) => whole(digits),
            _ => this.typed_text().and_then(typed_whole),
        };
        // The greatest stands for any that is too great.
        match number.filter(|number| *number < i128::MAX) {
            Some(number) => visit_integer(number, visitor),
            None => this.as_sent(visitor),
        }
    }

    fn float(self) -> Option<f64> {
        match self.node.kind() {
            Kind::Float(float, _) => Some(*float),
            _ => self.typed_text()?.parse().ok(),
        }
    }

    fn as_float<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        let this = self.as_one_value()?;
        match this.float().filter(|number| number.is_finite()) {
            Some(number) => visitor.visit_f64(number),
            None => this.as_sent(visitor),
        }
    }

    fn as_text<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        self.as_one_value()?.as_sent(visitor)
    }
}

fn visit_integer<'de, V: Visitor<'de>>(number: i128, visitor: V) -> Result<V::Value, Fault> {
    match (u64::try_from(number), i64::try_from(number)) {
        (Ok(number), _) => visitor.visit_u64(number),
        (_, Ok(number)) => visitor.visit_i64(number),
        _ => visitor.visit_i128(number),
    }
}

/// serde has no way for a type to ask for a number's digits. Decimal types take them as text, and
/// can only be told by their names.
fn visit_float<'de, V: Visitor<'de>>(
    float: f64,
    digits: &'de str,
    visitor: V,
) -> Result<V::Value, Fault> {
    let number = Number::parse(digits).ok_or_else(Fault::invalid)?;
    let is_a_decimal = std::any::type_name::<V::Value>().ends_with("Decimal");
    match is_a_decimal {
        true if number.is_exactly(float) && number.fits_a_decimal() => visitor.visit_f64(float),
        true => visit_text(digits, visitor),
        false if number.spells(float) => visitor.visit_f64(float),
        false => Err(Fault::of(too_precise())),
    }
}

/// `rust_decimal` would round what it has no room for.
fn visit_text<'de, V: Visitor<'de>>(text: &'de str, visitor: V) -> Result<V::Value, Fault> {
    let name = std::any::type_name::<V::Value>();
    let is_limited = name.starts_with("rust_decimal::") && name.ends_with("::Decimal");
    if is_limited && Number::parse(text).is_some_and(|number| !number.fits_a_decimal()) {
        return Err(Fault::of(too_precise()));
    }
    visitor.visit_borrowed_str(text)
}

macro_rules! read_as {
    ($($way:ident: $($method:ident)*;)*) => {$($(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
            self.$way(visitor)
        }
    )*)*};
}

impl<'de> Deserializer<'de> for Source<'_, 'de> {
    type Error = Fault;

    read_as! {
        as_integer: deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 deserialize_i128;
        as_integer: deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128;
        as_float: deserialize_f64;
        as_text: deserialize_char deserialize_str deserialize_string deserialize_identifier deserialize_unit;
        deserialize_any: deserialize_bytes deserialize_byte_buf;
    }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        let guess = self.pass.guess;
        let is_listed = matches!(guess, Guess::Listed | Guess::ListedAndTyped);
        if is_listed && self.place == Place::Field {
            return self.as_rows(true, visitor);
        }
        if guess == Guess::AsSent {
            return self.as_sent(visitor);
        }
        let this = self.as_one_value()?;
        let text =
            this.typed_text().filter(|_| matches!(guess, Guess::Typed | Guess::ListedAndTyped));
        match text.map(|text| (text, text.parse())) {
            Some((_, Ok(serde_json::Value::Bool(value)))) => visitor.visit_bool(value),
            Some((text, Ok(serde_json::Value::Number(number)))) => match number.as_i128() {
                Some(number) => visit_integer(number, visitor),
                None => visit_float(number.as_f64().ok_or_else(Fault::invalid)?, text, visitor),
            },
            _ => this.as_sent(visitor),
        }
    }

    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.as_one_value()?.float().is_some_and(|number| (number as f32).is_infinite()) {
            true => Err(Fault::invalid()),
            false => self.as_float(visitor),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match ticked(self.node).filter(|_| self.pass.from_text && self.pass.guess != Guess::Empty) {
            Some(value) => visitor.visit_bool(value),
            None => self.as_text(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        if self.is_blank() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        self.as_text(visitor)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        // Only serde_json's own deserializers can make its `RawValue`.
        if name.starts_with("$serde_json") {
            let json = self.node.to_json(self.pass.from_text);
            return json.deserialize_newtype_struct(name, visitor).map_err(|_| Fault::invalid());
        }
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.node.kind() {
            Kind::Null => visitor.visit_unit(),
            _ => self.as_rows(true, visitor),
        }
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Fault> {
        if self.is_blank() { self.as_text(visitor) } else { self.as_rows(false, visitor) }
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        length: usize,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        Self { place: Place::InAStruct, ..self }.deserialize_tuple(length, visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.node.kind() {
            _ if self.is_an_object() => visitor.visit_map(Entries::of_map(self)),
            Kind::Null => visitor.visit_unit(),
            _ if self.is_blank() => {
                visitor.visit_map(Entries::of_map(Self { node: Node::EMPTY, ..self }))
            }
            _ => self.as_text(visitor),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        Self { place: Place::InAStruct, ..self }.as_text(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        let this = self.as_one_value()?;
        let mut children = this.node.children();
        match (this.typed_text().or(this.node.text()), children.next(), children.next()) {
            (Some(name), ..) => visitor.visit_enum(BorrowedStrDeserializer::new(name)),
            (_, Some(node), None) if this.is_an_object() => {
                visitor.visit_enum(Variant(Self { node, place: Place::InAStruct, ..this }))
            }
            _ => Err(Fault::invalid()),
        }
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_unit()
    }
}
