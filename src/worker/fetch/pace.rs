//! When a fetcher next looks at its queue.

use std::time::Duration;

use tokio::time::Instant;

/// Looking gets one part in so many of the time, however slow it is.
const SHARE: u32 = 20;
const LONGEST_RATION: Duration = Duration::from_secs(5);

pub(super) struct Pace {
    wanted: Instant,
    allowed: Instant,
    /// One slow look may be chance, so the quicker of the last two counts.
    last_cost: Duration,
}

impl Pace {
    pub(super) fn new() -> Self {
        Self {
            wanted: Instant::now(),
            allowed: Instant::now(),
            last_cost: Duration::from_millis(10),
        }
    }

    pub(super) fn next_look(&self) -> Instant {
        self.wanted.max(self.allowed)
    }

    pub(super) fn look_within(&mut self, time: Duration) {
        self.wanted = self.wanted.min(Instant::now() + time);
    }

    pub(super) fn note_look(&mut self, cost: Duration, next_in: Duration) {
        let ration = cost.min(std::mem::replace(&mut self.last_cost, cost)) * SHARE;
        self.allowed = Instant::now() + ration.min(LONGEST_RATION);
        self.wanted = Instant::now() + next_in;
    }
}
