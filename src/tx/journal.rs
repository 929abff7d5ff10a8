//! What a transaction has gathered in memory, to be written just before it commits.

use std::panic::Location;

use super::wish::Wish;
use crate::audit::frames::{Frame, Frames};
use crate::audit::{self, Event, Pending, Policies};
use crate::change::Changes;
use crate::change::log::Site;
use crate::change::row::{AnyRow, Row};
use crate::error::{Error, Result};
use crate::record::{Ledger, LedgerMark, Locks};
use crate::store::jobs::new_job::NewJob;

pub(crate) struct Journal {
    pub(super) ledger: Ledger,
    /// How many of the writes the rules have seen.
    pub(super) settled: usize,
    /// How many of them have renewed the versions of cached values.
    pub(super) renewed: usize,
    /// How many of them have been compared with what triggers reported.
    pub(super) harvested: usize,
    /// Where the connection was last lent, if it has been since then.
    pub(super) lent_at: Option<&'static Location<'static>>,
    pub(super) events: Vec<(Event, Site)>,
    pub(crate) jobs: Vec<NewJob>,
    pub(crate) frames: Frames,
    /// The address of the form of the interaction that is running.
    pub(crate) form_in_hand: usize,
    /// Which form of a bulk run is being worked on.
    item: usize,
    /// Steps that began and did not end well. The transaction commits only if there are none.
    unfinished: Vec<&'static str>,
    pub(super) wish: Wish,
}

/// A state of the journal that it can be [rewound](Journal::rewind) to.
pub(super) struct Mark {
    ledger: LedgerMark,
    settled: usize,
    renewed: usize,
    events: usize,
    jobs: usize,
    frame: usize,
    /// The comment and metadata that were set by then.
    said: Frame,
    unfinished: usize,
}

/// A step's place among the unfinished ones.
#[must_use]
pub(crate) struct Step(pub(super) usize);

/// What is to become of some work, now that it has returned.
pub(super) enum Verdict<T> {
    Keep(T),
    /// It returned the error of [`Tx::commit_anyway`](super::Tx::commit_anyway).
    KeepWithRefusal(Error),
    Undo(Error),
}

impl<T> Verdict<T> {
    pub(super) fn into_result(self) -> Result<T> {
        match self {
            Self::Keep(output) => Ok(output),
            Self::KeepWithRefusal(error) | Self::Undo(error) => Err(error),
        }
    }
}

impl Journal {
    pub(super) fn new(frames: Frames, locks: Locks) -> Self {
        Self {
            form_in_hand: 0,
            ledger: Ledger::new(locks),
            settled: 0,
            renewed: 0,
            harvested: 0,
            lent_at: None,
            events: Vec::new(),
            jobs: Vec::new(),
            frames,
            item: 0,
            unfinished: Vec::new(),
            wish: Wish::default(),
        }
    }

    pub(super) fn mark(&mut self) -> Mark {
        Mark {
            ledger: self.ledger.mark(),
            settled: self.settled,
            renewed: self.renewed,
            events: self.events.len(),
            jobs: self.jobs.len(),
            frame: self.frames.current(),
            said: self.frames.interaction_mut().clone(),
            unfinished: self.unfinished.len(),
        }
    }

    pub(super) fn rewind(&mut self, mark: Mark) {
        self.ledger.rewind(mark.ledger);
        self.harvested = self.harvested.min(self.ledger.writes.len());
        self.settled = mark.settled;
        self.renewed = mark.renewed;
        self.events.truncate(mark.events);
        self.jobs.truncate(mark.jobs);
        self.frames.leave(mark.frame);
        *self.frames.interaction_mut() = mark.said;
        self.unfinished.truncate(mark.unfinished);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.ledger.writes.is_empty() && self.events.is_empty() && self.jobs.is_empty()
    }

    pub(super) fn site(&self, source: Option<&'static Location<'static>>) -> Site {
        Site { item: self.item, frame: self.frames.current(), source }
    }

    /// Keeps the changes and audit entries of what follows apart from those before.
    pub(super) fn begin_item(&mut self) {
        self.item += 1;
    }

    /// The net changes of the current item.
    pub(crate) fn changes(&self) -> Changes {
        let start = self.ledger.writes.partition_point(|write| write.site.item < self.item);
        Changes::new(&self.ledger.writes[start..])
    }

    /// The row as its last write left it.
    pub(super) fn latest(&self, row: &dyn AnyRow) -> Result<Option<Row>> {
        let key = row.key()?;
        let last =
            self.ledger.writes.iter().rfind(|write| write.key == key && write.table.is(row.info()));
        Ok(last.and_then(|write| write.new.clone()))
    }

    pub(super) fn entries(&self, policies: &Policies) -> Result<Vec<Pending>> {
        audit::entries(policies, &self.frames, &self.ledger.writes, &self.events)
    }

    /// Begins work that must not be left half done. If it fails or is dropped, and the caller goes
    /// on as if it had not, the commit is refused.
    pub(crate) fn begin_step(&mut self, what: &'static str) -> Step {
        self.wish.fade();
        self.begin_own_step(what)
    }

    /// The same for work that only follows from what the application did before.
    pub(super) fn begin_own_step(&mut self, what: &'static str) -> Step {
        self.unfinished.push(what);
        Step(self.unfinished.len() - 1)
    }

    pub(super) fn end_step(&mut self, step: Step) {
        if step.0 < self.unfinished.len() {
            self.unfinished.remove(step.0);
        }
    }

    /// Ends the step of a child that shares the transaction, if its work is to be kept.
    pub(crate) fn end_child<T>(&mut self, step: Step, outcome: Result<T>) -> Result<T> {
        let verdict = self.judge(outcome, Some(&step));
        if !matches!(verdict, Verdict::Undo(_)) {
            self.end_step(step);
        }
        verdict.into_result()
    }

    /// Whether some step did not end well, so that nothing will commit.
    pub(crate) fn is_doomed(&self) -> bool {
        !self.unfinished.is_empty() || self.ledger.locks.gave_way()
    }

    /// Whether the work that returned `outcome` asks to be committed.
    pub(crate) fn is_to_be_kept<T>(&self, outcome: &Result<T>) -> bool {
        outcome.as_ref().err().is_none_or(|error| self.wish.is_for(error))
    }

    /// Judges the work of `step`, or with none that of the whole transaction.
    pub(super) fn judge<T>(&mut self, outcome: Result<T>, step: Option<&Step>) -> Verdict<T> {
        let wish = std::mem::take(&mut self.wish);
        if self.ledger.locks.gave_way() {
            return Verdict::Undo(Locks::refusal());
        }
        let inside = step.map_or(0, |step| step.0 + 1);
        match (outcome, self.unfinished.get(inside)) {
            (Err(error), _) if !wish.is_for(&error) => Verdict::Undo(error.explained()),
            (_, Some(what)) => Verdict::Undo(Error::misuse(format!(
                "{what} failed or was cancelled, and its caller went on, so nothing was committed; \
                 run it in `Tx::savepoint` to recover from its failure"
            ))),
            (Ok(output), None) => Verdict::Keep(output),
            (Err(refusal), None) => Verdict::KeepWithRefusal(refusal),
        }
    }
}
