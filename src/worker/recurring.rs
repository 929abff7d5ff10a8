//! Jobs that are enqueued on a schedule.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use apalis_cron::{CronScheduler, Tick};
use chrono::{DateTime, TimeZone, Utc};
use croner::parser::{CronParser, FixedTimeRule};
use futures_util::StreamExt;

use super::Worker;
use super::outage::persist;
use crate::context::Enact;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::store::Database;
use crate::store::jobs::outbox::Repeat;

/// Longer than any worker's clock is wrong.
const TICKS_REMEMBERED: Duration = Duration::from_secs(24 * 60 * 60);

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
    expression: String,
    next: Arc<dyn Fn(DateTime<Utc>) -> Option<DateTime<Utc>> + Send + Sync>,
}

impl Schedule {
    /// `expression` has five fields, or six with seconds first. `zone` is `chrono::Utc` or a zone of `chrono-tz`.
    pub fn new(expression: &str, zone: impl TimeZone + Send + Sync + 'static) -> Result<Self> {
        let refusal = |why: &dyn fmt::Display| {
            Error::misuse(format!("{expression:?} is not a schedule: {why}"))
        };
        let parser = CronParser::builder().fixed_time_rule(FixedTimeRule::NoWildcard).build();
        let cron = parser.parse(expression).map_err(|error| refusal(&error))?;
        let next = move |time: DateTime<Utc>| {
            let whole_second = DateTime::from_timestamp(time.timestamp(), 0)?.with_timezone(&zone);
            Some(cron.find_next_occurrence(&whole_second, false).ok()?.to_utc())
        };
        next(Utc::now()).ok_or_else(|| refusal(&"it is never due"))?;
        Ok(Self { expression: expression.to_owned(), next: Arc::new(next) })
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

/// apalis-cron's own schedules skip a time that falls in a gap, and can run a repeated one twice.
struct Ticks(Schedule);

impl apalis_cron::Schedule<Utc> for Ticks {
    fn next_tick(&mut self, _: &Utc) -> Option<Tick<Utc>> {
        Some(Tick::new(self.0.next_after(Utc::now())?.timestamp().try_into().ok()?))
    }
}

impl<Db: Database, S: Send + Sync + 'static> Worker<Db, S> {
    /// Enqueues the job that `job` makes for each tick of `schedule`: once, however many workers
    /// declare the same. Ticks that pass while none of them runs are skipped.
    pub fn recurring<J: Job>(
        mut self,
        schedule: Schedule,
        job: impl Fn(DateTime<Utc>) -> J + Send + Sync + 'static,
    ) -> Self {
        let name = format!("{} {}", J::NAME, schedule.expression);
        // Two of one job at one time, as for two tenants, are told apart by their order.
        let key =
            format!("{name} {}", self.ticks.iter().filter(|(other, _)| *other == name).count());
        let enact = self.enact.clone();
        self.ticks.push((
            name,
            std::sync::Mutex::new(Box::pin(keep_enqueueing(enact, schedule, key, job))),
        ));
        self
    }
}

async fn keep_enqueueing<Db: Database, J: Job>(
    enact: Enact<Db>,
    schedule: Schedule,
    key: String,
    job: impl Fn(DateTime<Utc>) -> J,
) {
    while schedule.next_after(Utc::now()).is_some() {
        // A scheduler that has fallen behind its next tick fails for ever, so each tick gets a new one.
        let mut ticks =
            CronScheduler::new(Ticks(schedule.clone())).with_timezone(Utc).into_stream().boxed();
        let tick = match ticks.next().await {
            Some(Ok(tick)) => tick.get_timestamp(),
            Some(Err(apalis_cron::Error::OutOfRange { tick, .. })) => tick,
            _ => return,
        };
        let Some(time) = DateTime::from_timestamp(tick.cast_signed(), 0) else { return };
        let encoded = job(time).at(time).once(format!("{key} {tick}")).encode(&enact.0.jobs);
        let Ok(mut encoded) =
            encoded.inspect_err(|error| tracing::error!(%error, "a tick was skipped"))
        else {
            continue;
        };
        if let Repeat::Once { remembered, .. } = &mut encoded.repeat {
            *remembered = TICKS_REMEMBERED;
        }
        persist("enqueue a recurring job", || enact.enqueue_alone(encoded.clone())).await;
    }
}
