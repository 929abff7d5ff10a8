use std::fmt;
use std::sync::Arc;

use sqlx::Pool;

use crate::context::Enact;
use crate::form::NewRow;
use crate::record::Insert;
use crate::store::scratch::Scratch;
use crate::store::{Database, Stored, connect};
use crate::tenant::Tenant;

/// A database of its own for one test, removed when this is dropped. It derefs to its [`Enact`].
///
/// On SQLite it is a temporary file. On PostgreSQL it is created on the server at `DATABASE_URL`.
///
/// ```
/// # #[tokio::main] async fn main() {
/// use enact::{Enact, testing::TestDb};
///
/// let db: TestDb<sqlx::Sqlite> = TestDb::new(Enact::open).await;
/// # }
/// ```
pub struct TestDb<Db: Database> {
    enact: Enact<Db>,
    scratch: Arc<Scratch>,
}

impl<Db: Database> TestDb<Db> {
    /// Creates the database, and hands a pool to `open`: the application's own function that
    /// migrates and opens it.
    ///
    /// # Panics
    ///
    /// If the database cannot be created, or `open` fails.
    pub async fn new<F, E>(open: impl FnOnce(Pool<Db>) -> F) -> Self
    where
        F: Future<Output = Result<Enact<Db>, E>>,
        E: fmt::Display,
    {
        let created = async {
            let scratch = Scratch::create::<Db>().await?;
            crate::error::Result::<_>::Ok((connect(&scratch.url).await?, scratch))
        };
        let (pool, scratch) = created
            .await
            .unwrap_or_else(|error| panic!("could not create a test database: {error}"));
        let enact = open(pool)
            .await
            .unwrap_or_else(|error| panic!("could not open the test database: {error}"));
        Self { enact, scratch: Arc::new(scratch) }
    }

    /// The same database [for one tenant](Enact::for_tenant), with the same helpers.
    #[must_use]
    pub fn for_tenant(&self, tenant: Tenant) -> Self {
        Self { enact: self.enact.for_tenant(tenant), scratch: self.scratch.clone() }
    }

    /// Commits a new row, as the rules would for any run, and returns it. [`find`](Enact::find) reads one.
    ///
    /// # Panics
    ///
    /// If the row is refused.
    pub async fn insert<N: Insert<Record: Stored<Db>>>(&self, new: N) -> N::Record {
        let inserted = async {
            let (origins, cells) = (new.origins()?, new.cells());
            let row = NewRow::of(cells, origins);
            self.context().transaction("test", async move |tx| tx.insert(row).await).await
        };
        inserted.await.unwrap_or_else(|error| panic!("could not insert the row: {error}"))
    }

    /// Its URL, for a second pool or a child process.
    pub fn url(&self) -> &str {
        &self.scratch.url
    }
}

impl<Db: Database> std::ops::Deref for TestDb<Db> {
    type Target = Enact<Db>;

    fn deref(&self) -> &Enact<Db> {
        &self.enact
    }
}

impl<Db: Database> fmt::Debug for TestDb<Db> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TestDb").finish_non_exhaustive()
    }
}
