//! sqlx's traits for the types that SeaORM stores in its own way.

use sea_orm::Value;
use sea_orm::sea_query::{Enum, OptionEnum, ValueType};
use sqlx::error::BoxDynError;

/// Lets a record have a field of a type that only SeaORM knows how to store.
///
/// | The type derives | Say |
/// |---|---|
/// | `DeriveActiveEnum` with `db_type = "Enum"` | `column!(Mood as enum);` |
/// | `DeriveActiveEnum` with another `db_type` | `column!(Status as String);`, with its `rs_type` |
/// | `DeriveValueType` | `column!(Cents as i64);`, with the type that it wraps |
/// | `FromJsonQueryResult` | `column!(Settings as Json);` |
#[macro_export]
macro_rules! column {
    // SeaORM gives it the other two traits for PostgreSQL.
    ($own:ty as enum) => {
        $crate::column!(@encode $own, ::std::string::String);
        $crate::__on_sqlite!($own);
    };
    (@encode $own:ty, $plain:ty) => {
        impl<'q, Db: $crate::__private::sqlx::Database> $crate::__private::sqlx::Encode<'q, Db> for $own
        where
            $plain: $crate::__private::sqlx::Encode<'q, Db>,
        {
            fn encode_by_ref(
                &self,
                buffer: &mut Db::ArgumentBuffer,
            ) -> ::std::result::Result<$crate::__private::sqlx::encode::IsNull, $crate::__private::sqlx::error::BoxDynError> {
                $crate::__private::sqlx::Encode::<'q, Db>::encode($crate::__private::stored::<Self, $plain>(self)?, buffer)
            }
        }
    };
    (@decode $own:ty, $plain:ty, $db:ty $(, $any:ident)?) => {
        impl<$($any: $crate::__private::sqlx::Database)?> $crate::__private::sqlx::Type<$db> for $own
        where
            $plain: $crate::__private::sqlx::Type<$db>,
        {
            fn type_info() -> <$db as $crate::__private::sqlx::Database>::TypeInfo {
                <$plain as $crate::__private::sqlx::Type<$db>>::type_info()
            }

            fn compatible(stored: &<$db as $crate::__private::sqlx::Database>::TypeInfo) -> bool {
                <$plain as $crate::__private::sqlx::Type<$db>>::compatible(stored)
            }
        }

        impl<'r, $($any: $crate::__private::sqlx::Database)?> $crate::__private::sqlx::Decode<'r, $db> for $own
        where
            $plain: $crate::__private::sqlx::Decode<'r, $db>,
        {
            fn decode(
                value: <$db as $crate::__private::sqlx::Database>::ValueRef<'r>,
            ) -> ::std::result::Result<Self, $crate::__private::sqlx::error::BoxDynError> {
                $crate::__private::restored(<$plain as $crate::__private::sqlx::Decode<'r, $db>>::decode(value)?)
            }
        }
    };
    ($own:ty as $plain:ty) => {
        $crate::column!(@encode $own, $plain);
        $crate::column!(@decode $own, $plain, Db, Db);
    };
}

#[cfg(feature = "sqlite")]
#[doc(hidden)]
#[macro_export]
macro_rules! __on_sqlite {
    ($own:ty) => {
        $crate::column!(@decode $own, ::std::string::String, $crate::__private::sqlx::Sqlite);
    };
}

#[cfg(not(feature = "sqlite"))]
#[doc(hidden)]
#[macro_export]
macro_rules! __on_sqlite {
    ($own:ty) => {};
}

/// The plain value that SeaORM would store for `own`.
pub fn stored<Own: Clone + Into<Value>, Plain: ValueType>(own: &Own) -> Result<Plain, BoxDynError> {
    let value = match own.clone().into() {
        Value::Enum(OptionEnum::Some(variant)) => variant.value.into_owned().into(),
        other => other,
    };
    Ok(Plain::try_from(value)?)
}

/// The value that SeaORM would read for `plain`.
pub fn restored<Own: ValueType>(plain: impl Into<Value>) -> Result<Own, BoxDynError> {
    let value = plain.into();
    let variant = match (&value, Own::enum_type_name()) {
        (Value::String(Some(text)), Some(name)) => {
            Some(Enum { type_name: name.into(), value: text.clone().into() })
        }
        _ => None,
    };
    Ok(Own::try_from(value).or_else(|error| Own::try_from(variant.ok_or(error)?.into()))?)
}
