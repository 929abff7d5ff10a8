//! A row as it was after each of its entries.

use std::fmt;
use std::marker::PhantomData;

use chrono::{DateTime, Utc};
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::fields::shown;
use super::state::State;
use super::{Entry, Search, Trail};
use crate::change::cell::Fidelity;
use crate::change::json::{from_json, present_null};
use crate::change::{Action, Column, Field, IntoColumn, Key, Record, Subject, Table};
use crate::error::{Error, Result};
use crate::store::audit::decode;
use crate::store::rows::Lock;
use crate::store::{Database, Shape, Stored};

/// The audited fields of a row after one of its entries. Secrets are not among them.
pub struct Revision<R> {
    pub(super) entry: Entry,
    pub(super) state: State,
    /// The fields as their own types serialize.
    as_typed: fn(&State) -> Map<String, Value>,
    record: PhantomData<fn() -> R>,
}

impl<R: Record> Revision<R> {
    /// The entry that led to it, with its version and time.
    pub fn entry(&self) -> &Entry {
        &self.entry
    }

    /// Whether the row was deleted for good. The fields are then the last that it had.
    pub fn is_deleted(&self) -> bool {
        self.entry.action == Action::Destroy
    }

    /// The value of `field`, if the trail knows one that fits its present type.
    pub fn get<T: Column, Kind>(&self, field: Field<R, T, Kind>) -> Option<T> {
        match self.state.get(field.name())? {
            (_, Fidelity::PresentNull) => present_null().ok(),
            (json, _) => from_json(json).ok(),
        }
    }

    /// The key and every known field by column name, including columns that were dropped since.
    pub fn fields(&self) -> &Map<String, Value> {
        &self.state.fields
    }

    /// Reads the fields into a type of the application's own.
    pub fn decode<T: DeserializeOwned>(&self) -> Result<T> {
        decode(self.state.fields.clone().into())
            .or_else(|error| decode((self.as_typed)(&self.state).into()).map_err(|_| error))
    }
}

impl<R> Clone for Revision<R> {
    fn clone(&self) -> Self {
        Self {
            entry: self.entry.clone(),
            state: self.state.clone(),
            as_typed: self.as_typed,
            record: PhantomData,
        }
    }
}

impl<R> fmt::Debug for Revision<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Revision")
            .field("version", &self.entry.version)
            .field("fields", &self.state.fields)
            .finish()
    }
}

impl<'a, Db: Database> Trail<'a, Db> {
    /// Every revision of a row, oldest first and one at a time. The row need not exist any more.
    pub fn revisions<R: Stored<Db>>(
        self,
        table: Table<R>,
        key: impl IntoColumn<R::Key>,
    ) -> BoxStream<'a, Result<Revision<R>>> {
        let key = key.into_column();
        let subject = table.row(&key);
        let revisions = async move {
            let mut state =
                self.earliest(Shape::of::<R>(), &subject, R::INFO.key_from(&key)?).await?;
            Ok::<_, Error>(self.stream(Search::of(subject)).map_ok(move |entry| {
                state.advance(R::INFO, &entry);
                Revision {
                    entry,
                    state: state.clone(),
                    as_typed: as_typed::<Db, R>,
                    record: PhantomData,
                }
            }))
        };
        stream::once(revisions).try_flatten().boxed()
    }

    /// The revision with `version`, or [`Error::NotFound`].
    pub async fn revision<R: Stored<Db>>(
        self,
        table: Table<R>,
        key: impl IntoColumn<R::Key>,
        version: i64,
    ) -> Result<Revision<R>> {
        let revision =
            last_while(self.revisions(table, key), |entry| entry.version <= version).await?;
        if revision.entry.version == version { Ok(revision) } else { Err(Error::NotFound) }
    }

    /// The revision that was current at `time`, or [`Error::NotFound`].
    pub async fn revision_at<R: Stored<Db>>(
        self,
        table: Table<R>,
        key: impl IntoColumn<R::Key>,
        time: DateTime<Utc>,
    ) -> Result<Revision<R>> {
        last_while(self.revisions(table, key), |entry| entry.created_at <= time).await
    }

    /// The fields before the first entry. A trail need not start with a create, as the row or a
    /// column can be older than it: then a field was what its first change found, or what it still is.
    async fn earliest(self, shape: Shape<Db>, subject: &Subject, key: Key) -> Result<State> {
        let info = shape.info;
        let audited: Vec<usize> = (0..info.columns.len())
            .filter(|&index| self.policies.records(info, index) && !info.column(index).secret)
            .collect();
        let names = info.key_names().into_iter().map(str::to_owned);
        let fields = Map::from_iter(names.zip(key.parts().iter().map(Key::json)));
        let mut state = State { fields, ..State::default() };
        let mut entries = self.stream(Search::of(subject.clone()));
        while let Some(entry) = entries.try_next().await? {
            state.fill_from_before(info, &entry);
            if audited.iter().all(|&index| state.fields.contains_key(info.column(index).name)) {
                return Ok(state);
            }
        }
        let (mut session, _) = self.reading.session().await?;
        if let Some((_, row)) = shape.load(session.conn(), &[key], Lock::None).await?.pop_first() {
            for index in audited {
                let name = info.column(index).name;
                if !state.fields.contains_key(name) {
                    let json = shown(name, Some(row.at(index)), &mut state.notes)?;
                    state.fields.insert(name.to_owned(), json);
                }
            }
        }
        session.finish().await.map(|()| state)
    }
}

/// The `time` crate's types read only the form that they write, and the trail has another.
fn as_typed<Db: Database, R: Stored<Db>>(state: &State) -> Map<String, Value> {
    let typed = |name: &str, json: &Value| {
        let plain =
            Shape::<Db>::of::<R>().parse(R::INFO.index(name)?, json.clone()).ok()?.plain_json();
        plain.filter(|plain| !plain.is_null())
    };
    state
        .fields
        .iter()
        .map(|(name, json)| (name.clone(), typed(name, json).unwrap_or_else(|| json.clone())))
        .collect()
}

async fn last_while<R>(
    mut revisions: BoxStream<'_, Result<Revision<R>>>,
    holds: impl Fn(&Entry) -> bool,
) -> Result<Revision<R>> {
    let mut last = None;
    while let Some(revision) = revisions.try_next().await?.filter(|revision| holds(&revision.entry))
    {
        last = Some(revision);
    }
    last.ok_or(Error::NotFound)
}
