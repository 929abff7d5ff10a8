use std::time::Duration;

/// A job's retry policy: a number of attempts, with a wait that doubles between them.
///
/// The default is 25 attempts and waits from one second up to six hours, which spans about two days.
/// Each wait is shortened by up to a quarter, at random.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Retry {
    pub(crate) attempts: u32,
    first: Duration,
    longest: Duration,
}

impl Retry {
    /// For the code of `#[derive(Job)]`.
    #[doc(hidden)]
    pub const DEFAULT: Self = Self::attempts(25);

    /// Tries up to `attempts` times in all, and at least once, with the default waits.
    pub const fn attempts(attempts: u32) -> Self {
        let attempts = if attempts == 0 { 1 } else { attempts };
        Self { attempts, first: Duration::from_secs(1), longest: Duration::from_secs(6 * 60 * 60) }
    }

    /// Waits `first` after the first failure, and never more than `longest`.
    #[must_use]
    pub const fn backoff(self, first: Duration, longest: Duration) -> Self {
        Self { first, longest, ..self }
    }

    pub(crate) fn wait_after(&self, attempt: u32) -> Duration {
        crate::store::driver::backoff::delay(self.first, self.longest, attempt)
    }
}
