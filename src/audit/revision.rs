//! A row as it was after each of its entries.

use std::fmt;
use std::marker::PhantomData;

use chrono::{DateTime, Utc};
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::{Entry, FieldChange, Search, Trail};
use crate::change::json::from_json;
use crate::change::{Action, Column, Field, IntoColumn, Key, Record, Subject, Table};
use crate::error::{Error, Result};
use crate::store::audit::decode;
use crate::store::rows::Lock;
use crate::store::{Database, Shape, Stored};

/// The audited fields of a row after one of its entries. Secrets are not among them.
pub struct Revision<R> {
    pub(crate) entry: Entry,
    pub(crate) fields: Map<String, Value>,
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
        from_json(self.fields.get(field.name())?.clone()).ok()
    }

    /// The key and every known field by column name, including columns that were dropped since.
    pub fn fields(&self) -> &Map<String, Value> {
        &self.fields
    }

    /// Reads the fields into a type of the application's own.
    pub fn decode<T: DeserializeOwned>(&self) -> Result<T> {
        decode(self.fields.clone().into())
    }
}

impl<R> Clone for Revision<R> {
    fn clone(&self) -> Self {
        Self { entry: self.entry.clone(), fields: self.fields.clone(), record: PhantomData }
    }
}

impl<R> fmt::Debug for Revision<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Revision")
            .field("version", &self.entry.version)
            .field("fields", &self.fields)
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
            let mut fields =
                self.earliest(Shape::of::<R>(), &subject, R::INFO.key_from(&key)?).await?;
            Ok::<_, Error>(self.stream(Search::of(subject)).map_ok(move |entry| {
                for (name, old, new) in values(R::INFO, &entry) {
                    fields.insert(
                        name.clone(),
                        if entry.action == Action::Destroy { old } else { new }.clone(),
                    );
                }
                Revision { entry, fields: fields.clone(), record: PhantomData }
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
    async fn earliest(
        self,
        shape: Shape<Db>,
        subject: &Subject,
        key: Key,
    ) -> Result<Map<String, Value>> {
        let info = shape.info;
        let audited: Vec<usize> = (0..info.columns.len())
            .filter(|&index| self.policies.records(info, index) && !info.column(index).secret)
            .collect();
        let names = info.key_names().into_iter().map(str::to_owned);
        let mut fields = Map::from_iter(names.zip(key.parts().iter().map(Key::json)));
        let mut entries = self.stream(Search::of(subject.clone()));
        while let Some(entry) = entries.try_next().await? {
            for (name, old, _) in values(info, &entry) {
                fields.entry(name).or_insert_with(|| old.clone());
            }
            if audited.iter().all(|&index| fields.contains_key(info.column(index).name)) {
                return Ok(fields);
            }
        }
        let mut session = self.store.session().await?;
        if let Some((_, row)) = shape.load(session.conn(), &[key], Lock::None).await?.pop_first() {
            for index in audited {
                fields.entry(info.column(index).name).or_insert(row.at(index).json()?);
            }
        }
        session.finish().await.map(|()| fields)
    }
}

/// The values in an entry about the row itself, without those of columns that are secret by now.
fn values<'e>(
    info: &'static crate::change::row::TableInfo,
    entry: &'e Entry,
) -> impl Iterator<Item = (&'e String, &'e Value, &'e Value)> {
    let is_secret = |name: &str| info.index(name).is_some_and(|index| info.column(index).secret);
    entry.changes.iter().filter_map(move |(name, change)| match change {
        FieldChange::Values(old, new)
            if !is_secret(name) && !matches!(entry.action, Action::Other(_)) =>
        {
            Some((name, old, new))
        }
        _ => None,
    })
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
