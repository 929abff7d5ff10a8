//! The jobs that an application wants enqueued by the commit that parks another.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use super::aftermath::Changed;
use super::outbox::{self, NewJob, Sender, Start};
use super::stored::{Filter, State, StoredJob, listing, read_job};
use super::wake::Freed;
use crate::error::{Error, Result};
use crate::store::{Database, Query};

/// Gets the parked job, and its payload as it was stored.
pub(crate) type React = dyn Fn(&StoredJob, &str) -> Result<NewJob> + Send + Sync;

#[derive(Clone)]
pub(crate) struct Reaction {
    /// The names of the jobs that it is for, or `None` for any.
    pub(crate) to: Option<Vec<&'static str>>,
    /// The names of the job that it makes.
    pub(crate) makes: Vec<&'static str>,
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
            let mut new = self.to(&job, &payload);
            for job in
                new.iter_mut().filter(|job| matches!(job.start, Start::Now) && !delay.is_zero())
            {
                job.start = Start::After(delay);
            }
            outbox::take_repeats::<Db>(conn, &mut new).await?;
            let sender = Sender { origin: &job.origin.to_string(), ..Sender::default() };
            outbox::write::<Db>(conn, &new, sender, None).await?;
            queues.extend(new.iter().map(|job| Freed::any_in(job.queue)));
        }
        Ok(queues)
    }

    /// A reaction that fails must not keep the job from being parked.
    fn to(&self, job: &StoredJob, payload: &str) -> Vec<NewJob> {
        let name = &*job.name;
        // An alert about a failed alert would fail in its turn, without end.
        let is_an_alert = self.0.iter().any(|own| own.to.is_none() && own.makes.contains(&name));
        let applies =
            |own: &&Reaction| own.to.as_ref().map_or(!is_an_alert, |to| to.contains(&name));
        let made = self.0.iter().filter(applies).filter_map(|reaction| {
            catch_unwind(AssertUnwindSafe(|| (reaction.react)(job, payload)))
                .unwrap_or_else(|_| Err(Error::internal("its closure panicked")))
                .inspect_err(|error| {
                    tracing::error!(job = name, job_id = job.id, %error, "nothing could be enqueued for a job that was given up");
                })
                .ok()
        });
        made.collect()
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
