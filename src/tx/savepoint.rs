//! Parts of a transaction that can fail by themselves.

use super::journal::{Mark, Step, Verdict};
use super::{Tx, blame};
use crate::error::Result;
use crate::store::{Database, driver};

pub(crate) struct Savepoint {
    mark: Mark,
    step: Step,
    stored: driver::Savepoint,
    is_an_item: bool,
}

impl<Db: Database> Tx<Db> {
    /// Runs `work` in a savepoint. If it fails, its writes, changes and jobs are undone, and the rest of the
    /// transaction can go on and commit.
    ///
    /// ```
    /// # use enact::prelude::*;
    /// # async fn execute(tx: &mut Tx<sqlx::Sqlite>) -> Result<()> {
    /// let added = tx.savepoint(async |tx| {
    ///     sqlx::query("INSERT INTO tags (name) VALUES ('rust')").execute(tx.conn()).await.on_unique("name")
    /// });
    /// if let Err(Error::Invalid(_)) = added.await {
    ///     // The tag was there already.
    /// }
    /// # Ok(()) }
    /// ```
    pub async fn savepoint<T>(
        &mut self,
        work: impl AsyncFnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let savepoint = self.begin_savepoint().await?;
        let outcome = work(self).await;
        self.end_savepoint(savepoint, outcome).await
    }

    pub(crate) async fn begin_savepoint(&mut self) -> Result<Savepoint> {
        self.harvest().await?;
        let mark = self.journal.mark();
        let step = self.journal.begin_step("a savepoint");
        let stored = self.transaction.savepoint(step.0).await?;
        Ok(Savepoint { mark, step, stored, is_an_item: false })
    }

    /// A savepoint for one form of a bulk run, whose changes and audit entries are its own.
    pub(crate) async fn begin_item(&mut self) -> Result<Savepoint> {
        self.journal.begin_item();
        Ok(Savepoint { is_an_item: true, ..self.begin_savepoint().await? })
    }

    async fn release(&mut self, stored: &driver::Savepoint, is_an_item: bool) -> Result<()> {
        match is_an_item {
            true => self.transaction.release_soon(stored).await,
            false => self.transaction.release(stored).await,
        }
    }

    pub(crate) async fn end_savepoint<T>(
        &mut self,
        Savepoint { mark, step, stored, is_an_item }: Savepoint,
        outcome: Result<T>,
    ) -> Result<T> {
        let error = match self.journal.judge(outcome, Some(&step)) {
            Verdict::Undo(error) => error,
            kept => match self.release(&stored, is_an_item).await {
                Ok(()) => {
                    self.journal.end_step(step);
                    return kept.into_result();
                }
                Err(error) => error,
            },
        };
        // If even this fails, the step stays unfinished and nothing will commit.
        if self.transaction.rollback_to(stored).await.is_err() {
            return Err(error);
        }
        self.journal.rewind(mark);
        match blame::is_in_doubt(&error) {
            true => Err(blame::correct::<Db>(self.transaction.lend(), error).await),
            false => Err(error),
        }
    }
}
