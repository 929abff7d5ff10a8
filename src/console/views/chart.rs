//! A bar for each recent minute, with the attempts that succeeded and that failed in it.

use std::collections::BTreeMap;

use chrono::{DateTime, TimeDelta, Utc};
use serde::Serialize;

use crate::store::jobs::tallies::{Tally, minute_of};

const MINUTES: i64 = 60;
/// Of the drawing, in its own units.
const HEIGHT: i64 = 48;

#[derive(Serialize)]
pub(in crate::console) struct Chart {
    /// Oldest first.
    bars: Vec<Bar>,
    done: i64,
    failed: i64,
    /// The most attempts in one minute.
    peak: i64,
}

#[derive(Serialize)]
struct Bar {
    minute: String,
    done: i64,
    failed: i64,
    done_height: i64,
    failed_height: i64,
}

impl Chart {
    pub(in crate::console) fn start(now: DateTime<Utc>) -> DateTime<Utc> {
        minute_of(now) - TimeDelta::minutes(MINUTES - 1)
    }

    pub(in crate::console) fn of(
        tallies: &BTreeMap<DateTime<Utc>, Tally>,
        now: DateTime<Utc>,
    ) -> Self {
        let minutes = (0..MINUTES).map(|place| Self::start(now) + TimeDelta::minutes(place));
        let minutes = Vec::from_iter(
            minutes.map(|minute| (minute, tallies.get(&minute).copied().unwrap_or_default())),
        );
        let peak =
            minutes.iter().map(|(_, tally)| tally.done + tally.failed).max().unwrap_or_default();
        // One failure among a million must still be seen.
        let height = |count: i64| if count > 0 { (count * (HEIGHT - 2) / peak).max(2) } else { 0 };
        let bars =
            Vec::from_iter(minutes.into_iter().map(|(minute, Tally { done, failed })| Bar {
                minute: minute.format("%H:%M").to_string(),
                done,
                failed,
                done_height: height(done),
                failed_height: height(failed),
            }));
        Self {
            done: bars.iter().map(|bar| bar.done).sum(),
            failed: bars.iter().map(|bar| bar.failed).sum(),
            peak,
            bars,
        }
    }
}
