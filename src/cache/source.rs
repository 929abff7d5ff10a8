use std::fmt;
use std::sync::Arc;

use super::flights::{Flights, Lead, cycle};
use super::{CacheStore, Cached};
use crate::derived::Registry;
use crate::error::{Error, Result, json_fault};
use crate::store::digest::digest_for;
use crate::store::rows::Catalog;
use crate::store::tenancy::Access;
use crate::store::{Database, versions};
use crate::tenant::Tenant;

/// Each level is a few frames on the stack.
const DEEPEST: usize = 128;

/// What a process keeps for its cache.
pub(crate) struct Shared {
    store: Box<dyn CacheStore>,
    flights: Flights,
}

impl Shared {
    pub(crate) fn new(store: Box<dyn CacheStore>) -> Self {
        Self { store, flights: Flights::default() }
    }
}

pub(crate) struct Cache<'a, Db: Database> {
    pub(crate) shared: &'a Shared,
    pub(crate) rules: &'a Registry<Db>,
    pub(crate) tenant: Option<&'a Tenant>,
}

/// What [`Cached::compute`] reads from.
pub struct Source<'a, Db: Database> {
    cache: Cache<'a, Db>,
    conn: &'a mut Db::Connection,
    catalog: &'a Catalog,
    /// The keys being computed, outermost first.
    computing: Vec<String>,
    /// Whether `conn` sees only what is committed, so that results may be shared.
    committed: bool,
}

impl<'a, Db: Database> Cache<'a, Db> {
    /// As [`Source::fetch`], but holds no connection while it waits for another task, which may need one.
    pub(crate) async fn fetch<C: Cached<Db>>(
        self,
        access: Access<'_, Db>,
        wanted: &C,
    ) -> Result<C::Value> {
        let (mut session, catalog) = access.session().await?;
        let key = self.key(session.conn(), &catalog, wanted).await?;
        loop {
            let Cache { shared, rules, tenant } = self;
            let mut value = self.stored::<C>(&key).await;
            if value.is_none()
                && let Some(lead) = shared.flights.lead(&key)
            {
                let mut source = Source {
                    cache: Cache { shared, rules, tenant },
                    conn: session.conn(),
                    catalog: &catalog,
                    computing: Vec::new(),
                    committed: true,
                };
                value = Some(source.compute_for_all(wanted, &key, lead).await?);
            }
            session.finish().await?;
            if let Some(value) = value {
                return Ok(value);
            }
            if let Some(json) = shared.flights.follow(C::NAME, &key, &[]).await? {
                return decode::<Db, C>(&json);
            }
            (session, _) = access.session().await?;
        }
    }

    /// The version is read before the data. A value can so be newer than its key, but never older.
    async fn key<C: Cached<Db>>(
        &self,
        conn: &mut Db::Connection,
        catalog: &Catalog,
        wanted: &C,
    ) -> Result<String> {
        let subject = wanted.subject();
        if !self.rules.has_versions(&subject.kind) {
            return Err(Error::misuse(format!(
                "`{}` is cached by rows of {}, which has no `Touch` rule",
                C::NAME,
                subject.kind
            )));
        }
        let question =
            serde_json::to_string(wanted).map_err(|error| unstorable(C::NAME, &error))?;
        let subject = versions::name::<Db>(conn, catalog, subject).await?;
        let version = versions::current::<Db>(conn, &subject).await?;
        let digest = digest_for(self.tenant, &[&subject.kind, &subject.id, &question]);
        Ok(format!("{}:{digest}:{version:x}", C::NAME))
    }

    /// A value that an older release stored in another shape is a miss.
    async fn stored<C: Cached<Db>>(&self, key: &str) -> Option<C::Value> {
        let json = self
            .shared
            .store
            .get(key)
            .await
            .inspect_err(|error| tracing::warn!(%error, "the cache could not be read"));
        decode::<Db, C>(&json.ok()??).ok()
    }
}

impl<'a, Db: Database> Source<'a, Db> {
    pub(crate) fn in_transaction(
        cache: Cache<'a, Db>,
        conn: &'a mut Db::Connection,
        catalog: &'a Catalog,
    ) -> Self {
        Self { cache, conn, catalog, computing: Vec::new(), committed: false }
    }

    /// The connection to read with.
    pub fn conn(&mut self) -> &mut Db::Connection {
        self.conn
    }

    /// The tenant that the value is for.
    pub fn tenant(&self) -> Option<&Tenant> {
        self.cache.tenant
    }

    /// Another cached value. They can nest 128 deep; one that needs itself is [`Error::Conflict`].
    pub async fn fetch<C: Cached<Db>>(&mut self, wanted: &C) -> Result<C::Value> {
        let (key, flights) =
            (self.cache.key(self.conn, self.catalog, wanted).await?, &self.cache.shared.flights);
        if self.computing.contains(&key) {
            return Err(cycle(C::NAME));
        }
        loop {
            if let Some(value) = self.cache.stored::<C>(&key).await {
                return Ok(value);
            }
            if !self.committed {
                return self.compute(wanted, &key).await;
            }
            if let Some(lead) = flights.lead(&key) {
                return self.compute_for_all(wanted, &key, lead).await;
            }
            if let Some(json) = flights.follow(C::NAME, &key, &self.computing).await? {
                return decode::<Db, C>(&json);
            }
        }
    }

    async fn compute<C: Cached<Db>>(&mut self, wanted: &C, key: &str) -> Result<C::Value> {
        let depth = self.computing.len();
        if depth >= DEEPEST {
            return Err(Error::conflict(format!("cached values nest more than {DEEPEST} deep")));
        }
        self.computing.push(key.to_owned());
        let value = wanted.compute(self).await;
        self.computing.truncate(depth);
        value
    }

    async fn compute_for_all<C: Cached<Db>>(
        &mut self,
        wanted: &C,
        key: &str,
        lead: Lead<'_>,
    ) -> Result<C::Value> {
        // The task that had the lead before may have finished since the store was asked.
        if let Some(value) = self.cache.stored::<C>(key).await {
            return Ok(value);
        }
        let value = self.compute(wanted, key).await?;
        let json: Arc<[u8]> =
            serde_json::to_vec(&value).map_err(|error| unstorable(C::NAME, &error))?.into();
        if let Err(error) = self.cache.shared.store.put(key, json.clone()).await {
            tracing::warn!(%error, "the cache could not be written");
        }
        lead.finish(json);
        Ok(value)
    }
}

fn decode<Db: Database, C: Cached<Db>>(json: &[u8]) -> Result<C::Value> {
    serde_json::from_slice(json).map_err(|error| unstorable(C::NAME, &error))
}

fn unstorable(name: &str, error: &serde_json::Error) -> Error {
    Error::misuse(format!("the cached value `{name}` does not survive JSON: {}", json_fault(error)))
}

impl<Db: Database> fmt::Debug for Source<'_, Db> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Source").finish_non_exhaustive()
    }
}
