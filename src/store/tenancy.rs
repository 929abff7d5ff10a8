//! Setting a transaction up for its tenant, and knowing which tables it then sees.

use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::driver::session::Session;
use super::rows::Catalog;
use super::rows::catalog::describe;
use super::search_path::SearchPath;
use super::{Database, Store, Transaction};
use crate::error::{Error, Result};
use crate::tenant::Tenant;

/// For so many search paths the tables are remembered. Those of others are read again.
const CATALOGS: u64 = 1000;

/// An `async fn(&Tenant, &mut Connection) -> Result<()>`. Its future borrows from its arguments, which
/// a plain `Fn` bound cannot say.
#[diagnostic::on_unimplemented(
    message = "this cannot set a transaction up for a tenant",
    note = "pass an `async fn(tenant: &Tenant, conn: &mut Connection) -> enact::Result<()>`"
)]
pub trait OnTenant<'a, Db: Database>: Send + Sync + 'static {
    type Future: Future<Output = Result<()>> + Send + 'a;

    fn call(&self, tenant: &'a Tenant, conn: &'a mut Db::Connection) -> Self::Future;
}

impl<'a, Db: Database, F, R> OnTenant<'a, Db> for F
where
    F: Fn(&'a Tenant, &'a mut Db::Connection) -> R + Send + Sync + 'static,
    R: Future<Output = Result<()>> + Send + 'a,
{
    type Future = R;

    fn call(&self, tenant: &'a Tenant, conn: &'a mut Db::Connection) -> R {
        self(tenant, conn)
    }
}

pub(crate) type SetUp<Db> = Box<
    dyn for<'a> Fn(
            &'a Tenant,
            &'a mut <Db as sqlx::Database>::Connection,
        ) -> BoxFuture<'a, Result<()>>
        + Send
        + Sync,
>;

pub(crate) struct Tenancy<Db: Database> {
    set_up: Option<SetUp<Db>>,
    /// The path of a connection as it is opened, where a tenant can have another.
    usual_path: Option<SearchPath>,
    /// Of the tables on that path.
    pub(crate) catalog: Arc<Catalog>,
    other_catalogs: moka::sync::Cache<Vec<String>, Arc<Catalog>>,
}

impl<Db: Database> Tenancy<Db> {
    pub(crate) async fn open(store: &Store<Db>, set_up: Option<SetUp<Db>>) -> Result<Self> {
        let mut usual_path = None;
        if set_up.is_some() {
            let mut session = store.session().await?;
            usual_path = SearchPath::read::<Db>(session.conn(), None).await?;
            session.finish().await?;
        }
        let other_catalogs = moka::sync::Cache::new(CATALOGS);
        Ok(Self { set_up, usual_path, catalog: Arc::default(), other_catalogs })
    }

    /// Whether the application has a function for its tenants.
    pub(crate) fn sets_up(&self) -> bool {
        self.set_up.is_some()
    }

    /// Whether some of `tables` are not there, and may be in each tenant's own schema.
    pub(crate) async fn leaves_to_tenants(
        &self,
        conn: &mut Db::Connection,
        tables: &[&str],
    ) -> Result<bool> {
        for table in tables.iter().filter(|_| self.usual_path.is_some()) {
            if describe::<Db>(conn, table).await?.columns.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn catalog_on(&self, path: Option<SearchPath>) -> Result<Arc<Catalog>> {
        let Some((path, usual)) = path.zip(self.usual_path.as_ref()) else {
            return Ok(self.catalog.clone());
        };
        path.check_against(usual)?;
        if path.schemas == usual.schemas {
            return Ok(self.catalog.clone());
        }
        let new = || Arc::new(Catalog::beside(usual.schemas.clone()));
        Ok(self.other_catalogs.get_with(path.schemas, new))
    }
}

/// The way to the application's tables, for a tenant or for none.
pub(crate) struct Access<'a, Db: Database> {
    pub(crate) store: &'a Store<Db>,
    pub(crate) tenancy: &'a Tenancy<Db>,
    pub(crate) tenant: Option<&'a Tenant>,
}

impl<Db: Database> Access<'_, Db> {
    /// Whether the application's function runs first.
    pub(crate) fn is_set_up(self) -> bool {
        self.tenant.is_some() && self.tenancy.sets_up()
    }

    /// Sets up a transaction that has just begun, and returns the catalog of the tables that it sees.
    pub(crate) async fn enter(
        self,
        mut transaction: Transaction<Db>,
    ) -> Result<(Transaction<Db>, Arc<Catalog>)> {
        let Some((tenant, set_up)) = self.tenant.zip(self.tenancy.set_up.as_ref()) else {
            return Ok((transaction, self.tenancy.catalog.clone()));
        };
        match Box::pin(self.call(set_up, tenant, &mut transaction)).await {
            Ok(catalog) => Ok((transaction, catalog)),
            // Dropping the transaction also drops the statements that its connection has prepared.
            Err(Error::Database(error)) if error.is_an_outdated_statement() => {
                Err(Error::Database(error))
            }
            Err(error) => transaction.rollback().await.and(Err(error)),
        }
    }

    async fn call(
        self,
        set_up: &SetUp<Db>,
        tenant: &Tenant,
        transaction: &mut Transaction<Db>,
    ) -> Result<Arc<Catalog>> {
        let before = transaction.enter();
        set_up(tenant, transaction.conn()).await?;
        // Reading the path shows in passing that the function has left the transaction open.
        let path = match transaction.condition() {
            Some(is_open) => SearchPath::read::<Db>(transaction.conn(), Some(is_open)).await?,
            None => None,
        };
        match path {
            Some(_) => transaction.leave(before),
            None => transaction.verify().await?,
        }
        self.tenancy.catalog_on(path)
    }

    /// A connection for reading the tables. End it with [`Session::finish`].
    pub(crate) async fn session(self) -> Result<(Session<Db>, Arc<Catalog>)> {
        if !self.is_set_up() {
            return Ok((self.store.session().await?, self.tenancy.catalog.clone()));
        }
        let (transaction, catalog) = self.enter(self.store.begin_reading().await?).await?;
        Ok((Session::Wrapped(transaction), catalog))
    }
}

impl<Db: Database> Copy for Access<'_, Db> {}

impl<Db: Database> Clone for Access<'_, Db> {
    fn clone(&self) -> Self {
        *self
    }
}
