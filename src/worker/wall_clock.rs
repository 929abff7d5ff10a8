//! Finds a cron expression's next time on the clocks of a zone.

use std::cmp::Ordering;

use chrono::{DateTime, NaiveDateTime, TimeDelta, TimeZone, Utc};
use croner::errors::CronError;
use croner::{CivilDateTime, Cron, CronDateTime, JobType, Resolution, Weekday};

/// No zone has skipped more than a day.
const LONGEST_GAP: TimeDelta = TimeDelta::days(2);

pub(super) fn next_after<Zone: TimeZone>(
    cron: &Cron,
    zone: &Zone,
    time: DateTime<Utc>,
) -> Option<DateTime<Utc>> {
    let whole_second = DateTime::from_timestamp(time.timestamp(), 0)?.with_timezone(zone);
    let shown = whole_second.naive_local();
    let next = cron.find_next_occurrence(&Zoned(whole_second), false).ok();
    let next = next.map(|next| next.0.to_utc());
    next.into_iter().chain(end_of_a_skipped_time(cron, zone, shown)).min()
}

/// croner leaves out a fixed time whose gap ends on a day that the expression does not name.
fn end_of_a_skipped_time(
    cron: &Cron,
    zone: &impl TimeZone,
    after: NaiveDateTime,
) -> Option<DateTime<Utc>> {
    let due = cron.find_next_occurrence(&after, false).ok()?;
    if cron.determine_job_type() != JobType::FixedTime || !instants(zone, due).is_empty() {
        return None;
    }
    (1..LONGEST_GAP.num_seconds())
        .filter_map(|seconds| due.checked_add_signed(TimeDelta::seconds(seconds)))
        .find_map(|shown| instants(zone, shown).first().map(DateTime::to_utc))
}

/// When the zone's clocks show this, earliest first. `chrono::Local` gives a repeated time latest
/// first, and is a second off at the edges of a change, so its answers are checked and sorted.
fn instants<Zone: TimeZone>(zone: &Zone, shown: NaiveDateTime) -> Vec<DateTime<Zone>> {
    let found = zone.from_local_datetime(&shown);
    let mut instants = Vec::from_iter(found.clone().earliest().into_iter().chain(found.latest()));
    instants.retain(|instant| zone.from_utc_datetime(&instant.naive_utc()).naive_local() == shown);
    instants.sort();
    instants.dedup();
    instants
}

/// A time that croner resolves through [`instants`].
#[derive(Clone)]
struct Zoned<Zone: TimeZone>(DateTime<Zone>);

impl<Zone: TimeZone> CronDateTime for Zoned<Zone> {
    fn to_civil(&self) -> CivilDateTime {
        self.0.to_civil()
    }

    fn civil_weekday(&self) -> Weekday {
        self.0.civil_weekday()
    }

    fn resolve_civil(&self, civil: CivilDateTime) -> Result<Resolution<Self>, CronError> {
        let Resolution::Single(shown) = self.0.naive_local().resolve_civil(civil)? else {
            return Err(CronError::InvalidTime);
        };
        let mut instants = instants(&self.0.timezone(), shown).into_iter().map(Self);
        Ok(match (instants.next(), instants.next()) {
            (Some(earlier), Some(later)) => Resolution::Ambiguous(earlier, later),
            (Some(only), None) => Resolution::Single(only),
            (None, _) => Resolution::Gap,
        })
    }

    fn checked_add_seconds(&self, seconds: i64) -> Option<Self> {
        self.0.checked_add_seconds(seconds).map(Self)
    }

    fn cmp_instant(&self, other: &Self) -> Ordering {
        self.0.cmp(&other.0)
    }
}
