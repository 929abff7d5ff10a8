//! The `time` crate's values, which by themselves serialize as lists of numbers.

use std::any::Any;

use chrono::{DateTime, Datelike, FixedOffset, NaiveDate, NaiveDateTime, NaiveTime, Timelike};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use time::{Date, OffsetDateTime, PrimitiveDateTime, Time, UtcOffset};

/// Tries `$function` for each of the types, alone, optional and in a list.
macro_rules! for_each_type {
    ($function:ident $arguments:tt) => {
        for_each_type!($function $arguments: OffsetDateTime, PrimitiveDateTime, Date, Time)
    };
    ($function:ident $arguments:tt: $($type:ty),*) => {
        None$(
            .or_else(|| $function::<$type> $arguments)
            .or_else(|| $function::<Option<$type>> $arguments)
            .or_else(|| $function::<Vec<$type>> $arguments)
            .or_else(|| $function::<Option<Vec<$type>>> $arguments)
        )*
    };
}

/// `None` for a value of any other type.
pub(super) fn to_json(value: &dyn Any) -> Option<Value> {
    fn write<T: Twinned>(value: &dyn Any) -> Option<Value> {
        serde_json::to_value(value.downcast_ref::<T>()?.to_twin()?).ok()
    }
    for_each_type!(write(value))
}

/// `None` for any other type, and for JSON that [`to_json`] did not write.
pub(super) fn from_json<T: 'static>(json: &Value) -> Option<T> {
    let mut slot = None::<T>;
    fill(&mut slot, json)?;
    slot
}

fn fill(slot: &mut dyn Any, json: &Value) -> Option<()> {
    fn read<T: Twinned>(slot: &mut dyn Any, json: &Value) -> Option<()> {
        let slot = slot.downcast_mut::<Option<T>>()?;
        *slot = T::from_twin(T::Twin::deserialize(json).ok()?);
        Some(())
    }
    for_each_type!(read(slot, json))
}

/// A type that has an equal in chrono.
trait Twinned: Sized + 'static {
    type Twin: Serialize + DeserializeOwned;

    fn to_twin(&self) -> Option<Self::Twin>;
    fn from_twin(twin: Self::Twin) -> Option<Self>;
}

impl Twinned for Date {
    type Twin = NaiveDate;

    fn to_twin(&self) -> Option<NaiveDate> {
        NaiveDate::from_yo_opt(self.year(), self.ordinal().into())
    }

    fn from_twin(twin: NaiveDate) -> Option<Self> {
        Self::from_ordinal_date(twin.year(), twin.ordinal().try_into().ok()?).ok()
    }
}

impl Twinned for Time {
    type Twin = NaiveTime;

    fn to_twin(&self) -> Option<NaiveTime> {
        let (hour, minute, second, nanosecond) = self.as_hms_nano();
        NaiveTime::from_hms_nano_opt(hour.into(), minute.into(), second.into(), nanosecond)
    }

    fn from_twin(twin: NaiveTime) -> Option<Self> {
        // This refuses a leap second, which the crate has no place for.
        let [hour, minute, second] = [twin.hour(), twin.minute(), twin.second()].map(u8::try_from);
        Self::from_hms_nano(hour.ok()?, minute.ok()?, second.ok()?, twin.nanosecond()).ok()
    }
}

impl Twinned for PrimitiveDateTime {
    type Twin = NaiveDateTime;

    fn to_twin(&self) -> Option<NaiveDateTime> {
        Some(self.date().to_twin()?.and_time(self.time().to_twin()?))
    }

    fn from_twin(twin: NaiveDateTime) -> Option<Self> {
        Some(Self::new(Date::from_twin(twin.date())?, Time::from_twin(twin.time())?))
    }
}

impl Twinned for OffsetDateTime {
    type Twin = DateTime<FixedOffset>;

    fn to_twin(&self) -> Option<Self::Twin> {
        // RFC 3339 has no seconds in an offset.
        let seconds = Some(self.offset().whole_seconds()).filter(|seconds| seconds % 60 == 0)?;
        let local = PrimitiveDateTime::new(self.date(), self.time()).to_twin()?;
        local.and_local_timezone(FixedOffset::east_opt(seconds)?).single()
    }

    fn from_twin(twin: Self::Twin) -> Option<Self> {
        let offset = UtcOffset::from_whole_seconds(twin.offset().local_minus_utc()).ok()?;
        Some(PrimitiveDateTime::from_twin(twin.naive_local())?.assume_offset(offset))
    }
}

impl<T: Twinned> Twinned for Option<T> {
    type Twin = Option<T::Twin>;

    fn to_twin(&self) -> Option<Self::Twin> {
        self.as_ref().map_or(Some(None), |value| value.to_twin().map(Some))
    }

    fn from_twin(twin: Self::Twin) -> Option<Self> {
        twin.map_or(Some(None), |twin| T::from_twin(twin).map(Some))
    }
}

impl<T: Twinned> Twinned for Vec<T> {
    type Twin = Vec<T::Twin>;

    fn to_twin(&self) -> Option<Self::Twin> {
        self.iter().map(T::to_twin).collect()
    }

    fn from_twin(twin: Self::Twin) -> Option<Self> {
        twin.into_iter().map(T::from_twin).collect()
    }
}
