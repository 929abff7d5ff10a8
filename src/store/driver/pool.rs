use std::sync::Arc;
use std::time::{Duration, Instant};

use sqlx::Pool;
use sqlx::pool::PoolConnection;

use super::dialect::Label;
use super::lent::{Lent, return_or_close};
use super::query::script;
use super::turns::{Turn, Turns, Writer};
use super::{Columns, Database, Isolation, Query, Transaction};
use crate::error::{Error, Result};

/// Opens a pool with safe settings.
///
/// On SQLite it creates the file, and turns on WAL, foreign keys, a busy timeout of five seconds
/// and `synchronous = FULL`, so that a commit survives a power cut.
///
/// ```
/// # async fn open() -> enact::Result<()> {
/// let pool: sqlx::SqlitePool = enact::connect("sqlite://app.db").await?;
/// # Ok(()) }
/// ```
pub async fn connect<Db: Database>(url: &str) -> Result<Pool<Db>> {
    let scheme = url.split_once(':').map_or("", |(scheme, _)| scheme);
    if !Db::URL_SCHEMES.contains(&scheme) {
        let given = match scheme {
            "sqlite" => "is for SQLite",
            "postgres" | "postgresql" => "is for PostgreSQL",
            _ => "is not for it",
        };
        return Err(Error::misuse(format!(
            "this program was built for {}, but the database URL {given}: it must start with `{}:`",
            Db::NAME,
            Db::URL_SCHEMES.first().unwrap_or(&""),
        )));
    }
    let (pool, options) = Db::options(url)?;
    // Two processes that turn a new file to WAL at once get "busy" without the timeout applying.
    crate::store::driver::backoff::retry_transient(20, || async {
        Ok(pool.clone().connect_with(options.clone()).await?)
    })
    .await
}

/// A pool, and how to use it.
pub(crate) struct Store<Db: Database> {
    pub(crate) pool: Pool<Db>,
    pub(crate) identity: Arc<str>,
    /// Only where one transaction at a time can write.
    turns: Option<Turns>,
    /// A transaction pooler may send the two halves of a statement (parse, then bind) to two
    /// servers, unless a transaction is open.
    pub(crate) behind_pooler: bool,
    /// The application's pool, if `pool` is the library's own.
    source: Option<Pool<Db>>,
}

impl<Db: Database> Clone for Store<Db> {
    fn clone(&self) -> Self {
        self.with_pool(self.pool.clone())
    }
}

impl<Db: Database> Store<Db> {
    pub(crate) fn new(pool: Pool<Db>, behind_pooler: bool) -> Self {
        let identity = Db::identity(&pool.connect_options());
        Self {
            pool,
            turns: Db::DIALECT.single_writer().then(|| Turns::new(&identity)),
            identity: identity.into(),
            behind_pooler,
            source: None,
        }
    }

    fn with_pool(&self, pool: Pool<Db>) -> Self {
        Self {
            pool,
            identity: self.identity.clone(),
            turns: self.turns.clone(),
            behind_pooler: self.behind_pooler,
            source: self.source.clone(),
        }
    }

    /// The same database through connections of its own, which a busy application cannot starve.
    /// They belong to the runtime that opens them.
    pub(crate) fn with_own_connections(&self, connections: u32) -> Self {
        let options = self.pool.options().clone().min_connections(0).max_connections(connections);
        let connect = (*self.pool.connect_options()).clone();
        let own = options.test_before_acquire(false).connect_lazy_with(connect);
        Self { source: Some(self.pool.clone()), ..self.with_pool(own) }
    }

    /// One such connection, for writes that cannot wait for this process's other writers. On SQLite
    /// they fail soon if the lock is taken, so that they can be tried more often than anyone else's.
    pub(crate) fn for_urgent_writes(&self) -> Self {
        let urgent = Self { turns: None, ..self.with_own_connections(1) };
        urgent.follow_credentials();
        urgent
    }

    /// Takes up a password that the application has changed with `Pool::set_connect_options`.
    pub(crate) fn follow_credentials(&self) {
        let Some(source) = &self.source else { return };
        let options = (*source.connect_options()).clone();
        self.pool.set_connect_options(if self.turns.is_none() {
            Db::impatient(options)
        } else {
            options
        });
    }

    /// Once one connection has gone silent, the others have too, most likely, and the application's.
    /// Each would cost whoever takes it the pool's whole timeout.
    pub(crate) fn close_idle_connections(&self) {
        if Db::DIALECT.single_writer() {
            return;
        }
        for pool in self.source.iter().chain([&self.pool]) {
            let idle = std::iter::from_fn(|| pool.try_acquire()).take(pool.num_idle());
            idle.for_each(|mut conn| conn.close_on_drop());
        }
    }

    async fn turn_to_write(&self) -> Result<Option<Turn>> {
        self.turn_of(if self.source.is_some() { Writer::Worker } else { Writer::Run }).await
    }

    async fn turn_of(&self, writer: Writer) -> Result<Option<Turn>> {
        let Some(turns) = &self.turns else { return Ok(None) };
        let turn =
            tokio::time::timeout(self.pool.options().get_acquire_timeout(), turns.take(writer));
        Ok(Some(turn.await.map_err(|_| sqlx::Error::PoolTimedOut)?))
    }

    /// Long work that nobody waits for leaves SQLite's lock free between its transactions.
    pub(crate) async fn let_others_write(&self, busy_for: Duration) {
        if Db::DIALECT.single_writer() {
            tokio::time::sleep(busy_for / 4).await;
        }
    }

    pub(crate) async fn begin(&self, isolation: Isolation) -> Result<Transaction<Db>> {
        self.begin_run(isolation, None, false).await
    }

    pub(crate) async fn begin_reading(&self) -> Result<Transaction<Db>> {
        let lent = Lent::new(self.pool.acquire().await?, None);
        Transaction::begin(lent, Db::DIALECT.begin_reading(), None).await
    }

    /// The transaction of a run that `captures` changes or not. If that is a job's,
    /// [`Store::end_transactions`] finds it by its `label`.
    pub(crate) async fn begin_run(
        &self,
        isolation: Isolation,
        label: Option<Label>,
        captures: bool,
    ) -> Result<Transaction<Db>> {
        let turn = match label {
            Some(_) => self.turn_of(Writer::Worker).await?,
            None => self.turn_to_write().await?,
        };
        let begin = Db::DIALECT.begin_capturing().filter(|_| captures);
        let lent = Lent::new(self.pool.acquire().await?, turn);
        Transaction::begin(lent, begin.unwrap_or(Db::DIALECT.begin(isolation)), label).await
    }

    /// Ends transactions whose connections were closed. A server does not notice that while it runs
    /// a statement, or if the network has gone silent, and would keep their locks.
    pub(crate) async fn end_transactions(&self, labels: &[Label]) -> Result<()> {
        let (mut query, labels) =
            (Query::new(), Vec::from_iter(labels.iter().map(Label::to_string)));
        let labels = query.bind(&*Vec::from_iter(labels.iter().map(String::as_str)));
        let Some(sql) = Db::DIALECT.end_labelled(&labels) else { return Ok(()) };
        self.write(query.sql(sql)).await.map(drop)
    }

    /// A connection for statements that need no transaction. End it with [`Session::finish`].
    pub(crate) async fn session(&self) -> Result<Session<Db>> {
        Ok(match self.behind_pooler {
            true => Session::Wrapped(self.begin(Isolation::ReadCommitted).await?),
            false => Session::Plain(Borrowed {
                conn: self.pool.acquire().await?,
                own_since: (self.source.is_some() && !Db::DIALECT.single_writer())
                    .then(Instant::now),
            }),
        })
    }

    pub(crate) async fn read<T>(
        &self,
        query: Query<Db>,
        read: impl FnMut(&mut Columns<'_, Db>) -> sqlx::Result<T>,
    ) -> Result<Vec<T>> {
        let mut session = self.session().await?;
        let rows = query.fetch(session.conn(), read).await?;
        session.finish().await.map(|()| rows)
    }

    pub(crate) async fn write_returning<T>(
        &self,
        query: Query<Db>,
        read: impl FnMut(&mut Columns<'_, Db>) -> sqlx::Result<T>,
    ) -> Result<Vec<T>> {
        let _turn = if self.behind_pooler { None } else { self.turn_to_write().await? };
        self.read(query, read).await
    }

    pub(crate) async fn write(&self, query: Query<Db>) -> Result<u64> {
        let _turn = if self.behind_pooler { None } else { self.turn_to_write().await? };
        let mut session = self.session().await?;
        let count = query.execute(session.conn()).await?;
        session.finish().await.map(|()| count)
    }
}

pub(crate) enum Session<Db: Database> {
    Plain(Borrowed<Db>),
    Wrapped(Transaction<Db>),
}

pub(crate) struct Borrowed<Db: Database> {
    conn: PoolConnection<Db>,
    /// Set while one of the library's own connections to a server is in use.
    own_since: Option<Instant>,
}

impl<Db: Database> Borrowed<Db> {
    /// PostgreSQL keeps a plan that it made for a small table until the table is analyzed again, so
    /// after a burst every claim would read the whole queue. Slow statements are now and then replanned.
    async fn give_back(mut self) {
        let slow = self.own_since.is_some_and(|since| since.elapsed() > Duration::from_millis(5));
        if let Some(replan) = Db::DIALECT.replan().filter(|_| slow && fastrand::u8(..16) == 0)
            && script::<Db>(&mut self.conn, replan).await.is_err()
        {
            return;
        }
        self.own_since = None;
        return_or_close(&mut self.conn);
    }
}

impl<Db: Database> Drop for Borrowed<Db> {
    /// A pool waits for a dropped connection to answer, which one that was cut silently never does.
    fn drop(&mut self) {
        if self.own_since.is_some() {
            self.conn.close_on_drop();
        }
    }
}

impl<Db: Database> Session<Db> {
    pub(crate) fn conn(&mut self) -> &mut Db::Connection {
        match self {
            Self::Plain(borrowed) => &mut borrowed.conn,
            Self::Wrapped(transaction) => transaction.conn(),
        }
    }

    /// Closes the connection, and with it the statements that it has prepared.
    pub(crate) fn discard(self) {
        // A transaction does so by being dropped.
        if let Self::Plain(mut borrowed) = self {
            borrowed.conn.close_on_drop();
        }
    }

    pub(crate) async fn finish(self) -> Result<()> {
        match self {
            Self::Plain(borrowed) => {
                borrowed.give_back().await;
                Ok(())
            }
            Self::Wrapped(transaction) => transaction.commit().await,
        }
    }
}
