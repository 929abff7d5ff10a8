use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use sqlx::Pool;

use crate::audit::Trail;
use crate::backoff::retry_transient;
use crate::cache::{self, Cache, CacheStore, Cached, MemoryStore};
use crate::error::{Error, Result};
use crate::job;
use crate::rules::{Rule, Rules};
use crate::secret_key::SecretKey;
use crate::store::wake::Wakes;
use crate::store::{Database, Store, migrate};

/// An application's database and settings. Open it once; clones are cheap and share everything.
///
/// ```
/// # async fn open() -> enact::Result<()> {
/// let pool: sqlx::SqlitePool = enact::connect("sqlite://app.db").await?;
/// let enact = enact::Enact::open(pool).await?;
/// # Ok(()) }
/// ```
pub struct Enact<Db: Database>(pub(crate) Arc<Shared<Db>>);

pub(crate) struct Shared<Db: Database> {
    pub(crate) store: Store<Db>,
    pub(crate) wakes: Arc<Wakes>,
    pub(crate) jobs: job::Settings,
    pub(crate) requests_remembered: Duration,
    pub(crate) secret_key: Option<SecretKey>,
    cache: cache::Shared,
    rules: Rules<Db>,
}

impl<Db: Database> Enact<Db> {
    /// Opens with the default settings, creating or upgrading the `enact_` tables.
    pub async fn open(pool: Pool<Db>) -> Result<Self> {
        Self::builder(pool).open().await
    }

    /// Starts from the default settings.
    pub fn builder(pool: Pool<Db>) -> Builder<Db> {
        Builder {
            pool,
            migrate: true,
            behind_pooler: false,
            jobs: job::Settings::default(),
            requests_remembered: Duration::from_secs(24 * 60 * 60),
            secret_key: None,
            cache: None,
            rules: Rules::new(),
        }
    }

    /// The pool that it was opened with.
    pub fn pool(&self) -> &Pool<Db> {
        &self.store().pool
    }

    /// The audit trail.
    pub fn audit_trail(&self) -> Trail<'_, Db> {
        Trail { store: self.store(), policies: &self.rules().audit }
    }

    /// A [cached value](crate::cache). If it is not stored, one caller in this process computes it,
    /// and the others wait for that. Inside a transaction, use [`Tx::fetch`](crate::Tx::fetch).
    pub async fn fetch<C: Cached<Db>>(&self, wanted: &C) -> Result<C::Value> {
        self.cache().fetch(self.store(), wanted).await
    }

    pub(crate) fn cache(&self) -> Cache<'_, Db> {
        Cache { shared: &self.0.cache, rules: &self.rules().derived }
    }

    pub(crate) fn rules(&self) -> &Rules<Db> {
        &self.0.rules
    }

    pub(crate) fn store(&self) -> &Store<Db> {
        &self.0.store
    }
}

impl<Db: Database> Clone for Enact<Db> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<Db: Database> fmt::Debug for Enact<Db> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Enact").field("database", &Db::NAME).finish_non_exhaustive()
    }
}

/// The settings of an [`Enact`]. Give the server and the worker the same ones.
#[must_use]
pub struct Builder<Db: Database> {
    pool: Pool<Db>,
    migrate: bool,
    behind_pooler: bool,
    jobs: job::Settings,
    requests_remembered: Duration,
    secret_key: Option<Result<SecretKey>>,
    cache: Option<Box<dyn CacheStore>>,
    rules: Rules<Db>,
}

impl<Db: Database> Builder<Db> {
    /// Declares what is [audited](crate::audit) or [derived](crate::derived). Opening checks each
    /// rule against the database, so migrate the application's tables first.
    pub fn rule(mut self, rule: impl Rule<Db>) -> Self {
        rule.add_to(&mut self.rules);
        self
    }

    /// Where cached values are kept. The default is a [`MemoryStore`].
    pub fn cache_store(self, store: impl CacheStore) -> Self {
        Self { cache: Some(Box::new(store)), ..self }
    }

    /// Leaves the `enact_` tables to the deployment: opening then fails if they are out of date.
    pub fn without_migrating(self) -> Self {
        Self { migrate: false, ..self }
    }

    /// The largest job payload, in bytes of JSON. The default is 1 MiB.
    pub fn max_job_payload(mut self, bytes: usize) -> Self {
        self.jobs.payload_bytes = bytes;
        self
    }

    /// How long the key of [`Enqueue::once`](job::Enqueue::once) is remembered. The default is seven days.
    pub fn remember_job_keys(mut self, time: Duration) -> Self {
        self.jobs.keys_remembered = time;
        self
    }

    /// How long the key of [`run_once`](crate::Interaction::run_once) is remembered. The default is 24 hours.
    pub fn remember_request_keys(self, time: Duration) -> Self {
        Self { requests_remembered: time, ..self }
    }

    /// At least 32 random bytes, kept outside the database. With them, a repeated request is also
    /// compared by its [`Secret`](crate::Secret) fields.
    pub fn secret_key(self, key: impl AsRef<[u8]>) -> Self {
        Self { secret_key: Some(SecretKey::new(key.as_ref())), ..self }
    }

    /// Creates or upgrades the `enact_` tables. Several processes may do this at once.
    pub async fn open(self) -> Result<Enact<Db>> {
        let secret_key = self.secret_key.transpose()?;
        let store = Store::new(self.pool, self.behind_pooler);
        if self.migrate {
            retry_transient(10, || migrate::run(&store)).await?;
        } else if migrate::missing(&store).await? > 0 {
            return Err(Error::misuse(
                "the database's enact tables are missing or out of date; run the migrations",
            ));
        }
        let rules = self.rules.check(&store).await?;
        let cache =
            cache::Shared::new(self.cache.unwrap_or_else(|| Box::new(MemoryStore::default())));
        Ok(Enact(Arc::new(Shared {
            cache,
            rules,
            store,
            wakes: Arc::default(),
            jobs: self.jobs,
            requests_remembered: self.requests_remembered,
            secret_key,
        })))
    }
}

impl<Db: Database> fmt::Debug for Builder<Db> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder").finish_non_exhaustive()
    }
}
