//! Enqueues the jobs of schedules: each once, however many workers declare it, and in whatever order.

use std::collections::{BTreeMap, HashSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};
use tokio_util::task::TaskTracker;
use tokio_util::task::task_tracker::TaskTrackerToken;

use super::error::panicked;
use super::outage::persist;
use super::schedule::{CatchUp, Schedule};
use super::{Ticking, Worker};
use crate::context::Enact;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::store::Database;
use crate::store::digest::{digest, digest_for};
use crate::store::jobs::keys::{JobKey, remember};
use crate::store::jobs::new_job::{NewJob, Repeat};
use crate::store::jobs::schedules;
use crate::tx::{Plan, Tx, attempt_until_settled};

/// Longer than any worker's clock is wrong.
const TICKS_REMEMBERED: Duration = Duration::from_secs(24 * 60 * 60);

/// A tick that is no later than this was not missed.
const ON_TIME: Duration = Duration::from_secs(10);

/// One call of [`Worker::recurring`].
pub(super) struct Recurring {
    schedule: Schedule,
    job_name: &'static str,
    /// How many earlier calls had the same job and expression. Format 5 told them apart by that.
    place: usize,
    job: Box<dyn Fn(DateTime<Utc>) -> Result<NewJob> + Send + Sync>,
}

impl<Db: Database, S: Send + Sync + 'static> Worker<Db, S> {
    /// Enqueues the job that `job` makes for each tick of `schedule`: once, however many workers
    /// declare the same. By default, a tick that was missed by up to an hour [runs late](Schedule::catch_up).
    ///
    /// Several schedules of one job and one time are told apart by their
    /// [names](Schedule::named), or else by their payloads.
    pub fn recurring<J: Job>(
        mut self,
        schedule: Schedule,
        job: impl Fn(DateTime<Utc>) -> J + Send + Sync + 'static,
    ) -> Self {
        let is_alike = |other: &&Recurring| {
            other.job_name == J::NAME
                && other.schedule.expression == schedule.expression
                && other.schedule.tenant == schedule.tenant
        };
        let (place, enact) = (self.recurring.iter().filter(is_alike).count(), self.enact.clone());
        let tenant = schedule.tenant.clone();
        let job =
            Box::new(move |tick| job(tick).at(tick).encode(&enact.shared.jobs, tenant.as_ref()));
        self.recurring.push(Recurring { schedule, job_name: J::NAME, place, job });
        self
    }
}

/// A schedule as the console lists it.
#[cfg(feature = "console")]
pub(crate) struct Declared {
    pub(crate) id: String,
    pub(crate) name: Option<String>,
    pub(crate) job: &'static str,
    pub(crate) expression: String,
    pub(crate) tenant: Option<crate::tenant::Tenant>,
    pub(crate) schedule: Schedule,
}

#[cfg(feature = "console")]
impl<Db: Database, S> Worker<Db, S> {
    pub(crate) fn schedules(&self) -> Vec<Declared> {
        let declared = |each: &Recurring| Declared {
            id: each.id(),
            name: each.schedule.name.clone(),
            job: each.job_name,
            expression: each.schedule.expression.clone(),
            tenant: each.schedule.tenant.clone(),
            schedule: each.schedule.clone(),
        };
        self.recurring.iter().map(declared).collect()
    }
}

/// The schedules that have one identity. There are several only if they have no name. Their zones
/// may differ on some days, so each has its own ticks.
struct Group {
    id: String,
    schedule: Schedule,
    members: Vec<Recurring>,
}

struct Due<'a> {
    tick: DateTime<Utc>,
    members: Vec<&'a Recurring>,
}

/// A member's job for one tick.
#[derive(Clone)]
struct Offer {
    job: NewJob,
    key: String,
    /// Under which a worker of format 5, which may be running beside this one, would enqueue it.
    old_key: String,
    /// Says that a worker of this format has seen `old_key`.
    old_key_seen: String,
}

pub(super) fn tasks<Db: Database>(
    enact: &Enact<Db>,
    declared: Vec<Recurring>,
    catching_up: &TaskTracker,
) -> Result<Vec<Ticking>> {
    let mut groups = BTreeMap::new();
    for member in declared {
        let (schedule, id) = (member.schedule.clone(), member.id());
        let group = groups.entry(id.clone()).or_insert(Group { id, schedule, members: Vec::new() });
        group.admit(member)?;
    }
    Ok(groups
        .into_values()
        .map(|group| Box::pin(group.keep_ticking(enact.clone(), catching_up.token())) as _)
        .collect())
}

impl Recurring {
    fn id(&self) -> String {
        let Schedule { name, expression, zone, tenant, .. } = &self.schedule;
        let own = name.clone().unwrap_or_else(|| format!("{} {expression} {zone}", self.job_name));
        match tenant {
            Some(tenant) => format!("{tenant}\u{1f}{own}"),
            None => own,
        }
    }

    /// The next tick after `last` that is to run, be it late.
    fn next_tick(&self, last: DateTime<Utc>, now: DateTime<Utc>) -> Option<DateTime<Utc>> {
        let ticks = |age: Duration| {
            let oldest = TimeDelta::from_std(age).ok().and_then(|age| now.checked_sub_signed(age));
            let first = self.schedule.next_after(last.max(oldest.unwrap_or(last)));
            std::iter::successors(first, |tick| self.schedule.next_after(*tick))
        };
        match self.schedule.catch_up {
            CatchUp::All => ticks(Duration::MAX).next(),
            CatchUp::None => ticks(ON_TIME).next(),
            CatchUp::Latest(age) => {
                let age = age.max(ON_TIME);
                ticks(age).take_while(|tick| *tick <= now).last().or_else(|| ticks(age).next())
            }
        }
    }

    /// How late `tick` can be enqueued, as after an outage, before it counts as missed and skipped.
    fn grace(&self, tick: DateTime<Utc>) -> Duration {
        let period = self.schedule.next_after(tick).and_then(|next| (next - tick).to_std().ok());
        match self.schedule.catch_up {
            CatchUp::All => Duration::MAX,
            CatchUp::None => ON_TIME,
            CatchUp::Latest(age) => age.min(period.unwrap_or(age)).max(ON_TIME),
        }
    }

    /// A job that cannot be made costs its tick, and no more.
    fn job(&self, tick: DateTime<Utc>) -> Option<NewJob> {
        let job = catch_unwind(AssertUnwindSafe(|| (self.job)(tick)));
        let job = job.unwrap_or_else(|panic| Err(Error::Internal(panicked(&*panic))));
        job.inspect_err(
            |error| tracing::error!(%error, job = self.job_name, %tick, "a tick was skipped"),
        )
        .ok()
    }
}

impl Group {
    fn admit(&mut self, member: Recurring) -> Result<()> {
        let (own, other) = (&self.schedule, &member.schedule);
        let can_share = own.name.is_none()
            && own.may_overlap
            && other.may_overlap
            && own.catch_up == other.catch_up;
        if !(self.members.is_empty() || can_share) {
            return Err(Error::misuse(format!(
                "two schedules of `{}` cannot be told apart; give each a name of its own with `Schedule::named`",
                member.job_name
            )));
        }
        self.members.push(member);
        Ok(())
    }

    async fn keep_ticking<Db: Database>(self, enact: Enact<Db>, catching_up: TaskTrackerToken) {
        let (started, mut catching_up) = (Utc::now(), Some(catching_up));
        let mut last =
            persist("read a schedule", || enact.store().last_tick(&self.id, started)).await;
        // Another worker may have had the ticks since the start, but not this one's members.
        last = last.min(started);
        if self.schedule.catch_up == CatchUp::None {
            last = started;
        }
        while let Some(due) = self.next_due(last, Utc::now()) {
            if let Ok(wait) = (due.tick - Utc::now()).to_std() {
                drop(catching_up.take());
                // The clock may be set meanwhile, or the machine may sleep.
                tokio::time::sleep(wait.min(Duration::from_secs(30))).await;
                continue;
            }
            let offers = self.offers(&due);
            persist("enqueue a recurring job", || self.enqueue(&enact, &due, &offers)).await;
            last = due.tick;
        }
        drop(catching_up);
        tracing::info!(schedule = self.id, "a schedule has no more ticks");
        std::future::pending().await
    }

    /// The earliest of the members' next ticks, with the members that have it.
    fn next_due(&self, last: DateTime<Utc>, now: DateTime<Utc>) -> Option<Due<'_>> {
        let ticks = Vec::from_iter(self.members.iter().map(|member| member.next_tick(last, now)));
        let tick = *ticks.iter().flatten().min()?;
        let members = self.members.iter().zip(ticks).filter(|(_, own)| *own == Some(tick));
        Some(Due { tick, members: members.map(|(member, _)| member).collect() })
    }

    fn offers(&self, &Due { tick, ref members }: &Due<'_>) -> Vec<Offer> {
        let (second, mut offers) = (tick.timestamp().to_string(), Vec::<Offer>::new());
        for member in members {
            let Some(mut job) = member.job(tick) else { continue };
            if !self.schedule.may_overlap {
                let key = JobKey { present: digest(&["schedule", &self.id]), former: Vec::new() };
                job.repeat = Repeat::Merged { key, replace: true };
            }
            let payload = if self.schedule.name.is_some() { "" } else { &job.payload };
            let twins = offers.iter().filter(|offer| offer.job.payload == job.payload).count();
            let old = format!(
                "{} {} {} {second}",
                member.job_name, member.schedule.expression, member.place
            );
            offers.push(Offer {
                key: digest(&["tick", &self.id, &second, payload, &twins.to_string()]),
                old_key: digest_for(job.tenant.as_ref(), &[member.job_name, &old]),
                old_key_seen: digest_for(job.tenant.as_ref(), &["tick", member.job_name, &old]),
                job,
            });
        }
        offers
    }

    async fn enqueue<Db: Database>(
        &self,
        enact: &Enact<Db>,
        &Due { tick, ref members }: &Due<'_>,
        offers: &[Offer],
    ) -> Result<()> {
        let (id, offers) = (self.id.clone(), offers.to_vec());
        let grace = members.iter().map(|member| member.grace(tick)).max().unwrap_or_default();
        let size_key =
            digest(&["tick", &id, &tick.timestamp().to_string(), &members.len().to_string()]);
        let work = async move |tx: &mut Tx<Db>| {
            if (Utc::now() - tick).to_std().is_ok_and(|age| age > grace) {
                return Ok(());
            }
            let conn = tx.verified_conn().await?;
            if schedules::advance::<Db>(conn, &id, tick).await? - tick > TimeDelta::hours(12) {
                // Others have dealt with it so long ago that its keys may be gone.
                return Ok(());
            }
            let keys =
                offers.iter().flat_map(|offer| [&offer.key, &offer.old_key, &offer.old_key_seen]);
            let keys =
                BTreeMap::from_iter(keys.chain([&size_key]).map(|key| (&**key, TICKS_REMEMBERED)));
            let fresh = remember::<Db>(conn, keys).await?;
            tx.journal.jobs.extend(accepted(offers, &size_key, &fresh));
            Ok(())
        };
        let ctx = enact.context();
        attempt_until_settled(&ctx, &Plan::new(&ctx, Some("schedule")), work).await.into_result()
    }
}

/// The jobs that no other worker has enqueued. If one has had as many for this tick, and none of them
/// had a payload of these, then they are the same schedules with payloads that vary, as with a random id.
fn accepted(offers: Vec<Offer>, size_key: &str, fresh: &HashSet<String>) -> Vec<NewJob> {
    if !fresh.contains(size_key) && offers.iter().all(|offer| fresh.contains(&offer.key)) {
        return Vec::new();
    }
    let was_taken_by_format_5 =
        |offer: &Offer| !fresh.contains(&offer.old_key) && fresh.contains(&offer.old_key_seen);
    let new = offers
        .into_iter()
        .filter(|offer| fresh.contains(&offer.key) && !was_taken_by_format_5(offer));
    new.map(|offer| offer.job).collect()
}
