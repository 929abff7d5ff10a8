//! Performing jobs in a test, one at a time and without waiting for them to be due.

use std::fmt::Debug;
use std::time::Duration;

use super::TestDb;
use super::assertions::{described, listed, sound};
use crate::error::Result;
use crate::job::{Filter, Job, State, StoredJob};
use crate::store::Database;
use crate::store::jobs::claims::{Claimant, Stretch, Wanted};
use crate::worker::Worker;

const MOST_ATTEMPTS: usize = 10_000;

impl<Db: Database> TestDb<Db> {
    /// Makes one attempt at the next job that `worker` knows, even one that is not due yet or over a rate, and
    /// returns that job as it is afterwards. The worker's layers are not used.
    pub async fn run_one<S: Send + Sync + 'static>(
        &self,
        worker: &Worker<Db, S>,
    ) -> Option<StoredJob> {
        sound(self.attempt(worker).await)
    }

    /// Runs jobs until none is left that `worker` knows, through delays, retries and follow-ups,
    /// and returns how many attempts that took. It panics if a job is parked.
    pub async fn drain<S: Send + Sync + 'static>(&self, worker: &Worker<Db, S>) -> usize {
        for attempts in 0..MOST_ATTEMPTS {
            let Some(job) = self.run_one(worker).await else { return attempts };
            assert!(job.state != State::Parked, "a job was parked: {}", described(&job));
        }
        let newest = sound(self.jobs().list(&Filter::default(), 5).await);
        panic!(
            "the jobs have not ended after {MOST_ATTEMPTS} attempts; the newest are{}",
            listed(newest.iter().map(described))
        );
    }

    /// Delivers `job` twice, and checks that the second delivery changes nothing: no row of the
    /// application's tables, no audit entry, no further job, and not what `observe` returns. Have
    /// that return the outside effects, such as the mails that a fake mailer has kept, or `()`.
    pub async fn assert_idempotent<J: Job, S: Send + Sync + 'static, T: PartialEq + Debug>(
        &self,
        worker: &Worker<Db, S>,
        job: J,
        mut observe: impl FnMut() -> T,
    ) {
        let encoded =
            sound(crate::job::Enqueue::from(job).encode(&self.shared.jobs, self.tenant.as_ref()));
        sound(self.enqueue_alone(encoded).await);
        let id =
            sound(self.jobs().list(&Filter::default(), 1).await).first().map_or(0, |job| job.id);
        let mut deliver = async || {
            sound(self.store().redeliver(id).await);
            let job = sound(self.attempt_at(worker, &Wanted::Only(id)).await)
                .unwrap_or_else(|| panic!("the worker does not know the job `{}`", J::NAME));
            assert!(
                matches!(job.state, State::Done | State::Discarded),
                "a delivery failed: {}",
                described(&job)
            );
            (sound(self.store().snapshot().await), observe())
        };
        let ((rows_once, seen_once), (rows_twice, seen_twice)) = (deliver().await, deliver().await);
        let differences = |sign, of: &[String], other: &[String]| {
            let count =
                |rows: &[String], row: &String| rows.iter().filter(|other| *other == row).count();
            of.iter()
                .filter(|row| count(of, row) > count(other, row))
                .map(|row| format!("{sign} {row}"))
                .collect::<Vec<_>>()
        };
        assert!(
            rows_once == rows_twice,
            "a second delivery of `{}` changed the database{}",
            J::NAME,
            listed(
                [
                    differences('-', &rows_once, &rows_twice),
                    differences('+', &rows_twice, &rows_once)
                ]
                .concat()
            ),
        );
        assert_eq!(seen_once, seen_twice, "a second delivery of `{}` had another effect", J::NAME);
    }

    async fn attempt<S: Send + Sync + 'static>(
        &self,
        worker: &Worker<Db, S>,
    ) -> Result<Option<StoredJob>> {
        worker.registry.check()?;
        let names = worker.registry.names();
        let stretches = Vec::from_iter(names.iter().copied().map(Stretch::whole));
        loop {
            for queue in &worker.queue_names() {
                let wanted = match self.store().suspects(queue, &names).await?.first() {
                    Some(suspect) => Wanted::Only(suspect.id),
                    None => Wanted::First {
                        queue,
                        stretches: &stretches,
                        jobs: 1,
                        connections: 1,
                        spare: 0,
                    },
                };
                if let Some(job) = self.attempt_at(worker, &wanted).await? {
                    return Ok(Some(job));
                }
            }
            if !self.store().hasten(&names).await? {
                return Ok(None);
            }
        }
    }

    async fn attempt_at<S>(
        &self,
        worker: &Worker<Db, S>,
        wanted: &Wanted<'_>,
    ) -> Result<Option<StoredJob>> {
        let claimant = Claimant { worker: "test", lease: Duration::from_secs(24 * 60 * 60) };
        let Some(job) = self.store().claim(wanted, claimant).await?.pop() else {
            return Ok(None);
        };
        let hold = job.hold;
        let Some(delivery) = worker.registry.delivery(job, Vec::new()) else { return Ok(None) };
        if let Some(ending) = delivery.conclude(delivery.clone().perform()).await {
            let endings = delivery.performing.settling(&ending);
            self.store().settle(&endings, &worker.registry.reactions).await?;
        }
        worker.registry.progress.store(self.store()).await?;
        self.jobs().get(hold.id).await.map(Some)
    }
}
