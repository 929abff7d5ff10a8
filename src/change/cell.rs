//! One column's value, with its type erased.

use std::any::{Any, TypeId};

use chrono::{DateTime, FixedOffset, NaiveDateTime, NaiveTime, SubsecRound, Utc};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::json::{from_json, present_null, to_json};
use super::key::Key;
use super::original::Original;
use crate::error::{Error, Result, json_fault};

/// A type that a record's field can have. It also needs sqlx's `Type`, `Encode` and `Decode`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the type of a record's field",
    note = "changes are compared and audited, so it needs `Clone`, `PartialEq`, `Serialize` and `Deserialize`"
)]
pub trait Column: Clone + PartialEq + Serialize + DeserializeOwned + Send + Sync + 'static {}

#[diagnostic::do_not_recommend]
impl<T: Clone + PartialEq + Serialize + DeserializeOwned + Send + Sync + 'static> Column for T {}

/// How a value's JSON stands to the value.
#[derive(Debug, Clone, Default, PartialEq, Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Fidelity {
    /// It reads back as the value.
    #[default]
    Exact,
    /// It is null, and the value is JSON's null and not SQL's.
    PresentNull,
    /// The type's own serialization leaves something out.
    Lossy,
    /// It is the field's value, and the column held this.
    Was(Original),
}

/// A [`Column`] as a trait object.
pub trait Cell: Any + Send + Sync {
    /// The value itself.
    fn value(&self) -> &dyn Any;
    /// What the database sent for it, if that was kept.
    fn sent(&self) -> Option<&Original> {
        None
    }
    /// The same, if writing the value would store something else.
    fn original(&self) -> Option<&Original> {
        None
    }
    /// The value as JSON.
    fn json(&self) -> Result<Value>;
    /// The value as serde alone writes it.
    fn plain_json(&self) -> Option<Value>;
    /// How well the value's `json` reads back.
    fn fidelity(&self, json: &Value) -> Fidelity;
    /// Whether `other` holds an equal value.
    fn same(&self, other: &dyn Cell) -> bool;
    /// Copies `other`, which has the same type.
    fn assign(&mut self, other: &dyn Cell);
    /// An exact copy.
    fn copied(&self) -> Box<dyn Cell>;
    /// A copy, as the database will store it.
    fn stored(&self) -> Box<dyn Cell>;
}

impl<T: Column> Cell for T {
    fn value(&self) -> &dyn Any {
        self
    }

    fn json(&self) -> Result<Value> {
        to_json(self).map_err(|error| {
            Error::misuse(format!("a record's field cannot be serialized: {}", json_fault(&error)))
        })
    }

    fn plain_json(&self) -> Option<Value> {
        serde_json::to_value(self).ok()
    }

    fn fidelity(&self, json: &Value) -> Fidelity {
        // These can be long, and are known to be safe.
        let plain = [TypeId::of::<String>(), TypeId::of::<Vec<u8>>(), TypeId::of::<Value>()];
        let is_it = |read: serde_json::Result<T>| read.is_ok_and(|read| self.same(&read));
        if plain.contains(&TypeId::of::<T>()) || is_it(from_json(json.clone())) {
            Fidelity::Exact
        } else if json.is_null() && is_it(present_null()) {
            Fidelity::PresentNull
        } else {
            Fidelity::Lossy
        }
    }

    fn copied(&self) -> Box<dyn Cell> {
        Box::new(self.clone())
    }

    #[expect(clippy::eq_op, reason = "NaN is not equal to itself, and staying NaN is no change")]
    fn same(&self, other: &dyn Cell) -> bool {
        other.get::<T>().is_some_and(|other| {
            self == other || (self != self && to_json(self).ok() == to_json(other).ok())
        })
    }

    fn assign(&mut self, other: &dyn Cell) {
        if let Some(other) = other.get() {
            self.clone_from(other);
        }
    }

    /// PostgreSQL keeps microseconds. Cutting times here makes SQLite alike, and keeps the digits
    /// that would be lost from counting as a change.
    fn stored(&self) -> Box<dyn Cell> {
        fn cut<T: SubsecRound + Copy + 'static>(value: &mut dyn Any) {
            if let Some(time) = value.downcast_mut::<T>() {
                *time = time.trunc_subsecs(6);
            } else if let Some(Some(time)) = value.downcast_mut::<Option<T>>() {
                *time = time.trunc_subsecs(6);
            }
        }
        let mut value = self.clone();
        for cut in [
            cut::<DateTime<Utc>>,
            cut::<DateTime<FixedOffset>>,
            cut::<NaiveDateTime>,
            cut::<NaiveTime>,
        ] {
            cut(&mut value);
        }
        Box::new(value)
    }
}

impl dyn Cell {
    pub(crate) fn get<T: 'static>(&self) -> Option<&T> {
        self.value().downcast_ref()
    }

    /// The value as a key; `None` for a null.
    pub(crate) fn key(&self) -> Result<Option<Key>> {
        if let Some(number) = self.get::<i64>() {
            return Ok(Some(Key::Int(*number)));
        }
        // Keys are stored, so one that serde alone writes as text stays that text.
        match self.plain_json().filter(Value::is_string).map_or_else(|| self.json(), Ok)? {
            Value::Null => Ok(None),
            Value::String(text) => Ok(Some(Key::Text(text))),
            other => other.as_i64().map(|number| Some(Key::Int(number))).ok_or_else(not_a_key),
        }
    }

    /// A timestamp of any of the types that a stamp can have. One without a zone is in UTC.
    pub(crate) fn time(&self) -> Option<DateTime<Utc>> {
        let json = self.json().ok()?;
        let text = json.as_str()?;
        text.parse().ok().or_else(|| Some(text.parse::<NaiveDateTime>().ok()?.and_utc()))
    }

    pub(crate) fn is_null(&self) -> bool {
        self.json().is_ok_and(|json| json.is_null())
    }

    /// The value of a composite key's tuple.
    pub(super) fn composite_key(&self) -> Result<Key> {
        serde_json::from_value(self.json()?).map_err(|_| not_a_key())
    }

    pub(crate) fn required_key(&self) -> Result<Key> {
        self.key()?.ok_or_else(not_a_key)
    }
}

fn not_a_key() -> Error {
    Error::misuse("each field of a record's key must be an integer, a UUID, a date or text")
}

/// A value for a field of type `T`: a `T`, a reference to one, a `&str` for text, and any of these
/// for an `Option<T>`.
#[diagnostic::on_unimplemented(message = "a `{Self}` does not fit a field of type `{T}`")]
pub trait IntoColumn<T>: Send {
    /// The value to store or look for.
    fn into_column(self) -> T;
}

impl<T: Send> IntoColumn<T> for T {
    fn into_column(self) -> T {
        self
    }
}

impl<T: Clone + Sync> IntoColumn<T> for &T {
    fn into_column(self) -> T {
        self.clone()
    }
}

impl<T: Send> IntoColumn<Option<T>> for T {
    fn into_column(self) -> Option<T> {
        Some(self)
    }
}

impl IntoColumn<String> for &str {
    fn into_column(self) -> String {
        self.to_owned()
    }
}

impl IntoColumn<Option<String>> for &str {
    fn into_column(self) -> Option<String> {
        Some(self.to_owned())
    }
}

impl IntoColumn<Option<String>> for Option<&str> {
    fn into_column(self) -> Option<String> {
        self.map(str::to_owned)
    }
}
