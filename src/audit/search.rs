use std::fmt;
use std::str::FromStr;

use chrono::{DateTime, Datelike, Utc};
use uuid::Uuid;

use super::Entry;
use crate::actor::Actor;
use crate::change::{Action, Subject};
use crate::error::{Error, Result};
use crate::store::audit::{Filter, Position, Scope, Whose};
use crate::store::{Database, Store};

/// Which entries to read: all that match every condition, oldest first, 100 to a page.
///
/// Subject, parent, request, actor and time have indexes. One of them finds the entries, and the other
/// conditions filter those. Entries come in the order of their ids, or of their times if time is the
/// only indexed condition.
#[derive(Debug, Clone)]
#[must_use]
pub struct Search {
    subject: Option<Subject>,
    with_children: bool,
    filter: Filter,
    limit: usize,
    after: Cursor,
}

impl Search {
    /// Every entry.
    pub fn all() -> Self {
        Self {
            subject: None,
            with_children: false,
            filter: Filter::default(),
            limit: 100,
            after: Cursor::default(),
        }
    }

    /// The entries of `subject`.
    pub fn of(subject: Subject) -> Self {
        Self { subject: Some(subject), ..Self::all() }
    }

    /// The entries of `parent`, and those filed under it.
    pub fn under(parent: Subject) -> Self {
        Self { with_children: true, ..Self::of(parent) }
    }

    /// About rows of one table, or things of one kind.
    pub fn kind(mut self, kind: impl Into<String>) -> Self {
        self.filter.kind = Some(kind.into());
        self
    }

    /// Made by `actor`.
    pub fn actor(mut self, actor: Actor) -> Self {
        self.filter.actor = Some(actor);
        self
    }

    /// Of one kind of change.
    pub fn action(mut self, action: impl Into<Action>) -> Self {
        self.filter.action = Some(action.into());
        self
    }

    /// In which a field changed, such as `User::EMAIL.name()`.
    pub fn field(mut self, name: impl Into<String>) -> Self {
        self.filter.field = Some(name.into());
        self
    }

    /// Made in one request, or by its jobs.
    pub fn request_id(mut self, request_id: impl Into<String>) -> Self {
        self.filter.request_id = Some(request_id.into());
        self
    }

    /// Made by the interaction of this name.
    pub fn interaction(mut self, name: impl Into<String>) -> Self {
        self.filter.interaction = Some(name.into());
        self
    }

    /// Made in one transaction.
    pub fn transaction(mut self, id: Uuid) -> Self {
        self.filter.transaction = Some(id);
        self
    }

    /// Made at `time` or later.
    pub fn since(mut self, time: DateTime<Utc>) -> Self {
        self.filter.since = Some(time);
        self
    }

    /// Made before `time`.
    pub fn until(mut self, time: DateTime<Utc>) -> Self {
        self.filter.until = Some(time);
        self
    }

    /// Reverses the order.
    pub fn newest_first(mut self) -> Self {
        self.filter.newest_first = true;
        self
    }

    /// The size of a page, from 1 to 10,000.
    pub fn limit(self, entries: usize) -> Self {
        Self { limit: entries.clamp(1, 10_000), ..self }
    }

    /// The page that follows [`Page::next`] of the same search.
    pub fn after(self, cursor: Cursor) -> Self {
        Self { after: cursor, ..self }
    }

    pub(super) async fn page<Db: Database>(
        &self,
        store: &Store<Db>,
        whose: Whose<'_>,
    ) -> Result<Page> {
        if self.subject.is_some() && matches!(whose, Whose::Everyones) {
            return Err(subjects_have_one_tenant());
        }
        let (filter, Cursor { position: after }, fetch) =
            (&self.filter, self.after, self.limit + 1);
        let scope = self.scope();
        let mut entries = store.entries(whose, scope, filter, after, fetch).await?;
        if let Some(parent) = self.subject.as_ref().filter(|_| self.with_children) {
            entries.extend(
                store.entries(whose, Scope::FiledUnder(parent), filter, after, fetch).await?,
            );
            entries.sort_by_key(|entry| if filter.newest_first { -entry.id } else { entry.id });
            entries.dedup_by_key(|entry| entry.id);
        }
        let more = entries.len() > self.limit;
        entries.truncate(self.limit);
        let last = entries.last();
        let own = entries.iter().rev().find(|entry| Some(&entry.subject) == self.subject.as_ref());
        let next = Cursor {
            position: Position {
                id: last.map(|entry| entry.id),
                version: own.map(|entry| entry.version).or(after.version),
                time: last.filter(|_| matches!(scope, Scope::Period)).map(|entry| entry.created_at),
            },
        };
        Ok(Page { entries, next: more.then_some(next) })
    }

    /// The index that is likely to find the fewest entries.
    fn scope(&self) -> Scope<'_> {
        let (filter, Cursor { position: after }) = (&self.filter, self.after);
        let has_period = filter.since.is_some() || filter.until.is_some();
        // A cursor without a time ends pages that went by id. Changing the order after those would
        // skip some entries and repeat others.
        let began_by_id = after.id.is_some() && after.time.is_none();
        match &self.subject {
            Some(subject) => Scope::Own(subject),
            None if filter.request_id.is_some() => Scope::Request,
            None if filter.actor.is_some() => Scope::Actor,
            None if has_period && !began_by_id => Scope::Period,
            None => Scope::All,
        }
    }
}

pub(super) fn subjects_have_one_tenant() -> Error {
    Error::misuse("tenants can each have a subject of that name, so use the trail of one of them")
}

/// One page of a search.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Page {
    /// The entries.
    pub entries: Vec<Entry>,
    /// Where the next page starts, if there is one.
    pub next: Option<Cursor>,
}

/// A place in a search. It can be written into a URL and parsed back.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Cursor {
    position: Position,
}

impl fmt::Display for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Position { id, version, time } = self.position;
        write!(f, "{}-{}", id.unwrap_or(0), version.unwrap_or(0))?;
        time.map_or(Ok(()), |time| write!(f, "-{}", time.timestamp_micros()))
    }
}

impl FromStr for Cursor {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        position(text)
            .map(|position| Self { position })
            .ok_or_else(|| Error::invalid("cursor", "invalid", "is not one that a search returned"))
    }
}

/// Reads `id-version` or `id-version-microseconds`.
fn position(text: &str) -> Option<Position> {
    let mut parts = text.splitn(3, '-').map(|part| part.parse::<i64>().ok());
    let (id, version) = (parts.next()??, parts.next()??);
    let time = match parts.next() {
        // chrono's years begin long before PostgreSQL's.
        Some(micros) => {
            Some(DateTime::from_timestamp_micros(micros?).filter(|time| time.year() > 0)?)
        }
        None => None,
    };
    Some(Position { id: (id > 0).then_some(id), version: (version > 0).then_some(version), time })
}
