//! A column's value as JSON, and back without loss.
//!
//! This is serde's JSON, but for what that loses or makes unreadable: floats that are not finite
//! are the texts `Infinity`, `-Infinity` and `NaN`, and the `time` crate's values are written as
//! chrono's are.

mod read;
mod times;
mod write;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Result, Value};

const NOT_FINITE: [(&str, f64); 3] =
    [("Infinity", f64::INFINITY), ("-Infinity", f64::NEG_INFINITY), ("NaN", f64::NAN)];

pub(crate) fn to_json<T: Serialize + 'static>(value: &T) -> Result<Value> {
    times::to_json(value).map_or_else(|| write::to_json(value), Ok)
}

/// It also reads what serde alone wrote.
pub(crate) fn from_json<T: DeserializeOwned + 'static>(json: Value) -> Result<T> {
    times::from_json(&json).map_or_else(|| T::deserialize(read::Reader::of(json)), Ok)
}

/// The value that is written as null without being absent: `Some(Value::Null)`, in a JSON column.
pub(crate) fn present_null<T: DeserializeOwned>() -> Result<T> {
    T::deserialize(read::Reader::PRESENT_NULL)
}
