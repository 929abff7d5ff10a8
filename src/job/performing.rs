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
    pub(crate) reactions: Arc<Reactions>,
    /// As JSON, if the job has set one.
    pub(crate) result: Mutex<Option<String>>,
    pub(crate) stopwatch: Stopwatch,
}

impl Performing {
    pub(crate) fn new(job: Arc<Claimed>, reactions: Arc<Reactions>) -> Self {
        Self { job, reactions, result: Mutex::default(), stopwatch: Stopwatch::default() }
    }

    /// How the job ends if it succeeds now.
    pub(crate) fn success(&self) -> Ending {
        Ending::Done(self.result.lock().clone())
    }

    pub(crate) fn settling<'a>(&self, ending: &'a Ending) -> Settling<'a> {
        Settling { hold: self.job.hold, ending, is_awaited: self.job.is_awaited() }
    }
}
