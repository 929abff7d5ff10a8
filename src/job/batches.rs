//! Watching and cancelling a batch.

use super::{BatchCounts, Filter, Jobs, State, Ticket};
use crate::error::{Error, Result};
use crate::store::Database;

impl<Db: Database> Jobs<'_, Db> {
    /// What has become of the members of a [batch](crate::Tx::open_batch). This reads a row for each.
    /// It is [`Error::NotFound`] once the completion job has been pruned.
    pub async fn batch(&self, batch: Ticket) -> Result<BatchCounts> {
        self.require_a_batch(batch).await?;
        self.store.count_members(batch.0).await
    }

    /// Cancels the members of a batch that have not ended, with any that they add meanwhile, and returns
    /// their number. The completion job runs once they have stopped, and is told of them. A batch within it is cancelled in the same way.
    pub async fn cancel_batch(&self, batch: Ticket) -> Result<u64> {
        self.require_a_batch(batch).await?;
        let states = State::ALL.iter().copied().filter(|state| !state.has_ended());
        let (pending, mut batches, mut total) =
            (states.fold(Filter::default(), Filter::state), vec![batch], 0);
        while let Some(batch) = batches.pop() {
            let members = pending.clone().batch(batch);
            while let cancelled @ 1.. = self.cancel_all(&members.completing(false)).await? {
                total += cancelled;
            }
            let inner = self.list(&members.completing(true), usize::MAX).await?;
            batches.extend(inner.iter().map(|completion| Ticket(completion.key)));
        }
        Ok(total)
    }

    async fn require_a_batch(&self, batch: Ticket) -> Result<()> {
        if self.find(batch).await?.completes_a_batch { Ok(()) } else { Err(Error::NotFound) }
    }
}
