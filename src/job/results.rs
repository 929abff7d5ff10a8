//! What a job returns, and waiting for it.

use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Job, Jobs, State, StoredJob, Ticket, names_of};
use crate::error::{Error, Result, json_fault};
use crate::store::Database;

const FIRST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(250);
const TIME_FOR_A_LOOK: Duration = Duration::from_secs(1);

/// A job that has a result. [`#[job]`](macro@crate::job) implements this for a function that returns a
/// value. With your own implementation, the function calls [`Attempt::set_result`](crate::Attempt::set_result).
#[diagnostic::on_unimplemented(
    message = "the job `{Self}` has no result",
    note = "have its `#[job]` function return `Result<T, JobError>`, or implement `Returns` for it"
)]
pub trait Returns<Db: Database>: Job {
    /// The result, which is stored as JSON.
    type Output: Serialize + DeserializeOwned;
}

impl<Db: Database> Jobs<'_, Db> {
    /// [Finds](Self::find) a job once it has ended in any way, or is [`Error::TimedOut`]. It holds no
    /// connection meanwhile, looks at least four times a second, and goes on through an outage.
    pub async fn wait(&self, ticket: Ticket, timeout: Duration) -> Result<StoredJob> {
        let (started, mut pause) = (tokio::time::Instant::now(), FIRST_PAUSE);
        loop {
            let left = timeout.saturating_sub(started.elapsed());
            match tokio::time::timeout(left.max(TIME_FOR_A_LOOK), self.find(ticket)).await {
                Ok(Ok(job)) if job.state.has_ended() => return Ok(job),
                Ok(Err(Error::Database(error))) if error.is_unavailable() && !left.is_zero() => {}
                Ok(Err(error)) => return Err(error),
                _ if started.elapsed() >= timeout => return Err(Error::TimedOut),
                _ => {}
            }
            tokio::time::sleep(pause.min(left)).await;
            pause = (pause * 2).min(LONGEST_PAUSE);
        }
    }

    /// The result of a `J`, or `None` while it has not ended. It is [`Error::NotFound`] if the ticket is not
    /// for a `J`, and [`Error::Conflict`] if the job has ended without a result.
    pub async fn result<J: Returns<Db>>(&self, ticket: Ticket) -> Result<Option<J::Output>> {
        let StoredJob { id, name, state, .. } = self.find(ticket).await?;
        if !names_of::<J>().contains(&&*name) {
            return Err(Error::NotFound);
        } else if !state.has_ended() {
            return Ok(None);
        }
        // Read as it was stored, since a `Value` rounds large numbers.
        let json = self.store.result(id).await?.filter(|_| state == State::Done);
        let json =
            json.ok_or_else(|| Error::conflict(format!("the job is {state}, and has no result")))?;
        serde_json::from_str(&json).map(Some).map_err(|error| {
            Error::internal(format!(
                "the result of `{name}` cannot be decoded: {}",
                json_fault(&error)
            ))
        })
    }
}
