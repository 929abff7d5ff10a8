//! When a fetcher asks for the jobs whose types have limits.

use std::cmp::{Ordering, Reverse};
use std::time::Duration;

use tokio::time::Instant;

use crate::error::Result;
use crate::store::jobs::claims::{Claimant, Claimed, Outlook};
use crate::store::jobs::limits::{Limited, Round};
use crate::store::{Database, Store};
use crate::worker::registry::Registry;

/// Claims that find no room get one part in so many of the time, however often the queue is woken.
const SHARE_IN_VAIN: u32 = 5;

/// The same without a wake, once all keys have been considered.
const SHARE_AT_REST: u32 = 25;

/// The same for the search for jobs that have no key yet.
const SHARE_OF_KEYING: u32 = 50;

/// One slow claim may be chance.
const LONGEST_REST: Duration = Duration::from_secs(1);

const BUSY_AFTER_A_CLAIM: Duration = Duration::from_millis(500);

pub(super) struct LimitedLanes {
    pub(super) lanes: Vec<LimitedLane>,
    /// How the most urgent of these jobs compares with the most urgent of the others.
    urgency: Ordering,
    went_first: bool,
}

/// The jobs of one name.
pub(super) struct LimitedLane {
    pub(super) limited: Limited,
    pub(super) needs_connection: bool,
    /// It was due, and waits in line for a connection.
    pub(super) lacks_connection: bool,
    /// That of its first job, if the last look found one.
    priority: Option<i64>,
    due: Instant,
    /// No wake makes it due before this.
    earliest: Instant,
    keying_due: Instant,
    round: Option<Round>,
    /// Until then it is asked after each wake, as its next job may only have been blocked.
    busy_until: Instant,
}

impl LimitedLanes {
    pub(super) fn new(registry: &Registry, queue: &str) -> Self {
        let now = Instant::now();
        let lanes =
            registry.by_name().filter(|(_, job)| job.limits.has_any()).map(|(name, job)| {
                LimitedLane {
                    limited: Limited {
                        queue: queue.to_owned(),
                        name,
                        names: [&[job.name], job.aliases].concat(),
                        limits: job.limits,
                        key_of: job.key_of,
                    },
                    needs_connection: job.in_transaction,
                    lacks_connection: false,
                    priority: None,
                    due: now,
                    earliest: now,
                    keying_due: now,
                    round: None,
                    busy_until: now,
                }
            });
        Self { lanes: lanes.collect(), urgency: Ordering::Equal, went_first: false }
    }

    pub(super) fn of(&self, name: &str) -> Option<&Limited> {
        self.lanes.iter().map(|lane| &lane.limited).find(|limited| limited.name == name)
    }

    pub(super) fn note_look(&mut self, outlook: &Outlook) {
        for lane in &mut self.lanes {
            let head = outlook.heads.iter().find(|head| head.name == lane.limited.name);
            if lane.priority.is_none() {
                lane.due = lane.earliest;
            }
            let lately = lane.priority.filter(|_| Instant::now() < lane.busy_until);
            lane.priority = head.map(|head| head.priority).or(lately);
            lane.lacks_connection &= lane.priority.is_some();
        }
        let others = outlook.heads.iter().filter(|head| self.of(&head.name).is_none());
        let own = self.lanes.iter().filter_map(|lane| lane.priority).max();
        let both = own.zip(others.map(|head| head.priority).max());
        self.urgency = both.map_or(Ordering::Equal, |(own, others)| own.cmp(&others));
    }

    /// A job has ended or been enqueued. Returns whether it takes a look to tell if it is one of these.
    pub(super) fn note_wake(&mut self) -> bool {
        self.lanes.iter_mut().for_each(|lane| lane.due = lane.due.min(lane.earliest));
        self.lanes.iter().any(|lane| lane.priority.is_none())
    }

    pub(super) fn next_due(&self) -> Option<Instant> {
        let waiting =
            self.lanes.iter().filter(|lane| lane.priority.is_some() && !lane.lacks_connection);
        waiting.map(|lane| lane.due).min()
    }

    pub(super) fn lack_a_connection(&self) -> bool {
        self.lanes.iter().any(|lane| lane.lacks_connection)
    }

    /// Sorts the lanes for a round, and returns whether they come before the other jobs in it.
    /// Those of one priority take turns.
    pub(super) fn begin_round(&mut self) -> bool {
        self.lanes.sort_by_key(|lane| (Reverse(lane.priority), lane.earliest));
        self.went_first = self.urgency.is_gt() || (self.urgency.is_eq() && !self.went_first);
        self.went_first
    }
}

impl LimitedLane {
    pub(super) fn is_due(&self) -> bool {
        self.priority.is_some() && self.due <= Instant::now()
    }

    pub(super) async fn supply_keys<Db: Database>(&mut self, store: &Store<Db>) -> Result<()> {
        let started = Instant::now();
        if self.limited.limits.has_keys() && self.keying_due <= started {
            let share = if store.supply_keys(&self.limited).await? { 1 } else { SHARE_OF_KEYING };
            self.keying_due = Instant::now() + started.elapsed() * share;
        }
        Ok(())
    }

    /// Unless it is woken, a lane that has found no room is next due after `poll_interval`.
    pub(super) async fn claim<Db: Database>(
        &mut self,
        store: &Store<Db>,
        most: usize,
        claimant: Claimant<'_>,
        poll_interval: Duration,
    ) -> Result<Vec<Claimed>> {
        let started = Instant::now();
        let claims = store.claim_within(&self.limited, most, &mut self.round, claimant).await?;
        let (now, cost) = (Instant::now(), started.elapsed());
        let again_in = claims.again_in.unwrap_or(Duration::MAX).min(poll_interval);
        let in_vain = |share| (cost * share).min(LONGEST_REST);
        let has_a_rate = self.limited.limits.whole.rate.is_some();
        let (after_a_wake, by_itself) = match (claims.jobs.is_empty(), claims.is_full) {
            (false, true) if !has_a_rate => (Duration::ZERO, again_in),
            (false, _) => (Duration::ZERO, Duration::ZERO),
            (true, true) if claims.again_in.is_some() => (again_in, again_in),
            (true, _) if self.round.is_some() => (in_vain(SHARE_IN_VAIN), in_vain(SHARE_IN_VAIN)),
            (true, _) => (in_vain(SHARE_IN_VAIN), again_in.max(in_vain(SHARE_AT_REST))),
        };
        (self.earliest, self.due) = (now + after_a_wake, now + by_itself);
        if !claims.jobs.is_empty() {
            self.busy_until = now + BUSY_AFTER_A_CLAIM;
        }
        Ok(claims.jobs)
    }
}
