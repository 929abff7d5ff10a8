//! Draws enqueues, failures, cancels, retries, shutdowns and losses from a seed, and checks that
//! every job has lived as the state machine says.
//!
//! `ENACT_MODEL_SECONDS=600` goes on with new seeds for that long, and `ENACT_MODEL_SEED` picks the
//! first. A seed fixes all but the timing.

mod checks;
mod jobs;

use std::collections::BTreeMap;

use enact::job::{Enqueue, IfParked, Ticket};
use fastrand::Rng;

use self::jobs::{Completion, Inside, Key, Limited, Outside, Script, Witness};
use super::*;

const STEPS: usize = 120;

/// What was asked of the queue.
#[derive(Default)]
struct Orders {
    enqueued: Vec<(Ticket, Script)>,
    cancelled: Vec<i64>,
    retried: Vec<i64>,
    /// Each with how many have joined it.
    batches: Vec<(Ticket, i64)>,
}

struct Site<'a> {
    db: &'a enact::testing::TestDb<Db>,
    random: Rng,
    witness: Witness,
    workers: Vec<Background>,
    orders: Orders,
}

impl Site<'_> {
    async fn start_a_worker(&mut self) {
        let worker = Worker::with_state(&reopen(self.db.url()).await, self.witness.clone());
        let worker =
            worker.job(jobs::inside).job(jobs::outside).job(jobs::limited).job(jobs::completion);
        let worker = worker.lease(ms(2000)).poll_interval(ms(50));
        let (concurrency, grace) = (self.random.usize(1..6), ms(self.random.u64(0..60)));
        self.workers.push(start(worker.concurrency(concurrency).shutdown_grace(grace)));
    }

    async fn enqueue(&mut self) {
        let script = Script::drawn(&mut self.random, self.orders.enqueued.len());
        let ticket = match script.is_in_transaction {
            true => self.submit(Inside(script.clone()), &script).await,
            false if script.is_limited => self.submit(Limited(script.clone()), &script).await,
            false => self.submit(Outside(script.clone()), &script).await,
        };
        self.orders.enqueued.push((ticket, script));
    }

    async fn submit<J: Job + Clone + Sync>(&mut self, job: J, script: &Script) -> Ticket {
        let job = Enqueue::from(job)
            .priority(self.random.i16(-1..2))
            .delay(ms(self.random.u64(0..2) * 20));
        let job = match script.key {
            None => job,
            Some(key @ Key::Once(_)) => job.once(format!("{key:?}")),
            Some(key @ Key::Unique(_)) => job.unique(format!("{key:?}")),
            Some(key @ Key::Debounce(_)) => job.debounce(format!("{key:?}"), ms(10)),
        };
        let job = script.order.into_iter().fold(job, |job, key| job.in_order(key, IfParked::GoOn));
        match script.key.is_none() && self.random.bool() {
            true => self.join_a_batch(job).await,
            false => commit(self.db, async |tx| tx.enqueue_with_ticket(job.clone())).await,
        }
    }

    /// The newest, which may be ending at this moment, or else a new one.
    async fn join_a_batch<J: Job + Clone + Sync>(&mut self, job: Enqueue<J>) -> Ticket {
        if let Some((batch, members)) =
            self.orders.batches.last_mut().filter(|(_, members)| *members < 4)
        {
            let batch = *batch;
            match attempt(self.db, async |tx| tx.enqueue_with_ticket(job.clone().in_batch(batch)))
                .await
            {
                Ok(ticket) => {
                    *members += 1;
                    return ticket;
                }
                Err(error) => assert!(matches!(error, Error::Conflict(_)), "{error}"),
            }
        }
        let (batch, ticket) = commit(self.db, async |tx| {
            let batch = tx.open_batch(Completion)?;
            Ok((batch, tx.enqueue_with_ticket(job.clone().in_batch(batch))?))
        })
        .await;
        self.orders.batches.push((batch, 1));
        ticket
    }

    /// One of the newest, which may well be running.
    async fn some_job(&mut self) -> Option<i64> {
        let newest = self.db.jobs().list(&Filter::default(), 12).await.unwrap();
        self.random.choice(newest).filter(|job| !job.completes_a_batch).map(|job| job.id)
    }

    async fn end_a_live_worker_s_lease(&self) {
        let is_held = "token IS NOT NULL AND lease_until IS NOT NULL";
        let first = format!("(SELECT MIN(id) FROM enact_jobs WHERE {is_held})");
        execute(
            self.db,
            &format!(
                "UPDATE enact_jobs SET lease_until = created_at WHERE id = {first} AND {is_held}"
            ),
        )
        .await;
    }

    async fn step(&mut self) {
        match self.random.u8(..100) {
            0..66 => self.enqueue().await,
            66..76 => {
                let Some(id) = self.some_job().await else { return };
                self.orders
                    .cancelled
                    .extend(was_done(self.db.jobs().cancel(id).await).then_some(id));
            }
            76..86 => {
                let Some(id) = self.some_job().await else { return };
                self.orders.retried.extend(was_done(self.db.jobs().retry(id).await).then_some(id));
            }
            86..94 => {
                self.workers.remove(0).stop().await;
                self.start_a_worker().await;
            }
            94..98 => {
                self.workers.remove(0).vanish().await;
                self.start_a_worker().await;
            }
            _ => self.end_a_live_worker_s_lease().await,
        }
        checks::no_key_has_more_than_a_holder_and_a_follow_up(self.db).await;
        sleep(ms(self.random.u64(0..15))).await;
    }
}

fn was_done(outcome: Result<()>) -> bool {
    assert!(matches!(outcome, Ok(()) | Err(Error::Conflict(_))), "{outcome:?}");
    outcome.is_ok()
}

async fn try_out(seed: u64, totals: &mut BTreeMap<String, usize>) {
    let db = database("CREATE TABLE effects (job BIGINT NOT NULL); CREATE TABLE completions (job BIGINT, members BIGINT)").await;
    let (random, witness) = (Rng::with_seed(seed), Witness::default());
    let mut site =
        Site { db: &db, random, witness, workers: Vec::new(), orders: Orders::default() };
    for _ in 0..3 {
        site.start_a_worker().await;
    }
    for _ in 0..STEPS {
        site.step().await;
    }
    let have_ended = async || count(&db, "enact_jobs WHERE finished_at IS NULL").await == 0;
    eventually(&format!("the jobs of seed {seed} have ended"), have_ended).await;
    futures_util::future::join_all(site.workers.into_iter().map(Background::stop)).await;

    let mut stored = super::jobs(&db).await;
    stored.retain(|job| !job.completes_a_batch);
    let outcome = checks::Outcome {
        db: &db,
        seed,
        jobs: &stored,
        orders: &site.orders,
        seen: site.witness.take(),
    };
    outcome.check().await;
    for job in &stored {
        *totals.entry(job.state.to_string()).or_default() += 1;
        *totals.entry("lost attempts".into()).or_default() += checks::losses(job);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn any_enqueues_failures_cancels_shutdowns_and_losses_keep_every_promise() {
    let mut totals = BTreeMap::new();
    for seed in seeds(3) {
        try_out(seed, &mut totals).await;
    }
    println!("{totals:?}");
    assert!(
        ["done", "parked", "cancelled"].iter().all(|state| totals.contains_key(*state)),
        "{totals:?}"
    );
}
