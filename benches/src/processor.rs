//! How much processor time each contender's work takes, in this process and in the database server.
//!
//! The server's is all that the machine spent outside this process. Without Linux's `/proc`, nothing is noted.

use std::sync::Mutex;

/// `/proc` counts in hundredths of a second.
const MICROSECONDS_PER_TICK: f64 = 10_000.0;

/// What the latest timed stretch has spent.
static LATEST: Mutex<Option<Spent>> = Mutex::new(None);

#[derive(Clone, Copy, Default)]
pub struct Spent {
    client: u64,
    server: u64,
    idle: u64,
    units: u64,
}

impl Spent {
    pub fn take_the_latest() -> Option<Self> {
        LATEST.lock().ok()?.take()
    }

    pub fn add(&mut self, more: Self) {
        self.client += more.client;
        self.server += more.server;
        self.idle += more.idle;
        self.units += more.units;
    }

    /// Microseconds for each unit of work: in the server, in the client, and with a core idle.
    pub fn per_unit(self) -> [f64; 3] {
        [self.server, self.client, self.idle]
            .map(|ticks| ticks as f64 * MICROSECONDS_PER_TICK / self.units as f64)
    }
}

/// The ticks so far.
pub struct Meter(Option<[u64; 3]>);

impl Meter {
    pub fn start() -> Self {
        Self(ticks())
    }

    pub fn stop(self, units: u64) {
        let spent = self.0.zip(ticks()).map(|(before, after)| {
            let [own, busy, idle] = [0, 1, 2].map(|kind| after[kind].saturating_sub(before[kind]));
            Spent { client: own, server: busy.saturating_sub(own), idle, units }
        });
        if let Ok(mut latest) = LATEST.lock() {
            *latest = spent;
        }
    }
}

/// This process's, the whole machine's, and the idle ones.
fn ticks() -> Option<[u64; 3]> {
    let numbers =
        |text: &str| Vec::from_iter(text.split_whitespace().map(|word| word.parse().unwrap_or(0)));
    let own: Vec<u64> =
        numbers(std::fs::read_to_string("/proc/self/stat").ok()?.rsplit_once(')')?.1);
    let all: Vec<u64> = numbers(std::fs::read_to_string("/proc/stat").ok()?.lines().next()?);
    let [_, user, nice, system, idle, waiting, interrupts, soft_interrupts, ..] = all[..] else {
        return None;
    };
    Some([
        own.get(11)? + own.get(12)?,
        user + nice + system + interrupts + soft_interrupts,
        idle + waiting,
    ])
}
