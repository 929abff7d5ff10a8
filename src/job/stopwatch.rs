//! The time that an attempt has used, which leaves out its waits for a transaction.

use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

/// A connection that has gone silent never answers, so no wait is left out beyond this.
const LONGEST_WAIT: Duration = Duration::from_secs(120);

#[derive(Default)]
pub(crate) struct Stopwatch(Mutex<Times>);

#[derive(Default)]
struct Times {
    restarted_at: Option<Instant>,
    waited: Duration,
    waiting_since: Option<Instant>,
    has_begun: bool,
    is_in_transaction: bool,
}

impl Stopwatch {
    /// The attempt asks for a transaction, or waits for the end of one that it shares.
    pub(crate) fn pause(&self) {
        self.0.lock().waiting_since.get_or_insert_with(Instant::now);
    }

    /// That wait is over.
    pub(crate) fn resume(&self) {
        let mut times = self.0.lock();
        let since = times.waiting_since.take();
        times.waited += since.map(|since| since.elapsed()).unwrap_or_default();
        (times.has_begun, times.is_in_transaction) = (true, true);
    }

    /// It has committed a part of a long loop, and gets its whole time again.
    pub(crate) fn restart(&self) {
        let mut times = self.0.lock();
        (times.restarted_at, times.waited) = (Some(Instant::now()), Duration::ZERO);
    }

    /// What it did in this time was lost for the sake of others.
    pub(crate) fn leave_out(&self, time: Duration) {
        self.0.lock().waited += time;
    }

    /// Whether it asked for a transaction, and never got one.
    pub(crate) fn never_began(&self) -> bool {
        let times = self.0.lock();
        times.waiting_since.is_some() && !times.has_begun
    }

    /// Whether it was dropped in a transaction, which the server may still be working on.
    pub(crate) fn was_cut_off(&self) -> bool {
        self.0.lock().is_in_transaction
    }

    /// Awaits `work`, unless it uses more than `timeout`.
    pub(crate) async fn limit<T>(
        &self,
        timeout: Duration,
        work: impl Future<Output = T>,
    ) -> Option<T> {
        *self.0.lock() = Times::default();
        tokio::select! {
            biased;
            output = work => {
                self.0.lock().is_in_transaction = false;
                Some(output)
            }
            () = self.used_up(timeout, Instant::now()) => None,
        }
    }

    async fn used_up(&self, timeout: Duration, start: Instant) {
        loop {
            let (start, waited, waiting) = {
                let times = self.0.lock();
                let waiting = times.waiting_since.map(|since| since.elapsed()).unwrap_or_default();
                (times.restarted_at.unwrap_or(start), times.waited, waiting)
            };
            let left = timeout.saturating_sub(start.elapsed().saturating_sub(waited + waiting));
            if left.is_zero() || waiting > LONGEST_WAIT {
                return;
            }
            tokio::time::sleep(left.min(LONGEST_WAIT / 4)).await;
        }
    }
}
