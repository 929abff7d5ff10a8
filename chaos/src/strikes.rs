//! How each fault strikes, and what must hold while it does.

use std::sync::atomic::Ordering;
use std::thread::sleep;
use std::time::{Duration, Instant};

use enact::job::{Enqueue, State, StoredJob, Ticket};
use enact::{Enact, Job};
use models::Db;
use rustix::process::Signal;
use tokio::runtime::Runtime;

use crate::faults::Fault;
use crate::hazards::{self, AbortProcess, BlockThreads, StandBy};
use crate::load::{Load, persist};
use crate::site::{PLACES, SERVER, Site};
use crate::{Result, check, worker};

/// Without progress for so long, the site is stuck.
const PATIENCE: Duration = Duration::from_secs(90);

const THREE_LEASES: Duration = Duration::from_secs(3);

/// What the two databases say of a full disk.
const NO_ROOM: [&str; 2] = ["No space left", "disk is full"];

pub struct Striker<'a> {
    site: &'a mut Site,
    pub load: &'a Load,
    runtime: &'a Runtime,
    may_abort: bool,
    jobs_enqueued: u64,
    /// For each time that the disk was full, how many writes were refused.
    refusals: Vec<usize>,
    violations: Vec<String>,
}

impl<'a> Striker<'a> {
    pub fn new(site: &'a mut Site, load: &'a Load, runtime: &'a Runtime) -> Self {
        Self {
            site,
            load,
            runtime,
            may_abort: false,
            jobs_enqueued: 0,
            refusals: Vec::new(),
            violations: Vec::new(),
        }
    }

    /// Opens the database in this process, which would migrate that of the released programs.
    pub fn join_in(&mut self) -> Result<()> {
        let url = self.site.database.url_for(PLACES);
        let enact = self.runtime.block_on(persist(async || worker::open(url).await))?;
        self.load.enact.set(enact).map_err(|_| "the database was opened twice".into())
    }

    /// It also waits for some progress, so that the next fault strikes a site that is at work.
    pub fn wait_for_answers(&mut self, due: u64) -> Result<()> {
        let answered = || self.load.answered.load(Ordering::SeqCst);
        let due = due.max(answered() + 20);
        while answered() < due {
            let before = answered();
            self.wait_until("a request is answered", |_| Ok(answered() > before))?;
        }
        Ok(())
    }

    pub fn strike(&mut self, fault: Fault, random: &mut fastrand::Rng) -> Result<()> {
        let worker = random.usize(SERVER + 1..PLACES);
        match fault {
            Fault::KillServer => self.site.restart(SERVER, Signal::KILL),
            Fault::KillWorker => self.site.restart(worker, Signal::KILL),
            Fault::TerminateServer => self.site.restart(SERVER, Signal::TERM),
            Fault::TerminateWorker => self.site.restart(worker, Signal::TERM),
            Fault::FreezeServer => self.freeze(SERVER, Duration::from_millis(500)),
            // Past its lease, and long enough for the other to take its jobs and start them.
            Fault::FreezeWorker => self.freeze(worker, Duration::from_millis(2500)),
            Fault::CrashDatabase => self.site.database.crash(),
            Fault::CutCommits => {
                self.site.database.network.cuts.store(6, Ordering::SeqCst);
                Ok(())
            }
            Fault::LongOutage => {
                let (bystander, _) = self.start(StandBy)?;
                self.runtime.block_on(self.site.database.go_away(THREE_LEASES))?;
                self.expect(bystander, State::Done, "a job that ran through an outage").map(drop)
            }
            Fault::SilenceServer => self.silence(SERVER, Duration::from_secs(1)),
            Fault::SilenceWorker => {
                let (bystander, place) = self.start(StandBy)?;
                self.silence(place.unwrap_or(worker), THREE_LEASES)?;
                self.expect(bystander, State::Done, "a job on a silent network").map(drop)
            }
            Fault::BlockThreads => self.block_threads(),
            Fault::AbortProcess => self.abort_a_process(),
            Fault::FullDisk => self.fill_the_disk(),
            Fault::Failover => self.runtime.block_on(self.site.database.fail_over()),
            Fault::Upgrade => self.upgrade(),
        }
    }

    /// Lets the workers finish, and returns what went wrong along the way.
    pub fn finish(mut self) -> Result<Vec<String>> {
        let (pool, mut fewest) = (self.enact()?.pool(), i64::MAX);
        while fewest > 0 {
            let has_progressed = |striker: &mut Self| {
                sleep(Duration::from_millis(200));
                let left =
                    striker.runtime.block_on(persist(async || check::unfinished(pool).await))?;
                Ok(std::mem::replace(&mut fewest, left) > left)
            };
            if let Err(error) = self.wait_until("another job is done", has_progressed) {
                self.violations
                    .push(format!("{fewest} jobs or writes from outside are left: {error}"));
                break;
            }
        }
        if self.site.read(hazards::LOG)?.contains(hazards::OVERLAP) {
            self.violations.push(hazards::OVERLAP.to_owned());
        }
        if !self.refusals.is_empty() {
            let refused: usize = self.refusals.iter().sum();
            println!("{refused} writes were refused by a full disk");
            self.violations.extend((refused == 0).then(|| "no write met a full disk".to_owned()));
        }
        Ok(self.violations)
    }

    fn freeze(&mut self, place: usize, time: Duration) -> Result<()> {
        self.site.signal(place, Signal::STOP)?;
        sleep(time);
        self.site.signal(place, Signal::CONT)
    }

    fn silence(&mut self, place: usize, time: Duration) -> Result<()> {
        let route = self.site.database.routes.get(place).ok_or("SQLite has no network")?;
        route.set_silent(true);
        sleep(time);
        route.set_silent(false);
        Ok(())
    }

    fn block_threads(&mut self) -> Result<()> {
        let (blocker, _) = self.start(BlockThreads)?;
        let attempts = self.expect(blocker, State::Done, "a job that blocks its threads")?.attempts;
        self.violations.extend(
            (attempts > 1)
                .then(|| format!("a job that blocks its threads took {attempts} attempts")),
        );
        Ok(())
    }

    fn abort_a_process(&mut self) -> Result<()> {
        self.may_abort = true;
        let [bystander, culprit] = [self.enqueue(StandBy)?, self.enqueue(AbortProcess)?];
        self.expect(culprit, State::Parked, "a job that aborts its process")?;
        self.expect(bystander, State::Done, "a job beside one that aborts")?;
        let jobs = self.enact()?.jobs();
        self.runtime.block_on(persist(async || {
            let job = jobs.find(culprit).await?;
            if job.state == State::Cancelled { Ok(()) } else { jobs.cancel(job.id).await }
        }))?;
        self.may_abort = false;
        Ok(())
    }

    fn fill_the_disk(&mut self) -> Result<()> {
        let before = self.site.count_in_logs(&NO_ROOM)?;
        self.site.database.fill_the_disk(Duration::from_secs(2))?;
        self.refusals.push(self.site.count_in_logs(&NO_ROOM)? - before);
        Ok(())
    }

    /// One process at a time. The workers come first, since the new server has new kinds of jobs.
    fn upgrade(&mut self) -> Result<()> {
        let has_started = |striker: &mut Self, place| striker.site.has_started(place);
        // A released worker that is still starting could not go on after the migration.
        for place in SERVER + 1..PLACES {
            self.wait_until("a released worker has started", |own| has_started(own, place))?;
        }
        self.site.released = None;
        for place in SERVER + 1..PLACES {
            self.site.restart(place, Signal::TERM)?;
            self.wait_until("a new worker has started", |own| has_started(own, place))?;
            self.wait_for_answers(self.load.answered.load(Ordering::SeqCst) + 100)?;
        }
        self.site.restart(SERVER, Signal::TERM)?;
        self.join_in()
    }

    fn enact(&self) -> Result<&'a Enact<Db>> {
        Ok(self.load.enact.get().ok_or("the database is not open yet")?)
    }

    fn enqueue<J: Job + Clone + Sync>(&mut self, job: J) -> Result<Ticket> {
        self.jobs_enqueued += 1;
        let (ctx, key) = (self.enact()?.context(), self.jobs_enqueued);
        let job = || Enqueue::from(job.clone()).once(key).priority(100);
        self.runtime.block_on(persist(async || {
            ctx.transaction("hazard", async |tx| tx.enqueue_with_ticket(job())).await
        }))
    }

    /// Enqueues a job and waits until a worker has it. It also gives that worker's place.
    fn start<J: Job + Clone + Sync>(&mut self, job: J) -> Result<(Ticket, Option<usize>)> {
        let ticket = self.enqueue(job)?;
        let job = self.wait_for(ticket, "a job starts", |job| job.attempts > 0)?;
        Ok((ticket, job.worker.and_then(|worker| self.site.place_of(&worker))))
    }

    fn expect(&mut self, ticket: Ticket, end: State, what: &str) -> Result<StoredJob> {
        let job = self.wait_for(ticket, &format!("{what} ends"), |job| job.state.has_ended())?;
        self.violations
            .extend((job.state != end).then(|| format!("{what} is {}, and not {end}", job.state)));
        Ok(job)
    }

    fn wait_for(
        &mut self,
        ticket: Ticket,
        what: &str,
        holds: fn(&StoredJob) -> bool,
    ) -> Result<StoredJob> {
        let (jobs, runtime) = (self.enact()?.jobs(), self.runtime);
        let find = || runtime.block_on(persist(async || jobs.find(ticket).await));
        self.wait_until(what, |_| {
            sleep(Duration::from_millis(30));
            Ok(holds(&find()?))
        })?;
        find()
    }

    /// It looks after the workers meanwhile.
    fn wait_until(
        &mut self,
        what: &str,
        mut holds: impl FnMut(&mut Self) -> Result<bool>,
    ) -> Result<()> {
        let started = Instant::now();
        loop {
            if self.site.supervise()? && !self.may_abort {
                return Err("a running worker exited by itself".into());
            }
            if holds(self)? {
                return Ok(());
            }
            if started.elapsed() > PATIENCE {
                return Err(format!("it took more than {PATIENCE:?} until {what}").into());
            }
            if self.load.has_failed.load(Ordering::SeqCst) {
                return Err("a client gave up".into());
            }
            sleep(Duration::from_millis(10));
        }
    }
}
