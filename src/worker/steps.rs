//! The parts of a job that a later attempt does not repeat.

use std::collections::HashSet;

use parking_lot::Mutex;
use serde::Serialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::error::Failure;
use super::perform::{ended_as_a_job, into_error};
use super::{Attempt, JobError, JobResult};
use crate::context::Context;
use crate::error::{Error, json_fault};
use crate::store::Database;
use crate::store::driver::backoff::retry_transient;
use crate::store::jobs::steps::{self, Checkpoint};
use crate::tx::{LeaseLost, Plan, Tx, attempt_until_settled, nesting};

const LONGEST_NAME: usize = 200;

/// A step under way. Unless it finishes, its name is free again, so that the job can try it once more.
struct Named<'a> {
    name: &'a str,
    taken: Option<&'a Mutex<HashSet<String>>>,
}

impl Named<'_> {
    fn finish<T: DeserializeOwned>(mut self, at: &Checkpoint) -> Result<T, JobError> {
        self.taken = None;
        decode(self.name, at.json.as_deref().unwrap_or_default())
    }
}

impl Drop for Named<'_> {
    fn drop(&mut self) {
        if let Some(taken) = self.taken {
            taken.lock().remove(self.name);
        }
    }
}

impl<Db: Database, S> Attempt<Db, S> {
    /// Runs `work` and stores its result, unless an earlier attempt has. Then this returns that result.
    ///
    /// A crash between the work and the storing repeats the work. So it gets an idempotency key, which is
    /// the same on every attempt at this step, and different for every other.
    ///
    /// Steps are for jobs that take no [`Tx`]. Each needs a name of its own within the job.
    pub async fn step<T: Serialize + DeserializeOwned>(
        &self,
        name: &str,
        work: impl AsyncFnOnce(Uuid) -> Result<T, JobError>,
    ) -> Result<T, JobError> {
        let (named, mut at) = self.begin_step(name).await?;
        if !at.is_done {
            let result = work(self.key_of(name)).await?;
            // Another attempt would only repeat the work.
            let json = encode(&self.ctx, name, &result).map_err(JobError::park)?;
            at = self.commit_round(name, &at, async move |_| Ok((json, true))).await?;
        }
        named.finish(&at)
    }

    /// As [`step`](Self::step), in a transaction that also stores the result, so its writes land exactly
    /// once. `work` is cloned for each retry of that transaction.
    pub async fn step_in_tx<T: Serialize + DeserializeOwned>(
        &self,
        name: &str,
        work: impl AsyncFnOnce(&mut Tx<Db>) -> Result<T, JobError> + Clone,
    ) -> Result<T, JobError> {
        let (named, mut at) = self.begin_step(name).await?;
        if !at.is_done {
            let round = async move |tx: &mut Tx<Db>| {
                let result = work(tx).await?;
                Ok((encode(tx.ctx(), name, &result)?, true))
            };
            at = self.commit_round(name, &at, round).await?;
        }
        named.finish(&at)
    }

    /// Calls `work` with the cursor `start`, and then with each cursor that it returns, until that is `None`.
    /// Each call is a transaction that also stores the cursor, and a later attempt goes on from there.
    ///
    /// At a shutdown this fails between two calls, and returning that error uses no attempt. The
    /// job's timeout starts afresh after each call.
    pub async fn step_through<C: Serialize + DeserializeOwned>(
        &self,
        name: &str,
        start: C,
        work: impl AsyncFnOnce(C, &mut Tx<Db>) -> Result<Option<C>, JobError> + Clone,
    ) -> JobResult {
        let start = encode(&self.ctx, name, &start)?;
        let (named, mut at) = self.begin_step(name).await?;
        while !at.is_done {
            if self.should_stop().is_some() {
                return Err(Error::internal(format!("the step `{name}` was stopped")).into());
            }
            let (work, cursor) = (work.clone(), at.json.as_deref().unwrap_or(&start));
            let round = async move |tx: &mut Tx<Db>| match work(decode(name, cursor)?, tx).await? {
                Some(next) => Ok((encode(tx.ctx(), name, &next)?, false)),
                None => Ok((cursor.to_owned(), true)),
            };
            at = self.commit_round(name, &at, round).await?;
            self.ctx.performing.iter().for_each(|job| job.stopwatch.restart());
        }
        named.finish::<IgnoredAny>(&at).map(drop)
    }

    async fn begin_step<'a>(&'a self, name: &'a str) -> Result<(Named<'a>, Checkpoint), JobError> {
        let store = self.ctx.enact.store();
        let mistake = if nesting::refuse_inside(store).is_err() {
            "is inside a transaction; steps are for a job that takes no `Tx`, and do not nest"
        } else if name.len() > LONGEST_NAME || name.contains('\0') {
            "needs a name of at most 200 bytes, without a NUL"
        } else if !self.step_names.lock().insert(name.to_owned()) {
            "is run twice in one attempt; give each step a name of its own"
        } else {
            let named = Named { name, taken: Some(&self.step_names) };
            let checkpoint = retry_transient(10, || store.checkpoint(self.job.hold, name)).await?;
            return Ok((named, checkpoint.ok_or(Error::internal(LeaseLost))?));
        };
        Err(Error::misuse(format!("the step `{name}` {mistake}")).into())
    }

    /// `round` gives the JSON to store, and whether the step is done.
    async fn commit_round(
        &self,
        name: &str,
        last: &Checkpoint,
        round: impl AsyncFnOnce(&mut Tx<Db>) -> Result<(String, bool), JobError> + Clone,
    ) -> Result<Checkpoint, JobError> {
        let (hold, rounds) = (self.job.hold, last.rounds + 1);
        let plan = Plan { hold: Some(hold), is_a_step: true, ..Plan::new(&self.ctx, None) };
        let work = async move |tx: &mut Tx<Db>| {
            let (json, is_done) = round(tx).await.map_err(into_error)?;
            let next = Checkpoint { json: Some(json), rounds, is_done };
            match steps::save::<Db>(tx.verified_conn().await?, hold.id, name, &next).await? {
                true => Ok(next),
                false => {
                    Err(Error::conflict(format!("the step `{name}` has been stored meanwhile")))
                }
            }
        };
        ended_as_a_job(attempt_until_settled(&self.ctx, &plan, work).await)
    }

    fn key_of(&self, step: &str) -> Uuid {
        let hash = Sha256::new().chain_update(self.key()).chain_update(step).finalize();
        uuid::Builder::from_random_bytes(std::array::from_fn(|place| hash[place])).into_uuid()
    }
}

fn encode<Db: Database, T: Serialize + DeserializeOwned>(
    ctx: &Context<Db>,
    step: &str,
    value: &T,
) -> Result<String, JobError> {
    let refuse =
        |why| Error::misuse(format!("the step `{step}` cannot be stored: its value {why}"));
    Ok(ctx.enact.shared.jobs.to_json(value).map_err(refuse)?)
}

/// Another release may be able to read what this one cannot.
fn decode<T: DeserializeOwned>(step: &str, json: &str) -> Result<T, JobError> {
    serde_json::from_str(json).map_err(|error| {
        let cause = json_fault(&error);
        JobError(Failure::Undecodable(format!(
            "what the step `{step}` stored cannot be decoded: {cause}"
        )))
    })
}
