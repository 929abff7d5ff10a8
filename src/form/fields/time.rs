//! Dates and times, in the ISO 8601 forms that JSON clients and browser inputs send.

use chrono::{DateTime, FixedOffset, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use serde_json::Value;

use super::FormField;
use super::scalars::parsed;
use crate::form::decoder::{At, Decoder};
use crate::form::encoder::Encoder;
use crate::form::read::Node;

fn date(text: &str) -> Option<NaiveDate> {
    // chrono alone would read 03-04-26 as a day in the year 3.
    let (year, _) = text.split_once('-')?;
    let four_digits = year.len() == 4 && year.bytes().all(|byte| byte.is_ascii_digit());
    NaiveDate::parse_from_str(text, "%Y-%m-%d").ok().filter(|_| four_digits)
}

fn time(text: &str) -> Option<NaiveTime> {
    ["%H:%M:%S%.f", "%H:%M"].iter().find_map(|format| NaiveTime::parse_from_str(text, format).ok())
}

fn local(text: &str) -> Option<NaiveDateTime> {
    let (day, clock) = text.split_once(['T', 't', ' '])?;
    Some(date(day)?.and_time(time(clock)?))
}

fn zoned(text: &str) -> Option<DateTime<FixedOffset>> {
    DateTime::parse_from_rfc3339(text).ok()
}

const ZONED: (&str, &str) =
    ("datetime", "a date and time with its offset, such as 2026-03-04T15:30:00Z");

macro_rules! times {
    ($($time:ty: $expected:expr, $parse:expr;)*) => {$(
        impl FormField for $time {
            fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
                parsed(node, at, decoder, $expected, $parse)
            }

            fn encode(&self, encoder: &mut Encoder) -> Option<Value> {
                encoder.serialized(serde_json::to_value(self))
            }
        }
    )*};
}

times! {
    NaiveDate: ("date", "a date as YYYY-MM-DD"), date;
    NaiveTime: ("time", "a time as HH:MM or HH:MM:SS"), time;
    NaiveDateTime: ("local_datetime", "a date and time as YYYY-MM-DDTHH:MM"), local;
    DateTime<FixedOffset>: ZONED, zoned;
    DateTime<Utc>: ZONED, |text| zoned(text).map(|time| time.to_utc());
}

/// The `time` crate's types, read as their twins in chrono are.
#[cfg(feature = "time")]
macro_rules! twins {
    ($($time:ty: $twin:ty;)*) => {$(
        impl FormField for $time {
            fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
                let twin = serde_json::to_value(<$twin>::decode(node, at, decoder)?);
                let time = twin.and_then(crate::change::json::from_json).ok();
                time.or_else(|| decoder.fail(at, crate::form::rules::invalid()))
            }

            fn encode(&self, encoder: &mut Encoder) -> Option<Value> {
                encoder.serialized(crate::change::json::to_json(self))
            }
        }
    )*};
}

#[cfg(feature = "time")]
twins! {
    ::time::Date: NaiveDate;
    ::time::Time: NaiveTime;
    ::time::PrimitiveDateTime: NaiveDateTime;
    ::time::OffsetDateTime: DateTime<FixedOffset>;
}
