//! Performing several jobs of one type with one call, in one transaction.

use futures_util::future::BoxFuture;

use super::perform::{Call, Definition, decoded, in_transaction};
use super::{Attempt, JobError, JobResult, Perform};
use crate::job::Job;
use crate::store::Database;
use crate::tx::Tx;

pub(super) struct InGroups<F> {
    pub(super) size: usize,
    pub(super) function: F,
}

pub(super) enum Grouped {}

impl<Db: Database, S: Send + Sync + 'static, J: Job, F> Perform<Db, S, (J, Grouped)> for InGroups<F>
where
    F: for<'t> Call<(Vec<J>, &'t mut Tx<Db>)>,
{
    fn definition(&self) -> Definition {
        Definition { group: Some(self.size), ..Definition::of::<J>(true) }
    }

    fn perform(&self, attempt: Attempt<Db, S>) -> BoxFuture<'_, JobResult> {
        Box::pin(in_transaction(&self.function, attempt, J::TIMEOUT, payloads, |f, jobs, tx, _| {
            Box::pin(f.call((jobs, tx)))
        }))
    }
}

fn payloads<J: Job, Db: Database, S>(attempt: &Attempt<Db, S>) -> Result<Vec<J>, JobError> {
    attempt.ctx.performing.iter().flat_map(|performing| performing.jobs()).map(decoded).collect()
}
