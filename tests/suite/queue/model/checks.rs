//! What must hold of every job's life.

use std::collections::{HashMap, HashSet};

use super::super::*;
use super::Orders;
use super::jobs::{ATTEMPTS, Act, Key, Script, Seen};

pub(super) async fn no_key_has_more_than_a_holder_and_a_follow_up(db: &Enact<Db>) {
    let unfinished =
        texts(db, "SELECT payload FROM enact_jobs WHERE finished_at IS NULL AND outcomes IS NULL")
            .await;
    let mut keys = HashMap::<_, usize>::new();
    for script in unfinished.iter().map(|payload| serde_json::from_str::<Script>(payload).unwrap())
    {
        *keys.entry(script.scope()).or_default() += 1;
    }
    assert!(keys.iter().all(|(key, jobs)| key.is_none() || *jobs <= 2), "{keys:?}");
}

pub(super) fn losses(job: &StoredJob) -> usize {
    job.failures.iter().filter(|failure| failure.error.contains("lost its lease")).count()
}

fn script(job: &StoredJob) -> Script {
    serde_json::from_value(job.payload.clone()).unwrap()
}

pub(super) struct Outcome<'a> {
    pub(super) db: &'a Enact<Db>,
    pub(super) seed: u64,
    pub(super) jobs: &'a [StoredJob],
    pub(super) orders: &'a Orders,
    pub(super) seen: Seen,
}

impl Outcome<'_> {
    pub(super) async fn check(&self) {
        assert_eq!(self.seen.overlaps, [""; 0], "seed {}", self.seed);
        self.jobs.iter().for_each(|job| self.it_ended_by_its_own_doing(job));
        self.keys_passed_on_only_at_an_end();
        self.none_overtook_another();
        self.writes_landed_once().await;
        self.each_batch_completed_once_after_its_members().await;
        self.each_ticket_leads_to_a_job_that_stands_for_it().await;
    }

    fn it_ended_by_its_own_doing(&self, job: &StoredJob) {
        let did = |act| self.seen.acts.iter().filter(|own| **own == (job.id, act)).count();
        let is_earned = match job.state {
            State::Done => did(Act::Succeed) > 0,
            State::Discarded => did(Act::Discard) > 0,
            State::Cancelled => self.orders.cancelled.contains(&job.id),
            // A job that was lost while it ran alone is taken for the cause.
            State::Parked => {
                did(Act::Park) > 0 || did(Act::Fail) >= ATTEMPTS as usize || losses(job) >= 2
            }
            _ => false,
        };
        assert!(is_earned, "seed {}: {job:#?}", self.seed);
        let failed = job.failures.iter().filter(|failure| failure.error == "failed").count();
        let is_within_policy = failed <= ATTEMPTS as usize || self.orders.retried.contains(&job.id);
        assert!(failed <= did(Act::Fail) && is_within_policy, "seed {}: {job:#?}", self.seed);
    }

    /// Once another job with its key has started, a job starts again only if an operator said so.
    fn keys_passed_on_only_at_an_end(&self) {
        let (mut holders, mut former) = (HashMap::new(), HashSet::new());
        for (id, script) in &self.seen.starts {
            let Some(scope) = script.scope() else { continue };
            former.extend(holders.insert(scope, *id).filter(|holder| holder != id));
            assert!(
                !former.remove(id) || self.orders.retried.contains(id),
                "seed {}: job {id}",
                self.seed
            );
        }
    }

    /// Only an operator's retry lets a job start after a later one with its ordering key.
    fn none_overtook_another(&self) {
        let mut latest = HashMap::new();
        for (id, script) in
            self.seen.starts.iter().filter(|(id, _)| !self.orders.retried.contains(id))
        {
            let earlier = script.order.and_then(|key| latest.insert(key, script.serial));
            assert!(earlier <= Some(script.serial), "seed {}: job {id}", self.seed);
        }
    }

    async fn each_batch_completed_once_after_its_members(&self) {
        let told = column::<i64>(self.db, "SELECT members FROM completions ORDER BY job").await;
        assert_eq!(
            told,
            Vec::from_iter(self.orders.batches.iter().map(|batch| batch.1)),
            "seed {}",
            self.seed
        );
        for member in self.jobs.iter().filter(|job| !self.orders.retried.contains(&job.id)) {
            let Some(batch) = member.batch else { continue };
            let completion = self.db.jobs().find(batch).await.unwrap();
            let is_in_time =
                member.finished_at <= completion.started_at || member.state == State::Cancelled;
            assert!(is_in_time, "seed {}: {member:#?}", self.seed);
        }
    }

    async fn writes_landed_once(&self) {
        let mut expected = Vec::new();
        for job in self.jobs {
            let has_a_step = !self.db.jobs().steps(job.id).await.unwrap().is_empty();
            let writes = script(job).is_in_transaction || script(job).is_limited;
            expected.extend((has_a_step || (writes && job.state == State::Done)).then_some(job.id));
        }
        let effects = column::<i64>(self.db, "SELECT job FROM effects ORDER BY job").await;
        assert_eq!(effects, expected, "seed {}", self.seed);
    }

    async fn each_ticket_leads_to_a_job_that_stands_for_it(&self) {
        let mut firsts = HashMap::new();
        for (ticket, asked) in &self.orders.enqueued {
            let stored = script(&self.db.jobs().find(*ticket).await.unwrap());
            let stands_for_it = match asked.key {
                None => stored == *asked,
                Some(Key::Once(_)) => {
                    stored.serial == *firsts.entry(asked.scope()).or_insert(asked.serial)
                }
                Some(Key::Unique(_)) => stored.serial <= asked.serial,
                Some(Key::Debounce(_)) => stored.serial >= asked.serial,
            };
            assert!(
                stands_for_it && stored.scope() == asked.scope(),
                "seed {}: {asked:?} became {stored:?}",
                self.seed
            );
        }
    }
}
