use std::fmt;
use std::str::FromStr;

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::Entry;
use crate::actor::Actor;
use crate::change::{Action, Subject};
use crate::error::{Error, Result};
use crate::store::audit::{Filter, Scope};
use crate::store::{Database, Store};

/// Which entries to read: all that match every condition, oldest first, 100 to a page.
///
/// Subject, parent, actor, request and time have indexes. The other conditions filter what those find.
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

    pub(super) async fn page<Db: Database>(&self, store: &Store<Db>) -> Result<Page> {
        let (Self { filter, after, .. }, fetch) = (self, self.limit + 1);
        let mut entries = match &self.subject {
            None => store.entries(Scope::All, filter, after.id, fetch).await?,
            Some(subject) => {
                store.entries(Scope::Own(subject), filter, after.version, fetch).await?
            }
        };
        if let Some(parent) = self.subject.as_ref().filter(|_| self.with_children) {
            entries
                .extend(store.entries(Scope::FiledUnder(parent), filter, after.id, fetch).await?);
            entries.sort_by_key(|entry| if filter.newest_first { -entry.id } else { entry.id });
            entries.dedup_by_key(|entry| entry.id);
        }
        let more = entries.len() > self.limit;
        entries.truncate(self.limit);
        let own = entries.iter().rev().find(|entry| Some(&entry.subject) == self.subject.as_ref());
        let next = Cursor {
            id: entries.last().map(|entry| entry.id),
            version: own.map(|entry| entry.version).or(after.version),
        };
        Ok(Page { entries, next: more.then_some(next) })
    }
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
    id: Option<i64>,
    version: Option<i64>,
}

impl fmt::Display for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.id.unwrap_or(0), self.version.unwrap_or(0))
    }
}

impl FromStr for Cursor {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let number = |text: &str| {
            text.parse().ok().map(|number: i64| Some(number).filter(|&number| number > 0))
        };
        let cursor = text
            .split_once('-')
            .and_then(|(id, version)| Some(Self { id: number(id)?, version: number(version)? }));
        cursor
            .ok_or_else(|| Error::invalid("cursor", "invalid", "is not one that a search returned"))
    }
}
