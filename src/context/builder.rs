use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use sqlx::Pool;

use super::enact::{Enact, Shared};
use super::migrating::Migrating;
use super::services::Services;
use crate::cache::{self, CacheStore, MemoryStore};
use crate::context::secret_key::SecretKey;
use crate::error::{Error, Result};
use crate::job;
use crate::rules::{Rule, Rules};
use crate::store::tenancy::{OnTenant, SetUp, Tenancy};
use crate::store::{Database, Pooling, Store, migrate};

/// The settings of an [`Enact`]. Give the server and the worker the same ones.
#[must_use]
pub struct Builder<Db: Database> {
    pool: Pool<Db>,
    replica: Option<Pool<Db>>,
    migrating: Migrating,
    pooling: Pooling,
    jobs: job::Settings,
    requests_remembered: Duration,
    secret_key: Option<Result<SecretKey>>,
    cache: Option<Box<dyn CacheStore>>,
    rules: Rules<Db>,
    services: Services,
    set_up: Option<SetUp<Db>>,
}

impl<Db: Database> Enact<Db> {
    /// Opens with the default settings, creating or upgrading the `enact_` tables.
    pub async fn open(pool: Pool<Db>) -> Result<Self> {
        Self::builder(pool).open().await
    }

    /// Starts from the default settings.
    pub fn builder(pool: Pool<Db>) -> Builder<Db> {
        Builder::new(pool)
    }
}

impl<Db: Database> Builder<Db> {
    fn new(pool: Pool<Db>) -> Self {
        Self {
            pool,
            replica: None,
            migrating: Migrating::Apply,
            pooling: Pooling::default(),
            jobs: job::Settings::default(),
            requests_remembered: Duration::from_secs(24 * 60 * 60),
            secret_key: None,
            cache: None,
            rules: Rules::new(),
            services: Services::default(),
            set_up: None,
        }
    }

    /// Declares what is [audited](crate::audit) or [derived](crate::derived). Opening checks each
    /// rule against the database, so migrate the application's tables first.
    pub fn rule(mut self, rule: impl Rule<Db>) -> Self {
        self.rules.add(rule);
        self
    }

    /// Adds something that interactions and jobs get by its type, from [`Context::service`](crate::Context::service).
    /// It takes the place of an earlier one of that type.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// trait Clock: Send + Sync {}
    /// struct SystemClock;
    /// impl Clock for SystemClock {}
    ///
    /// # fn example(builder: enact::Builder<sqlx::Sqlite>) {
    /// let builder = builder.service::<dyn Clock>(Arc::new(SystemClock));
    /// # }
    /// ```
    pub fn service<S: ?Sized + Send + Sync + 'static>(mut self, service: Arc<S>) -> Self {
        self.services.set(service);
        self
    }

    /// Gives a function that runs at the start of every transaction for a [`Tenant`](crate::Tenant), to set
    /// a variable or the search path. What it sets must be local to the transaction.
    ///
    /// ```
    /// # #[cfg(feature = "postgres")] mod postgres {
    /// use enact::{Builder, Result, Tenant};
    /// use sqlx::{PgConnection, Postgres};
    ///
    /// async fn set_tenant(tenant: &Tenant, conn: &mut PgConnection) -> Result<()> {
    ///     sqlx::query("SELECT set_config('app.tenant', $1, true)")
    ///         .bind(tenant.as_str())
    ///         .execute(conn)
    ///         .await?;
    ///     Ok(())
    /// }
    ///
    /// fn with_tenants(builder: Builder<Postgres>) -> Builder<Postgres> {
    ///     builder.on_tenant(set_tenant)
    /// }
    /// # }
    /// ```
    pub fn on_tenant(self, function: impl for<'a> OnTenant<'a, Db>) -> Self {
        Self {
            set_up: Some(Box::new(move |tenant, conn| Box::pin(function.call(tenant, conn)))),
            ..self
        }
    }

    /// Lets the audit trail's searches, exports and revisions, and the console's pages, read from a replica.
    /// They then lag as far as the replica does. Everything else uses the main pool.
    pub fn replica(self, pool: Pool<Db>) -> Self {
        Self { replica: Some(pool), ..self }
    }

    /// Where cached values are kept. The default is a [`MemoryStore`].
    pub fn cache_store(self, store: impl CacheStore) -> Self {
        Self { cache: Some(Box::new(store)), ..self }
    }

    /// Leaves the `enact_` tables, and the triggers of captured ones, to the deployment: opening then fails if they are out of date.
    pub fn without_migrating(self) -> Self {
        Self { migrating: Migrating::Check, ..self }
    }

    /// For a pool that goes through PgBouncer, or the like, in transaction mode. The library then
    /// sends no statement outside a transaction, and its workers poll every 100 ms instead of listening.
    pub fn behind_transaction_pooler(mut self) -> Self {
        self.pooling.behind_pooler = true;
        self
    }

    /// Lets the library pass a connection from one transaction to the next without giving it back to the
    /// pool, which saves two round trips. The pool's `before_acquire` and `after_release` hooks then run
    /// only now and then. A pool from [`connect`](crate::connect) has no hooks, and is always used so.
    pub fn skip_pool_hooks(mut self) -> Self {
        self.pooling.needs_no_hooks = true;
        self
    }

    /// On SQLite, lets runs and jobs that wait for one another share a commit, and so a flush to the disk.
    /// Each is answered only after that commit. It has no effect on PostgreSQL.
    ///
    /// A body may then be stopped and run once more for another's sake, and must read through its `Tx`:
    /// the pool does not yet show what those before it have written.
    pub fn share_commits(mut self) -> Self {
        self.pooling.shares_commits = true;
        self
    }

    /// How long done, discarded and cancelled jobs stay before a worker prunes them. The default is 24 hours.
    pub fn keep_finished_jobs(mut self, time: Duration) -> Self {
        self.jobs.keep_finished = time;
        self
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
    /// compared by its [`Secret`](crate::Secret) fields, and a form that has one can [run later](crate::Interaction::later).
    pub fn secret_key(self, key: impl AsRef<[u8]>) -> Self {
        Self { secret_key: Some(SecretKey::new(key.as_ref())), ..self }
    }

    /// Creates or upgrades the `enact_` tables. Several processes may do this at once.
    pub async fn open(self) -> Result<Enact<Db>> {
        let secret_key = self.secret_key.transpose()?;
        let store = Store::new(self.pool, self.pooling);
        let tables = self.rules.table_names();
        let migrating = self.migrating.unless_overruled();
        if migrating == Migrating::Apply {
            migrate::run(&store, &tables).await?;
        } else if migrate::missing(&store, &tables).await? > 0 {
            return Err(Error::misuse(
                "the database's enact tables are missing or out of date; run the migrations",
            ));
        }
        let (rules, tenancy) = (self.rules.complete()?, Tenancy::open(&store, self.set_up).await?);
        let cache =
            cache::Shared::new(self.cache.unwrap_or_else(|| Box::new(MemoryStore::default())));
        let shared = Shared {
            cache,
            rules,
            store,
            replica: self.replica.map(|pool| Store::new(pool, self.pooling)),
            tenancy,
            migrating,
            wakes: Arc::default(),
            jobs: self.jobs,
            requests_remembered: self.requests_remembered,
            secret_key,
        };
        let enact = Enact {
            shared: Arc::new(shared),
            services: Arc::new(self.services),
            tenant: None,
            reads_the_replica: false,
        };
        enact.check_rules().await.map(|()| enact)
    }
}

impl<Db: Database> fmt::Debug for Builder<Db> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder").finish_non_exhaustive()
    }
}
