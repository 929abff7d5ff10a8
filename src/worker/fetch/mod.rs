//! Claims the jobs of one queue, as room for them comes free.

mod ahead;
mod connections;
mod floors;
mod grouping;
mod holding;
mod limited;
mod pace;
mod starter;

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use futures_util::future::OptionFuture;
use tokio::sync::{Semaphore, mpsc, watch};
use tokio::time::timeout;

use self::ahead::Ahead;
use self::connections::Connections;
use self::floors::{Floors, Lane};
use self::holding::SuspectTurn;
use self::limited::LimitedLanes;
use self::pace::Pace;
use self::starter::Starter;
use super::lease::Lease;
use super::outage::pause;
use super::state::Running;
use crate::error::Result;
use crate::store::Database;
use crate::store::jobs::claims::{Claimed, Suspect, Wanted};

/// How long to wait for more slots under load, so that jobs are claimed in batches.
const GATHER: Duration = Duration::from_millis(2);

/// How soon to look again when a job was there, and another transaction had it locked.
const WHILE_LOCKED: Duration = Duration::from_millis(50);

pub(super) struct Fetcher<Db: Database> {
    running: Arc<Running<Db>>,
    queue: String,
    concurrency: usize,
    slots: Arc<Semaphore>,
    starter: Starter,
    ahead: Ahead,
    wakes: watch::Receiver<()>,
    floors: Floors,
    limited: LimitedLanes,
    pace: Pace,
    hopes: Hopes,
    connections: Connections,
    /// Waiting for every slot pays only when jobs are very short. After it has failed, this many
    /// claims wait for half of them.
    halves: u8,
    /// Considering spare jobs pays only if other workers claim too. After a claim has come back short,
    /// this many do.
    wide_claims: u8,
    /// Whether the last claim got all that it asked for.
    is_backlogged: bool,
}

/// What the next claim is likely to find.
#[derive(Default)]
struct Hopes {
    outside_transactions: bool,
    in_transactions: bool,
    suspects: VecDeque<Suspect>,
    /// The most suspects that there have been since there were none.
    crowd: u32,
}

impl<Db: Database> Fetcher<Db> {
    pub(super) fn new(
        running: Arc<Running<Db>>,
        queue: String,
        concurrency: usize,
        deliveries: mpsc::UnboundedSender<Lease>,
    ) -> Self {
        let lanes = running.registry.by_name().filter(|(_, job)| !job.limits.has_any()).map(
            |(name, job)| (name, Lane::new(job.in_transaction, job.queue == queue, job.priority)),
        );
        let slots = Arc::new(Semaphore::new(concurrency));
        let starter = Starter {
            deliveries,
            slots: slots.clone(),
            connections: running.connections.clone(),
            stop: running.stop.clone(),
            streak: Default::default(),
        };
        Self {
            floors: Floors::new(lanes, !Db::DIALECT.single_writer()),
            limited: LimitedLanes::new(&running.registry, &queue),
            wakes: running.wakes.subscribe(&queue),
            connections: Connections::new(running.connections.clone()),
            slots,
            starter,
            ahead: Ahead::new(concurrency),
            running,
            queue,
            concurrency,
            pace: Pace::new(),
            hopes: Hopes::default(),
            halves: 0,
            wide_claims: 0,
            is_backlogged: false,
        }
    }

    pub(super) async fn run(mut self) {
        let (running, mut failures, mut is_busy) = (self.running.clone(), 0, true);
        // Only the waiting is cancelled by a shutdown: a claim that is dropped may have succeeded.
        while running.stop.run_until_cancelled(self.wait()).await.is_some()
            && !running.stop.is_cancelled()
        {
            let fetched = match self.fetch().await {
                Ok(()) if failures == 0 => self.claim_ahead().await,
                fetched => fetched,
            };
            self.connections.give_back();
            if fetched.is_err() == (failures == 0) {
                running.settings.health.set_failing(fetched.is_err());
            }
            match fetched {
                Ok(()) => failures = 0,
                Err(error) => drop(
                    running
                        .stop
                        .run_until_cancelled(pause("fetch jobs", error, &mut failures))
                        .await,
                ),
            }
            let has_hopes = self.hopes.outside_transactions || self.hopes.in_transactions;
            if std::mem::replace(&mut is_busy, has_hopes) != has_hopes {
                running.busy_fetchers.fetch_add(if has_hopes { 1 } else { -1 }, Ordering::Relaxed);
            }
        }
    }

    /// Waits for a free slot, and for a reason to ask the database.
    async fn wait(&mut self) {
        if self.slots.available_permits() == 0 || !self.wants_a_connection() {
            self.connections.leave_the_line();
        }
        drop(self.slots.acquire().await);
        if !self.hopes.outside_transactions || self.free_slots() == 0 {
            self.wait_for_news().await;
        } else if self.wakes.has_changed().unwrap_or_default() {
            self.hope_for_any();
        }
        if self.hopes.outside_transactions || self.connections.count() > 0 {
            self.gather().await;
        }
        self.running.leases.room_for(0, self.running.most_held).await;
        self.running.settings.health.may_claim().await;
    }

    async fn wait_for_news(&mut self) {
        let slots = self.slots.clone();
        let turn = OptionFuture::from(self.next_suspect_s_turns().map(Semaphore::acquire_owned));
        let (wants_a_connection, suspect_waits) =
            (self.wants_a_connection(), self.suspect_waits_for_a_connection());
        let limited_due = OptionFuture::from(self.limited.next_due().map(tokio::time::sleep_until));
        tokio::select! {
            Some(()) = limited_due => {}
            () = self.connections.one_more(), if wants_a_connection => {}
            Some(_) = turn, if !suspect_waits => {}
            _ = slots.acquire_many(2), if self.hopes.outside_transactions && self.concurrency > 1 => {}
            Ok(()) = self.wakes.changed() => self.hope_for_any(),
            () = tokio::time::sleep_until(self.pace.next_look()) => {}
        }
    }

    fn wants_a_connection(&self) -> bool {
        self.hopes.in_transactions
            || self.suspect_waits_for_a_connection()
            || self.limited.lack_a_connection()
    }

    fn next_suspect_s_turns(&self) -> Option<Arc<Semaphore>> {
        self.hopes.suspects.front().map(|job| self.running.suspects.turns_of(job).clone())
    }

    fn suspect_waits_for_a_connection(&self) -> bool {
        let is_its_turn =
            self.next_suspect_s_turns().is_some_and(|turns| turns.available_permits() > 0);
        is_its_turn && self.suspect_needs_connection()
    }

    /// One is kept for a job that only lacks a connection, or other jobs could pass it for ever.
    fn free_slots(&self) -> usize {
        let is_known_to_wait = self.hopes.in_transactions && self.floors.has_jobs(true);
        let is_kept = self.connections.count() == 0
            && (is_known_to_wait || self.suspect_waits_for_a_connection());
        self.slots.available_permits().saturating_sub(is_kept.into())
    }

    fn hope_for_any(&mut self) {
        self.wakes.mark_unchanged();
        self.hopes.outside_transactions = self.floors.has_kind(false);
        self.hopes.in_transactions = self.floors.has_kind(true);
        if self.limited.note_wake()
            || !(self.hopes.outside_transactions || self.hopes.in_transactions)
        {
            self.pace.look_within(Duration::ZERO);
        }
    }

    async fn gather(&mut self) {
        let all = u32::try_from(self.concurrency).unwrap_or(u32::MAX);
        let wanted = if self.halves == 0 { all } else { all.div_ceil(2) };
        let gathered = timeout(GATHER, self.slots.acquire_many(wanted)).await.is_ok();
        self.halves =
            if self.halves == 0 && !gathered { 32 } else { self.halves.saturating_sub(1) };
    }

    async fn fetch(&mut self) -> Result<()> {
        let running = self.running.clone();
        let has_looked = tokio::time::Instant::now() >= self.pace.next_look();
        if has_looked {
            running.patiently(self.look()).await?;
        }
        self.claim_the_suspect().await?;
        let Some(_claiming) =
            running.stop.run_until_cancelled(running.suspects.share_the_worker()).await
        else {
            return Ok(());
        };
        let limited_go_first = self.limited.begin_round();
        if limited_go_first {
            self.claim_the_limited().await?;
        }
        running.patiently(self.claim_the_first(has_looked)).await?;
        if !limited_go_first {
            self.claim_the_limited().await?;
        }
        Ok(())
    }

    async fn look(&mut self) -> Result<()> {
        let (Running { store, names, settings, .. }, started) = (&*self.running, Instant::now());
        let mut outlook = store.look(&self.queue, names).await?;
        let cost = started.elapsed();
        if outlook.next_due == Some(Duration::ZERO) {
            match store.promote(&self.queue, names).await? {
                0 => outlook.next_due = Some(WHILE_LOCKED),
                _ => outlook = store.look(&self.queue, names).await?,
            }
        }
        let started = Instant::now();
        let suspects = match outlook.has_suspects {
            true => store.suspects(&self.queue, names).await?,
            false => Vec::new(),
        };
        let next_look = outlook.next_due.unwrap_or(Duration::MAX).min(settings.poll_interval);
        self.pace.note_look(cost + started.elapsed(), next_look);
        self.floors.note_look(&outlook);
        self.limited.note_look(&outlook);
        self.hopes = Hopes {
            outside_transactions: self.floors.has_jobs(false),
            in_transactions: self.floors.has_jobs(true),
            crowd: suspects.first().map_or(0, |job| job.among.max(self.hopes.crowd)),
            suspects: suspects.into(),
        };
        Ok(())
    }

    async fn claim_the_first(&mut self, has_looked: bool) -> Result<()> {
        let connections = match self.hopes.in_transactions {
            true => self.connections.take_up_to(self.slots.available_permits()),
            false => 0,
        };
        let jobs = self.free_slots();
        if jobs == 0 || (connections == 0 && !self.hopes.outside_transactions) {
            return Ok(());
        }
        let most = if self.floors.has_kind(false) {
            self.concurrency
        } else {
            self.running.most_connections
        };
        let spare = if self.wide_claims > 0 { most.min(self.concurrency) + 8 } else { 0 };
        let (first, sent) = self.claim_from_the_floors(jobs, connections, spare).await?;
        let (claimed, registry) = (first.len(), &self.running.registry);
        let in_transactions =
            first.iter().filter(|job| registry.needs_connection(&job.name)).count();
        let has_spare_connections = in_transactions < self.connections.count();
        let is_short = claimed < jobs && (self.hopes.outside_transactions || claimed < connections);
        self.note_fill(is_short);
        let filled = self.with_companions(first, claimed < jobs && has_spare_connections).await;
        self.hand_on(filled, sent, None).await?;
        if claimed < jobs && (spare > 0 || !is_short) {
            let lacks_connections = !has_spare_connections && self.hopes.in_transactions;
            if !lacks_connections || self.hopes.outside_transactions {
                // There may be jobs that are due later, or further back, or that others had locked.
                self.pace.look_within(if claimed == 0 && has_looked {
                    WHILE_LOCKED
                } else {
                    Duration::ZERO
                });
            }
            (self.hopes.outside_transactions, self.hopes.in_transactions) =
                (false, lacks_connections);
        }
        Ok(())
    }

    /// Also returns when the claim was sent.
    async fn claim_from_the_floors(
        &mut self,
        jobs: usize,
        connections: usize,
        spare: usize,
    ) -> Result<(Vec<Claimed>, Instant)> {
        if let Some(id) = self.running.wakes.take_lowest_freed(&self.queue) {
            self.floors.lower_to(id);
        }
        let (queue, stretches) = (&self.queue, &self.floors.stretches(connections > 0));
        let (wanted, sent) =
            (Wanted::First { queue, stretches, jobs, connections, spare }, Instant::now());
        let claimed = self.running.store.claim(&wanted, self.running.claimant()).await?;
        claimed.iter().for_each(|job| self.floors.note_claim(&job.name, job.priority, job.hold.id));
        Ok((claimed, sent))
    }

    fn note_fill(&mut self, is_short: bool) {
        self.wide_claims = if is_short { 32 } else { self.wide_claims.saturating_sub(1) };
        self.is_backlogged = !is_short;
    }

    async fn claim_the_limited(&mut self) -> Result<()> {
        let running = self.running.clone();
        for place in 0..self.limited.lanes.len() {
            let (lane, mut most) = (&mut self.limited.lanes[place], self.slots.available_permits());
            if most == 0 || !lane.is_due() {
                continue;
            }
            if lane.needs_connection {
                most = self.connections.take_up_to(most).min(most);
            }
            lane.lacks_connection = most == 0;
            if lane.lacks_connection {
                continue;
            }
            running.patiently(lane.supply_keys(&running.store)).await?;
            let (sent, poll_interval) = (Instant::now(), running.settings.poll_interval);
            let claim = lane.claim(&running.store, most, running.claimant(), poll_interval);
            let jobs = running.patiently(claim).await?;
            running.patiently(self.hand_on(jobs, sent, None)).await?;
        }
        Ok(())
    }

    fn suspect_needs_connection(&self) -> bool {
        self.hopes
            .suspects
            .front()
            .is_some_and(|job| self.running.registry.needs_connection(&job.name))
    }

    async fn claim_the_suspect(&mut self) -> Result<()> {
        let (running, needed) =
            (self.running.clone(), usize::from(self.suspect_needs_connection()));
        let Running { suspects, stop, .. } = &*running;
        let Some(Ok(turn)) = self.next_suspect_s_turns().map(Semaphore::try_acquire_owned) else {
            return Ok(());
        };
        let has_room = self.connections.take_up_to(needed) >= needed;
        let Some(job) = self.hopes.suspects.pop_front_if(|_| has_room) else { return Ok(()) };
        let (store, key) = (&running.store, job.limit_key.as_deref());
        if let Some(limited) = self.limited.of(&job.name)
            && !running.patiently(store.has_room(limited, key)).await?
        {
            return Ok(());
        }
        if self.hopes.suspects.is_empty() {
            self.pace.look_within(Duration::ZERO);
        }
        // Of more than could run at once, most never started, and would be alone for a long time in all.
        let may_be_blamed = job.losses > 1 || self.hopes.crowd as usize <= self.concurrency;
        let claim = async {
            let alone = if may_be_blamed { suspects.clear_the_worker(&job).await } else { None };
            let shared =
                if alone.is_none() { Some(suspects.share_the_worker().await) } else { None };
            (alone, shared)
        };
        let Some((alone, _shared)) = stop.run_until_cancelled(claim).await else { return Ok(()) };
        let wanted = Wanted::Suspect { id: job.id, is_alone: alone.is_some() };
        let ended = suspects.begin_turn(turn, &job, self.hopes.crowd);
        let turn = SuspectTurn { ends: ended.clone().drop_guard(), is_alone: alone.is_some() };
        let (sent, claimant) = (Instant::now(), running.claimant());
        let jobs = match self.limited.of(&job.name) {
            Some(limited) => {
                running.patiently(store.claim_if_room(limited, &wanted, key, claimant)).await?
            }
            None => running.patiently(store.claim(&wanted, claimant)).await?,
        };
        running.patiently(self.hand_on(jobs, sent, Some(turn))).await?;
        if alone.is_some() {
            stop.run_until_cancelled(suspects.leave_alone(&job, &ended)).await;
        }
        Ok(())
    }

    /// Hands on the jobs of a claim that was `sent` then.
    async fn hand_on(
        &mut self,
        jobs: Vec<Claimed>,
        sent: Instant,
        suspect_s_turn: Option<SuspectTurn>,
    ) -> Result<()> {
        for lease in self.running.hold(jobs, sent, suspect_s_turn).await? {
            let slot = self.slots.clone().try_acquire_owned().ok();
            let needs_connection = lease.delivery.definition().in_transaction;
            let connection = needs_connection.then(|| self.connections.pop()).flatten();
            self.starter.start(lease, slot, connection);
        }
        Ok(())
    }
}
