use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use sqlx::Pool;

use super::migrating::Migrating;
use super::services::Services;
use crate::audit::Trail;
use crate::cache::{self, Cache, Cached};
use crate::context::secret_key::SecretKey;
use crate::error::Result;
use crate::job;
use crate::rules::Rules;
use crate::store::jobs::wake::Wakes;
use crate::store::tenancy::{Access, Tenancy};
use crate::store::{Database, Store, migrate};
use crate::tenant::Tenant;

/// An application's database and settings. Open it once; clones are cheap and share everything.
///
/// ```
/// # async fn open() -> enact::Result<()> {
/// let pool: sqlx::SqlitePool = enact::connect("sqlite://app.db").await?;
/// let enact = enact::Enact::open(pool).await?;
/// # Ok(()) }
/// ```
pub struct Enact<Db: Database> {
    pub(crate) shared: Arc<Shared<Db>>,
    pub(super) services: Arc<Services>,
    pub(crate) tenant: Option<Tenant>,
    /// Only the console makes such a one.
    pub(super) reads_the_replica: bool,
}

pub(crate) struct Shared<Db: Database> {
    pub(crate) store: Store<Db>,
    pub(super) replica: Option<Store<Db>>,
    pub(super) tenancy: Tenancy<Db>,
    pub(super) migrating: Migrating,
    pub(crate) wakes: Arc<Wakes>,
    pub(crate) jobs: job::Settings,
    pub(crate) requests_remembered: Duration,
    pub(crate) secret_key: Option<SecretKey>,
    pub(super) cache: cache::Shared,
    pub(super) rules: Rules<Db>,
}

impl<Db: Database> Enact<Db> {
    /// The pool that it was opened with.
    pub fn pool(&self) -> &Pool<Db> {
        &self.store().pool
    }

    /// The SQL of the library's migrations that come `after` a version, or of all with 0, for a
    /// deployment that applies them itself.
    pub fn migration_sql(after: usize) -> String {
        migrate::sql::<Db>(after)
    }

    /// The same database with one [service](crate::Builder::service) replaced, for a test. The contexts,
    /// routes and workers that are made from the result have the new one.
    ///
    /// It fails if there was none of the type `S`, since the real one would then go on being used.
    pub fn with_service<S: ?Sized + Send + Sync + 'static>(&self, service: Arc<S>) -> Result<Self> {
        self.services.get::<S>()?;
        let mut services = Services::clone(&self.services);
        services.set(service);
        Ok(Self { services: Arc::new(services), ..self.clone() })
    }

    /// The same database for one tenant. Its contexts carry the tenant, and its trail, jobs, cached
    /// values, lookups and repairs are that tenant's.
    #[must_use]
    pub fn for_tenant(&self, tenant: Tenant) -> Self {
        Self { tenant: Some(tenant), ..self.clone() }
    }

    /// The stored jobs: those of its tenant, or with none, those of all.
    pub fn jobs(&self) -> job::Jobs<'_, Db> {
        job::Jobs {
            store: self.store(),
            tenant: self.tenant.as_ref(),
            wakes: &self.shared.wakes,
            keep_finished: self.shared.jobs.keep_finished,
            witness: None,
        }
    }

    /// The audit trail: the entries of its tenant, or with none, those that have none.
    pub fn audit_trail(&self) -> Trail<'_, Db> {
        Trail {
            access: self.access(),
            reading: Access { store: self.replica(), ..self.access() },
            policies: &self.rules().audit,
            has_all_tenants: false,
            waiting: self,
        }
    }

    /// A [cached value](crate::cache). If it is not stored, one caller in this process computes it,
    /// and the others wait for that. Inside a transaction, use [`Tx::fetch`](crate::Tx::fetch).
    pub async fn fetch<C: Cached<Db>>(&self, wanted: &C) -> Result<C::Value> {
        self.cache().fetch(self.access(), wanted).await
    }

    pub(crate) fn cache(&self) -> Cache<'_, Db> {
        Cache {
            shared: &self.shared.cache,
            rules: &self.rules().derived,
            tenant: self.tenant.as_ref(),
        }
    }

    pub(crate) fn access(&self) -> Access<'_, Db> {
        Access { store: self.store(), tenancy: &self.shared.tenancy, tenant: self.tenant.as_ref() }
    }

    pub(crate) fn rules(&self) -> &Rules<Db> {
        &self.shared.rules
    }

    pub(crate) fn store(&self) -> &Store<Db> {
        if self.reads_the_replica { self.replica() } else { &self.shared.store }
    }

    /// The main store, if there is no replica.
    fn replica(&self) -> &Store<Db> {
        self.shared.replica.as_ref().unwrap_or(&self.shared.store)
    }

    /// The same database, for work that only reads and may lag.
    #[cfg(feature = "console")]
    pub(crate) fn on_the_replica(&self) -> Self {
        Self { reads_the_replica: true, ..self.clone() }
    }
}

impl<Db: Database> Clone for Enact<Db> {
    fn clone(&self) -> Self {
        Self {
            shared: self.shared.clone(),
            services: self.services.clone(),
            tenant: self.tenant.clone(),
            reads_the_replica: self.reads_the_replica,
        }
    }
}

impl<Db: Database> fmt::Debug for Enact<Db> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Enact")
            .field("database", &Db::NAME)
            .field("tenant", &self.tenant)
            .finish_non_exhaustive()
    }
}
