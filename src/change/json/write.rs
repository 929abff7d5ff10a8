use serde::ser::{Error as _, Impossible, SerializeSeq};
use serde::{Serialize, Serializer};
use serde_json::{Error, Result, Value};

use super::NOT_FINITE;

pub(super) fn to_json<T: Serialize + ?Sized>(value: &T) -> Result<Value> {
    let plain = serde_json::to_value(value)?;
    // A float that is not finite comes out as null.
    if has_null(&plain) { Ok(value.serialize(Floats).unwrap_or(plain)) } else { Ok(plain) }
}

fn has_null(json: &Value) -> bool {
    json.is_null() || json.as_array().is_some_and(|items| items.iter().any(has_null))
}

/// Writes floats, in the options, wrappers and lists that a column's type can be made of. It
/// refuses everything else.
struct Floats;

macro_rules! refuse {
    ($($method:ident($($argument:ty),*) -> $output:ty;)*) => {$(
        fn $method(self, $(_: $argument),*) -> Result<$output> {
            Err(Error::custom("not a float"))
        }
    )*};
}

type Never = Impossible<Value, Error>;
type Name = &'static str;

impl Serializer for Floats {
    type Ok = Value;
    type Error = Error;
    type SerializeSeq = List;
    type SerializeTuple = Never;
    type SerializeTupleStruct = Never;
    type SerializeTupleVariant = Never;
    type SerializeMap = Never;
    type SerializeStruct = Never;
    type SerializeStructVariant = Never;

    fn serialize_f64(self, number: f64) -> Result<Value> {
        let is_it = |special: f64| special == number || (special.is_nan() && number.is_nan());
        let special = NOT_FINITE.iter().find(|(_, special)| is_it(*special));
        Ok(special.map_or(number.into(), |(name, _)| (*name).into()))
    }

    fn serialize_f32(self, number: f32) -> Result<Value> {
        self.serialize_f64(number.into())
    }

    fn serialize_none(self) -> Result<Value> {
        Ok(Value::Null)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<Value> {
        value.serialize(self)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: Name, value: &T) -> Result<Value> {
        value.serialize(self)
    }

    fn serialize_seq(self, _: Option<usize>) -> Result<List> {
        Ok(List(Vec::new()))
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: Name,
        _: u32,
        _: Name,
        _: &T,
    ) -> Result<Value> {
        self.serialize_unit()
    }

    refuse! {
        serialize_bool(bool) -> Value;
        serialize_i8(i8) -> Value;
        serialize_i16(i16) -> Value;
        serialize_i32(i32) -> Value;
        serialize_i64(i64) -> Value;
        serialize_u8(u8) -> Value;
        serialize_u16(u16) -> Value;
        serialize_u32(u32) -> Value;
        serialize_u64(u64) -> Value;
        serialize_char(char) -> Value;
        serialize_str(&str) -> Value;
        serialize_bytes(&[u8]) -> Value;
        serialize_unit() -> Value;
        serialize_unit_struct(Name) -> Value;
        serialize_unit_variant(Name, u32, Name) -> Value;
        serialize_tuple(usize) -> Never;
        serialize_tuple_struct(Name, usize) -> Never;
        serialize_tuple_variant(Name, u32, Name, usize) -> Never;
        serialize_map(Option<usize>) -> Never;
        serialize_struct(Name, usize) -> Never;
        serialize_struct_variant(Name, u32, Name, usize) -> Never;
    }
}

struct List(Vec<Value>);

impl SerializeSeq for List {
    type Ok = Value;
    type Error = Error;

    fn serialize_element<T: Serialize + ?Sized>(&mut self, item: &T) -> Result<()> {
        self.0.push(item.serialize(Floats)?);
        Ok(())
    }

    fn end(self) -> Result<Value> {
        Ok(self.0.into())
    }
}
