use std::time::Duration;

/// How many jobs of one type may run or start, over all workers.
///
/// ```
/// use std::time::Duration;
/// use enact::job::Limits;
///
/// const LIMITS: Limits = Limits::NONE.rate(5, Duration::from_secs(1)).at_once_per_key(1);
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[must_use]
pub struct Limits {
    pub(crate) whole: Limit,
    pub(crate) per_key: Limit,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Limit {
    pub(crate) at_once: Option<u32>,
    pub(crate) rate: Option<(u32, Duration)>,
}

impl Limit {
    const NONE: Self = Self { at_once: None, rate: None };
}

impl Limits {
    /// No limit.
    pub const NONE: Self = Self { whole: Limit::NONE, per_key: Limit::NONE };

    /// At most so many run at one time.
    pub const fn at_once(mut self, jobs: u32) -> Self {
        self.whole.at_once = Some(jobs);
        self
    }

    /// The same for each [key](crate::Job::limit_key).
    pub const fn at_once_per_key(mut self, jobs: u32) -> Self {
        self.per_key.at_once = Some(jobs);
        self
    }

    /// At most so many attempts start within any `period`.
    pub const fn rate(mut self, starts: u32, period: Duration) -> Self {
        self.whole.rate = Some((starts, period));
        self
    }

    /// The same for each [key](crate::Job::limit_key).
    pub const fn rate_per_key(mut self, starts: u32, period: Duration) -> Self {
        self.per_key.rate = Some((starts, period));
        self
    }

    pub(crate) fn has_any(self) -> bool {
        self != Self::NONE
    }

    pub(crate) fn has_keys(self) -> bool {
        self.per_key != Limit::NONE
    }

    pub(crate) fn has_slots(self) -> bool {
        self.whole.at_once.or(self.per_key.at_once).is_some()
    }

    pub(crate) fn has_a_zero(self) -> bool {
        [self.whole, self.per_key].iter().any(|limit| {
            limit.at_once == Some(0)
                || limit.rate.is_some_and(|(starts, period)| starts == 0 || period.is_zero())
        })
    }
}
