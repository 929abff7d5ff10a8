//! Asking for a job when another is given up.

use std::sync::Arc;

use super::Worker;
use crate::error::{Error, Result, json_fault};
use crate::job::{Enqueue, Job, StoredJob, names_of};
use crate::store::Database;
use crate::store::jobs::given_up::Reaction;

impl<Db: Database, S: Send + Sync + 'static> Worker<Db, S> {
    /// When this worker parks a `J`, the same commit enqueues what `next` makes of it, with the same
    /// tenant and actor. Give this to every worker that performs `J`.
    pub fn when_given_up<J: Job, N: Job, E: Into<Enqueue<N>>>(
        self,
        next: impl Fn(J, &StoredJob) -> E + Send + Sync + 'static,
    ) -> Self {
        self.react(Some(names_of::<J>()), move |stored, payload| {
            let job = serde_json::from_str(payload).map_err(|error| {
                Error::internal(format!("its payload cannot be decoded: {}", json_fault(&error)))
            })?;
            Ok(next(job, stored).into())
        })
    }

    /// The same for any job that this worker parks, even one whose payload it cannot read. The jobs that
    /// are made this way, and their follow-ups, are left out, so that an alert that fails does not lead to another.
    pub fn when_any_given_up<N: Job, E: Into<Enqueue<N>>>(
        self,
        next: impl Fn(&StoredJob) -> E + Send + Sync + 'static,
    ) -> Self {
        self.react(None, move |stored, _| Ok(next(stored).into()))
    }

    fn react<N: Job>(
        mut self,
        to: Option<Vec<&'static str>>,
        next: impl Fn(&StoredJob, &str) -> Result<Enqueue<N>> + Send + Sync + 'static,
    ) -> Self {
        let shared = self.enact.shared.clone();
        let react = move |stored: &StoredJob, payload: &str| {
            let job = next(stored, payload)?.encode(&shared.jobs, stored.tenant.as_ref())?;
            match job.ties.batch {
                Some(_) => {
                    Err(Error::misuse("it cannot be `in_batch`, since the batch may have ended"))
                }
                None => Ok(job),
            }
        };
        let reaction = Reaction { to, react: Arc::new(react) };
        Arc::make_mut(&mut self.registry.reactions).0.push(reaction);
        self
    }
}
