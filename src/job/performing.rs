//! What a context knows of the attempt that it belongs to.

use std::sync::Arc;

use parking_lot::Mutex;

use super::stopwatch::Stopwatch;
use crate::store::jobs::claims::Claimed;
use crate::store::jobs::given_up::Reactions;
use crate::store::jobs::holds::Settling;
use crate::store::jobs::life::Ending;

pub(crate) struct Performing {
    pub(crate) job: Arc<Claimed>,
    /// The rest of its group.
    companions: Vec<Claimed>,
    pub(crate) reactions: Arc<Reactions>,
    /// As JSON, if the job has set one.
    pub(crate) result: Mutex<Option<String>>,
    pub(crate) stopwatch: Stopwatch,
}

impl Performing {
    pub(crate) fn new(
        job: Arc<Claimed>,
        companions: Vec<Claimed>,
        reactions: Arc<Reactions>,
    ) -> Self {
        Self {
            job,
            companions,
            reactions,
            result: Mutex::default(),
            stopwatch: Stopwatch::default(),
        }
    }

    pub(crate) fn jobs(&self) -> impl Iterator<Item = &Claimed> {
        [&*self.job].into_iter().chain(&self.companions)
    }

    pub(crate) fn is_a_group(&self) -> bool {
        !self.companions.is_empty()
    }

    /// How the job ends if it succeeds now.
    pub(crate) fn success(&self) -> Ending {
        Ending::Done(self.result.lock().clone())
    }

    pub(crate) fn settling<'a>(&self, ending: &'a Ending) -> Vec<Settling<'a>> {
        self.jobs()
            .map(|job| Settling { hold: job.hold, ending, is_awaited: job.is_awaited() })
            .collect()
    }
}
