//! Which faults there are, and when each strikes.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering;

use clap::ValueEnum;

use crate::database::POSTGRES;
use crate::strikes::Striker;
use crate::{Arguments, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub enum Fault {
    KillServer,
    KillWorker,
    TerminateServer,
    TerminateWorker,
    FreezeServer,
    FreezeWorker,
    CrashDatabase,
    CutCommits,
    LongOutage,
    SilenceServer,
    SilenceWorker,
    BlockThreads,
    AbortProcess,
    FullDisk,
    Failover,
    Upgrade,
}

impl Fault {
    /// How often it comes in a round. The slow ones come once.
    fn weight(self, arguments: &Arguments) -> usize {
        use Fault::*;
        match self {
            _ if !arguments.only.is_empty() && !arguments.only.contains(&self) => 0,
            KillServer | KillWorker | TerminateServer | TerminateWorker => 4,
            FreezeServer | FreezeWorker => 2,
            LongOutage | BlockThreads | AbortProcess => 1,
            CutCommits => 4 * usize::from(POSTGRES),
            CrashDatabase | SilenceServer | SilenceWorker => POSTGRES.into(),
            FullDisk => arguments.disk.is_some().into(),
            Failover => (POSTGRES && arguments.standby).into(),
            Upgrade => 0,
        }
    }

    /// The released programs have only these to bear, which need no job of the chaos run's own.
    fn predates_the_release(self) -> bool {
        self <= Self::CutCommits
    }
}

/// Deals the faults in shuffled rounds. The first round has each once, so that a short run meets them all.
struct Deck {
    round: Vec<Fault>,
    left: Vec<Fault>,
}

impl Deck {
    fn of(arguments: &Arguments, is_wanted: fn(Fault) -> bool) -> Self {
        let kinds = Fault::value_variants().iter().copied().filter(|fault| is_wanted(*fault));
        let round = Vec::from_iter(kinds.flat_map(|fault| vec![fault; fault.weight(arguments)]));
        let mut left = round.clone();
        left.dedup();
        Self { round, left }
    }

    fn deal(&mut self, random: &mut fastrand::Rng) -> Result<Fault> {
        if self.left.is_empty() {
            self.left.clone_from(&self.round);
        }
        random.shuffle(&mut self.left);
        Ok(self.left.pop().ok_or("none of those faults applies to this run")?)
    }
}

/// Spreads the faults evenly over the requests, and returns when both are used up.
pub fn inject(striker: &mut Striker<'_>, arguments: &Arguments) -> Result<BTreeMap<Fault, u64>> {
    let (mut random, mut struck) = (fastrand::Rng::with_seed(arguments.seed), BTreeMap::new());
    let (mut before, mut after) =
        (Deck::of(arguments, Fault::predates_the_release), Deck::of(arguments, |_| true));
    let upgrade_at = if arguments.released.is_some() { arguments.faults / 10 + 1 } else { 0 };
    if upgrade_at == 0 {
        striker.join_in()?;
    }
    for number in 1..=arguments.faults {
        striker.wait_for_answers(arguments.interactions * number / (arguments.faults + 1))?;
        let fault = match number.cmp(&upgrade_at) {
            std::cmp::Ordering::Less => before.deal(&mut random)?,
            std::cmp::Ordering::Equal => Fault::Upgrade,
            std::cmp::Ordering::Greater => after.deal(&mut random)?,
        };
        striker
            .strike(fault, &mut random)
            .map_err(|error| format!("in fault {number}, {fault:?}: {error}"))?;
        *struck.entry(fault).or_default() += 1;
        if number % 100 == 0 {
            println!(
                "{number} faults, {} interactions",
                striker.load.answered.load(Ordering::SeqCst)
            );
        }
    }
    striker.wait_for_answers(arguments.interactions)?;
    Ok(struck)
}
