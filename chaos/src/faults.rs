use std::collections::BTreeMap;
use std::sync::atomic::Ordering;
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use crate::site::Site;
use crate::{Arguments, Load, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    KillServer,
    KillWorker,
    TerminateServer,
    TerminateWorker,
    FreezeServer,
    FreezeWorker,
    CrashDatabase,
    CutCommits,
}

/// Spreads the faults evenly over the requests, and returns when both are used up.
pub fn inject(site: &mut Site, arguments: &Arguments, load: &Load) -> Result<BTreeMap<Fault, u64>> {
    use Fault::*;
    let mut kinds = vec![
        KillServer,
        KillWorker,
        TerminateServer,
        TerminateWorker,
        FreezeServer,
        FreezeWorker,
        FreezeWorker,
    ];
    if site.proxy.is_some() {
        kinds.extend([CrashDatabase, CutCommits, CutCommits]);
    }
    let (mut random, mut deck, mut struck) =
        (fastrand::Rng::with_seed(arguments.seed), Vec::new(), BTreeMap::new());
    for number in 1..=arguments.faults + 1 {
        // Each fault waits for some progress, so that it strikes a site that is at work.
        let due = (arguments.interactions * number / (arguments.faults + 1))
            .max(load.answered.load(Ordering::SeqCst) + 20);
        while load.answered.load(Ordering::SeqCst) < due {
            load.in_time()?;
            if load.over.load(Ordering::SeqCst) {
                return Err("a client gave up".into());
            }
            sleep(Duration::from_millis(5));
        }
        if deck.is_empty() {
            deck.clone_from(&kinds);
            random.shuffle(&mut deck);
        }
        if let Some(fault) = deck.pop().filter(|_| number <= arguments.faults) {
            strike(site, fault, random.usize(1..site.processes.len()))?;
            *struck.entry(fault).or_default() += 1;
        }
        restart_failed_starts(site)?;
    }
    Ok(struck)
}

fn strike(site: &mut Site, fault: Fault, worker: usize) -> Result<()> {
    let place = if matches!(fault, Fault::KillServer | Fault::TerminateServer | Fault::FreezeServer)
    {
        0
    } else {
        worker
    };
    let process = &mut site.processes[place].0;
    let pid = Pid::from_child(process);
    match fault {
        Fault::KillServer | Fault::KillWorker | Fault::TerminateServer | Fault::TerminateWorker => {
            kill_process(
                pid,
                if matches!(fault, Fault::KillServer | Fault::KillWorker) {
                    Signal::KILL
                } else {
                    Signal::TERM
                },
            )?;
            let signalled = Instant::now();
            while process.try_wait()?.is_none() {
                if signalled.elapsed() > Duration::from_secs(30) {
                    return Err(format!("a process outlived {fault:?} by 30 s").into());
                }
                sleep(Duration::from_millis(5));
            }
            site.processes[place] = site.spawn(place)?;
        }
        Fault::FreezeServer | Fault::FreezeWorker => {
            kill_process(pid, Signal::STOP)?;
            // A worker stays frozen past its lease, and long enough for the other to take its jobs.
            sleep(Duration::from_millis(if place == 0 { 500 } else { 2200 }));
            kill_process(pid, Signal::CONT)?;
        }
        Fault::CrashDatabase => {
            if !std::process::Command::new(std::env::var("PG_CTL")?)
                .args(["restart", "-m", "immediate"])
                .status()?
                .success()
            {
                return Err("PostgreSQL did not restart".into());
            }
        }
        Fault::CutCommits => {
            site.proxy.iter().for_each(|proxy| proxy.cuts.store(6, Ordering::SeqCst))
        }
    }
    Ok(())
}

/// A worker whose start-up met a fault exits with an error, as it should; a supervisor would start
/// it again. One that has said that it started must not exit by itself.
fn restart_failed_starts(site: &mut Site) -> Result<()> {
    for place in 1..site.processes.len() {
        if site.processes[place].0.try_wait()?.is_some() {
            if site
                .has_logged(&format!("worker started worker=\"{}-", site.processes[place].0.id()))?
            {
                return Err("a running worker exited by itself".into());
            }
            site.processes[place] = site.spawn(place)?;
        }
    }
    Ok(())
}
