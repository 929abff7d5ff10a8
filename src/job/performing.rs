//! What a context knows of the attempt that it belongs to.

use std::sync::Arc;

use super::stopwatch::Stopwatch;
use crate::store::jobs::claims::Claimed;
use crate::store::jobs::given_up::Reactions;
use crate::store::jobs::holds::Settling;
use crate::store::jobs::life::Ending;

pub(crate) struct Performing {
    pub(crate) job: Arc<Claimed>,
    pub(crate) reactions: Arc<Reactions>,
    pub(crate) stopwatch: Stopwatch,
}

impl Performing {
    pub(crate) fn new(job: Arc<Claimed>, reactions: Arc<Reactions>) -> Self {
        Self { job, reactions, stopwatch: Stopwatch::default() }
    }

    pub(crate) fn settling<'a>(&self, ending: &'a Ending) -> Settling<'a> {
        Settling { hold: self.job.hold, ending, is_awaited: self.job.is_awaited() }
    }
}
