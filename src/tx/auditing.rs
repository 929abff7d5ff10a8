//! What an interaction can tell the audit trail, and going back in it.

use std::panic::Location;

use serde_json::Value;

use super::Tx;
use crate::audit::rewind::Goal;
use crate::audit::{Auditing, Entry, Event, Revision};
use crate::change::Table;
use crate::error::{Error, Result};
use crate::store::{Database, Stored};

impl<Db: Database> Tx<Db> {
    /// Gives a reason to the audit entries of this interaction and its children, whether their
    /// writes come before this call or after. A blank one is none.
    pub fn audit_comment(&mut self, comment: impl Into<String>) {
        self.journal.frames.interaction_mut().comment =
            Some(comment.into()).filter(|comment| !comment.trim().is_empty());
    }

    /// Adds a value to the metadata of the same entries.
    pub fn audit_metadata(&mut self, name: impl Into<String>, value: impl Into<Value>) {
        self.journal.frames.interaction_mut().metadata.insert(name.into(), value.into());
    }

    /// Adds an entry for something that is not a tracked row.
    #[track_caller]
    pub fn audit(&mut self, event: Event) -> Result<()> {
        let (step, site) = (
            self.journal.begin_step("auditing an event"),
            self.journal.site(Some(Location::caller())),
        );
        let event = event.checked(|kind| Some(self.ctx.enact.rules().tables.ruled(kind)?.info))?;
        self.journal.events.push((event, site));
        self.journal.end_step(step);
        Ok(())
    }

    /// Turns auditing off or on for the writes of `work`.
    pub async fn with_auditing<T>(
        &mut self,
        auditing: Auditing,
        work: impl AsyncFnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.harvest().await?;
        let (step, outer) = (
            self.journal.begin_step("a `with_auditing` block"),
            self.journal.frames.enter_block(auditing),
        );
        let outcome = work(self).await;
        let outcome = self.harvest_after(outcome).await;
        self.journal.frames.leave(outer);
        self.journal.end_step(step);
        outcome
    }

    /// Reverses one entry as a new, audited change, and returns the row unless it is now deleted.
    ///
    /// Secret fields and dropped columns are left alone. An entry that changed links is refused.
    #[track_caller]
    pub fn undo<R: Stored<Db>>(
        &mut self,
        _table: Table<R>,
        entry: &Entry,
    ) -> impl Future<Output = Result<Option<R>>> + Send {
        let source = Location::caller();
        async move { self.rewind(source, Goal::before(R::INFO, entry)?).await }
    }

    /// Brings the row back to `revision` as a new, audited change, inserting it under its old key
    /// and with its old `created_at` if it was deleted. Secret fields, dropped columns and links are left alone.
    #[track_caller]
    pub fn revert<R: Stored<Db>>(
        &mut self,
        revision: &Revision<R>,
    ) -> impl Future<Output = Result<Option<R>>> + Send {
        self.rewind(Location::caller(), Goal::at(revision))
    }

    async fn rewind<R: Stored<Db>>(
        &mut self,
        source: &'static Location<'static>,
        goal: Goal,
    ) -> Result<Option<R>> {
        if goal.tenant.as_ref() != self.ctx.tenant() {
            return Err(Error::conflict(
                "the entry and this transaction are not of the same tenant",
            ));
        }
        let enact = self.ctx.enact.clone();
        let rules = &enact.rules().derived;
        let (shape, writing, mut unit) = self.begin_write::<R>(source).await?;
        let start = unit.ledger.writes.len();
        let row = goal.reach(rules, &mut unit, shape).await;
        let is_back = unit.ledger.writes.get(start).is_some_and(|write| write.old.is_none());
        let Some(mut row) = self.end_write(writing, row)? else { return Ok(None) };
        // The trail has no derived values, so a row that comes back gets them from its rules.
        if is_back && rules.derives_in(shape) {
            self.settle().await?;
            row = self.journal.latest(&*row)?.unwrap_or(row);
        }
        row.typed().cloned().map(Some)
    }
}
