use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, Offset, TimeDelta, TimeZone, Utc};
use croner::parser::{CronParser, FixedTimeRule};

use super::wall_clock;
use crate::error::{Error, Result};
use crate::store::digest::digest;
use crate::tenant::Tenant;

const DAYS_OF_2024: Range<i64> = 19_723..20_089;

/// What becomes of the ticks that pass while no worker runs, or the database is down.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum CatchUp {
    /// They are skipped.
    None,
    /// The latest runs, if it is no older than this. The default is one hour.
    Latest(Duration),
    /// Each runs, however many there are.
    All,
}

/// When a recurring job is due: a cron expression in a time zone.
///
/// A fixed time that a clock change skips is due when the gap ends, and one that it repeats is due
/// once. A schedule with `*` or a step in its time fields follows real time through both.
///
/// ```
/// # fn main() -> enact::Result<()> {
/// let weekday_mornings = enact::worker::Schedule::new("30 7 * * MON-FRI", chrono_tz::Europe::Lisbon)?;
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Schedule {
    pub(super) expression: String,
    pub(super) zone: String,
    pub(super) name: Option<String>,
    pub(super) tenant: Option<Tenant>,
    pub(super) catch_up: CatchUp,
    pub(super) may_overlap: bool,
    next: Arc<dyn Fn(DateTime<Utc>) -> Option<DateTime<Utc>> + Send + Sync>,
}

impl Schedule {
    /// `expression` has five fields, six with seconds first, or seven with the year last. `zone` is
    /// `chrono::Utc`, `chrono::Local` or a zone of `chrono-tz`.
    pub fn new(expression: &str, zone: impl TimeZone + Send + Sync + 'static) -> Result<Self> {
        let refusal = |why: &dyn fmt::Display| {
            Error::misuse(format!("{expression:?} is not a schedule: {why}"))
        };
        let parser = CronParser::builder().fixed_time_rule(FixedTimeRule::NoWildcard).build();
        let cron = parser.parse(expression).map_err(|error| refusal(&error))?;
        let fingerprint = fingerprint(&zone);
        let next = move |time| wall_clock::next_after(&cron, &zone, time);
        next(Utc::now()).ok_or_else(|| refusal(&"it is never due"))?;
        Ok(Self {
            expression: expression.to_owned(),
            zone: fingerprint,
            name: None,
            tenant: None,
            catch_up: CatchUp::Latest(Duration::from_secs(60 * 60)),
            may_overlap: true,
            next: Arc::new(next),
        })
    }

    /// Gives it the name under which its last tick is remembered, such as `billing`.
    ///
    /// Without one it is known by its job's name, its expression and its zone, and starts afresh
    /// when one of those changes.
    #[must_use]
    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Makes its jobs those of `tenant`. Each tenant's schedules tick apart, and can have the same names.
    #[must_use]
    pub fn for_tenant(self, tenant: Tenant) -> Self {
        Self { tenant: Some(tenant), ..self }
    }

    /// Says which missed ticks run late.
    #[must_use]
    pub fn catch_up(self, catch_up: CatchUp) -> Self {
        Self { catch_up, ..self }
    }

    /// No job of this schedule starts before the last has ended. The ticks that pass meanwhile
    /// become one job, with the payload of the latest.
    #[must_use]
    pub fn without_overlap(self) -> Self {
        Self { may_overlap: false, ..self }
    }

    /// The first tick after `time`.
    pub fn next_after(&self, time: DateTime<Utc>) -> Option<DateTime<Utc>> {
        (self.next)(time)
    }
}

impl fmt::Debug for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Schedule").field(&self.expression).finish()
    }
}

/// Zones have no name here, so one is known by its offsets through a year that is past. Two can share them.
fn fingerprint(zone: &impl TimeZone) -> String {
    let days = DAYS_OF_2024.map(|day| DateTime::UNIX_EPOCH + TimeDelta::days(day));
    let offsets = days.map(|day| zone.offset_from_utc_datetime(&day.naive_utc()).fix().to_string());
    digest(&[&String::from_iter(offsets)])
}
