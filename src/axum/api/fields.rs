//! Learns which fields an interaction has, by watching what its `Deserialize` asks for.

use serde::de::value::{BorrowedStrDeserializer, Error};
use serde::de::{
    DeserializeOwned, DeserializeSeed, Deserializer, Error as _, Expected, MapAccess, Visitor,
};

pub(crate) struct Field {
    pub(crate) name: &'static str,
    /// `None` for a list, a map or a struct.
    pub(crate) kind: Option<Kind>,
}

#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "openapi"), expect(dead_code))]
pub(crate) enum Kind {
    Bool,
    Integer { min: i128, max: i128 },
    Float,
    Text,
    Uuid,
    OneOf(&'static [&'static str]),
}

/// `None` unless `T` is a struct with named fields, or with none.
pub(super) fn of<T: DeserializeOwned>() -> Option<Vec<Field>> {
    let mut names = None;
    drop(T::deserialize(Struct { field: None, names: &mut names, kind: &mut None }));
    let field = |&name| {
        let mut kind = None;
        drop(T::deserialize(Struct { field: Some(name), names: &mut None, kind: &mut kind }));
        Field { name, kind }
    };
    Some(names?.iter().map(field).collect())
}

/// No value is ever made: each question is noted, and answered with this.
fn noted<T>() -> Result<T, Error> {
    Err(Error::custom("noted"))
}

/// Notes the names of the fields, and offers one of them.
struct Struct<'a> {
    field: Option<&'static str>,
    names: &'a mut Option<&'static [&'static str]>,
    kind: &'a mut Option<Kind>,
}

impl<'de> Deserializer<'de> for Struct<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Error> {
        noted()
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: V,
    ) -> Result<V::Value, Error> {
        *self.names = Some(&[]);
        noted()
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        names: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        *self.names = Some(names);
        visitor.visit_map(self)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option unit
        newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}

impl<'de> MapAccess<'de> for Struct<'_> {
    type Error = Error;

    fn next_key_seed<K: DeserializeSeed<'de>>(
        &mut self,
        seed: K,
    ) -> Result<Option<K::Value>, Error> {
        self.field
            .take()
            .map(|name| seed.deserialize(BorrowedStrDeserializer::new(name)))
            .transpose()
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, Error> {
        seed.deserialize(Single(self.kind))
    }
}

/// Notes what one field asks for.
struct Single<'a>(&'a mut Option<Kind>);

macro_rules! kinds {
    ($($method:ident($($argument:ty),*): $kind:expr;)*) => {$(
        fn $method<V: Visitor<'de>>(self, $(_: $argument,)* _: V) -> Result<V::Value, Error> {
            *self.0 = $kind;
            noted()
        }
    )*};
}

macro_rules! integers {
    ($($method:ident $integer:ty)*) => {
        kinds! { $($method(): Some(Kind::Integer { min: <$integer>::MIN.into(), max: <$integer>::MAX.into() });)* }
    };
}

impl<'de> Deserializer<'de> for Single<'_> {
    type Error = Error;

    integers! {
        deserialize_i8 i8 deserialize_i16 i16 deserialize_i32 i32 deserialize_i64 i64 deserialize_i128 i128
        deserialize_u8 u8 deserialize_u16 u16 deserialize_u32 u32 deserialize_u64 u64 deserialize_u128 u64
    }

    kinds! {
        deserialize_bool(): Some(Kind::Bool);
        deserialize_f32(): Some(Kind::Float);
        deserialize_f64(): Some(Kind::Float);
        deserialize_seq(): None;
        deserialize_map(): None;
        deserialize_tuple(usize): None;
        deserialize_tuple_struct(&'static str, usize): None;
        deserialize_struct(&'static str, &'static [&'static str]): None;
    }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let is_a_uuid = (&visitor as &dyn Expected).to_string().contains("UUID");
        *self.0 = Some(if is_a_uuid { Kind::Uuid } else { Kind::Text });
        noted()
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Error> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        variants: &'static [&'static str],
        _: V,
    ) -> Result<V::Value, Error> {
        *self.0 = Some(Kind::OneOf(variants));
        noted()
    }

    serde::forward_to_deserialize_any! { char str string bytes byte_buf unit unit_struct identifier ignored_any }
}
