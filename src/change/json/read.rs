use serde::Deserializer;
use serde::de::value::SeqDeserializer;
use serde::de::{IntoDeserializer, Visitor};
use serde_json::{Error, Result, Value};

use super::NOT_FINITE;

/// Reads as `Value` does, and knows the names of floats where a float is wanted.
pub(super) struct Reader {
    json: Value,
    /// Whether null is a value, and not the lack of one.
    present: bool,
}

impl Reader {
    pub(super) const PRESENT_NULL: Self = Self { json: Value::Null, present: true };

    pub(super) fn of(json: Value) -> Self {
        Self { json, present: false }
    }
}

impl IntoDeserializer<'_, Error> for Reader {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

macro_rules! forward {
    ($($method:ident($($argument:ident: $type:ty),*))*) => {$(
        fn $method<V: Visitor<'de>>(self, $($argument: $type,)* visitor: V) -> Result<V::Value> {
            self.json.$method($($argument,)* visitor)
        }
    )*};
}

type Name = &'static str;

impl<'de> Deserializer<'de> for Reader {
    type Error = Error;

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match NOT_FINITE.iter().find(|(name, _)| self.json == *name) {
            Some((_, number)) => visitor.visit_f64(*number),
            None => self.json.deserialize_f64(visitor),
        }
    }

    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.deserialize_f64(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if self.json.is_null() && !self.present {
            return visitor.visit_none();
        }
        visitor.visit_some(Self::of(self.json))
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: Name,
        visitor: V,
    ) -> Result<V::Value> {
        // serde_json's raw values are known to it by such a name.
        if name.starts_with('$') {
            return self.json.deserialize_newtype_struct(name, visitor);
        }
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.json {
            Value::Array(items) => {
                SeqDeserializer::new(items.into_iter().map(Self::of)).deserialize_any(visitor)
            }
            other => other.deserialize_seq(visitor),
        }
    }

    forward! {
        deserialize_any() deserialize_ignored_any() deserialize_identifier() deserialize_bool()
        deserialize_i8() deserialize_i16() deserialize_i32() deserialize_i64() deserialize_i128()
        deserialize_u8() deserialize_u16() deserialize_u32() deserialize_u64() deserialize_u128()
        deserialize_char() deserialize_str() deserialize_string()
        deserialize_bytes() deserialize_byte_buf() deserialize_map()
        deserialize_unit() deserialize_unit_struct(name: Name)
        deserialize_tuple(length: usize) deserialize_tuple_struct(name: Name, length: usize)
        deserialize_struct(name: Name, fields: &'static [Name])
        deserialize_enum(name: Name, variants: &'static [Name])
    }
}
