//! Parts of a transaction that can fail by themselves.

use super::Tx;
use crate::audit::frames::Frame;
use crate::error::{Error, Result};
use crate::store::Database;

/// A step's place among the unfinished ones.
#[must_use]
pub(crate) struct Step(usize);

pub(crate) struct Savepoint {
    step: Step,
    jobs: usize,
    log: usize,
    settled: usize,
    events: usize,
    frame: usize,
    /// The comment and metadata that were set before it.
    said: Frame,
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
        let step = self.begin_step("a savepoint");
        self.transaction.savepoint(step.0).await?;
        Ok(Savepoint {
            step,
            jobs: self.jobs.len(),
            log: self.log.len(),
            settled: self.settled,
            events: self.events.len(),
            frame: self.frames.current(),
            said: self.frames.interaction_mut().clone(),
        })
    }

    pub(crate) async fn end_savepoint<T>(
        &mut self,
        savepoint: Savepoint,
        outcome: Result<T>,
    ) -> Result<T> {
        let depth = savepoint.step.0;
        let error = match self.verdict(outcome, depth + 1) {
            Ok(kept) => match self.transaction.release(depth).await {
                Ok(()) => {
                    self.end_step(savepoint.step);
                    return kept;
                }
                Err(error) => error.explained(),
            },
            Err(error) => error,
        };
        // If even this fails, the step stays unfinished and nothing will commit.
        if self.transaction.rollback_to(depth).await.is_ok() {
            self.jobs.truncate(savepoint.jobs);
            self.log.truncate(savepoint.log);
            self.settled = savepoint.settled;
            self.events.truncate(savepoint.events);
            self.frames.leave(savepoint.frame);
            *self.frames.interaction_mut() = savepoint.said;
            self.unfinished.truncate(depth);
        }
        Err(error)
    }

    /// Begins work that must not be left half done. If it fails or is dropped, and the caller goes
    /// on as if it had not, the commit is refused.
    pub(crate) fn begin_step(&mut self, what: &'static str) -> Step {
        self.unfinished.push(what);
        Step(self.unfinished.len() - 1)
    }

    pub(crate) fn end_step(&mut self, step: Step) {
        if step.0 < self.unfinished.len() {
            self.unfinished.remove(step.0);
        }
    }

    /// Keeps the changes and audit entries of what follows apart from those before.
    pub(crate) fn begin_item(&mut self) {
        self.items.push(self.log.len());
    }

    /// Whether some step did not end well, so that nothing will commit.
    pub(crate) fn is_doomed(&self) -> bool {
        !self.unfinished.is_empty()
    }

    /// Ends the step of a child that shares this transaction.
    pub(crate) fn end_child<T>(&mut self, step: Step, outcome: Result<T>) -> Result<T> {
        let kept = self.verdict(outcome, step.0 + 1)?;
        self.end_step(step);
        kept
    }

    /// `Ok` with the outcome if the work behind it is to be kept, given `open` steps around it.
    pub(super) fn verdict<T>(&mut self, outcome: Result<T>, open: usize) -> Result<Result<T>> {
        let keep = std::mem::take(&mut self.keep);
        match (outcome, self.unfinished.get(open)) {
            (Err(error), _) if !keep => Err(error.explained()),
            (_, Some(what)) => Err(Error::misuse(format!(
                "{what} failed or was cancelled, and its caller went on, so nothing was committed; \
                 run it in `Tx::savepoint` to recover from its failure"
            ))),
            (kept, None) => Ok(kept),
        }
    }
}
