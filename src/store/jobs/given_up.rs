//! The jobs that an application wants enqueued by the commit that parks another.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;

use super::aftermath::Changed;
use super::new_job::{NewJob, Start};
use super::origin::Origin;
use super::outbox::{self, Sender};
use super::stored::{Filter, State, StoredJob, listing, read_job};
use super::wake::Freed;
use crate::error::{Error, Result};
use crate::store::{Database, Query, run_id};

/// Gets the parked job, and its payload as it was stored.
pub(crate) type React = dyn Fn(&StoredJob, &str) -> Result<NewJob> + Send + Sync;

#[derive(Clone)]
pub(crate) struct Reaction {
    /// The names of the jobs that it is for, or `None` for any.
    pub(crate) to: Option<Vec<&'static str>>,
    pub(crate) react: Arc<React>,
}

#[derive(Clone, Default)]
pub(crate) struct Reactions(pub(crate) Vec<Reaction>);

impl Reactions {
    /// `delay` is how long the attempts of the parked ones among `jobs` may still be running.
    pub(super) async fn enqueue<Db: Database>(
        &self,
        conn: &mut Db::Connection,
        jobs: &[Changed],
        delay: Duration,
    ) -> Result<Vec<Freed>> {
        let mut queues = Vec::new();
        for job in jobs.iter().filter(|job| !self.0.is_empty() && job.end == Some(State::Parked)) {
            let Some((job, payload)) = read::<Db>(conn, job.id).await? else { continue };
            let cause = Origin::deserialize(&job.origin).unwrap_or_default();
            for reaction in self.0.iter().filter(|reaction| reaction.is_for(&job, &cause)) {
                let Some(mut new) = reaction.to(&job, &payload) else { continue };
                if matches!(new.start, Start::Now) && !delay.is_zero() {
                    new.start = Start::After(delay);
                }
                queues.push(Freed::any_in(new.queue));
                let origin = Origin {
                    run: Some(run_id::new(Some(job.id))),
                    interaction: None,
                    alert: cause.alert || reaction.to.is_none(),
                    ..cause.clone()
                };
                let (origin, mut new) =
                    (serde_json::to_string(&origin).map_err(Error::internal)?, vec![new]);
                outbox::take_repeats::<Db>(conn, &mut new).await?;
                outbox::write::<Db>(
                    conn,
                    &new,
                    Sender { origin: &origin, ..Sender::default() },
                    None,
                )
                .await?;
            }
        }
        Ok(queues)
    }
}

impl Reaction {
    /// An alert about a failed alert would fail in its turn, without end.
    fn is_for(&self, job: &StoredJob, cause: &Origin) -> bool {
        self.to.as_ref().map_or(!cause.alert, |names| names.contains(&&*job.name))
    }

    /// One that fails must not keep the job from being parked.
    fn to(&self, job: &StoredJob, payload: &str) -> Option<NewJob> {
        catch_unwind(AssertUnwindSafe(|| (self.react)(job, payload)))
            .unwrap_or_else(|_| Err(Error::internal("its closure panicked")))
            .inspect_err(|error| {
                tracing::error!(job = job.name, job_id = job.id, %error, "nothing could be enqueued for a job that was given up");
            })
            .ok()
    }
}

async fn read<Db: Database>(
    conn: &mut Db::Connection,
    id: i64,
) -> Result<Option<(StoredJob, String)>> {
    let job = listing::<Db>(&Filter::id(id), 1, 0).fetch(conn, read_job).await?.pop();
    let mut query = Query::<Db>::new();
    let sql = format!("SELECT payload FROM enact_jobs WHERE id = {}", query.bind(id));
    Ok(job.zip(query.sql(sql).fetch(conn, |row| row.text()).await?.pop()))
}
