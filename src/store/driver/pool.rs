use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use sqlx::Pool;

use super::connect::has_no_hooks;
use super::dialect::Label;
use super::lent::Lent;
use super::open::Open;
use super::session::{Borrowed, Session};
use super::sharing::{Share, Sharing};
use super::shelf::{Proof, Shelf, Taken};
use super::turns::{Turn, Turns, Writer};
use super::{Columns, Database, Isolation, Query, Transaction};
use crate::error::Result;

/// What the application has said about its pool.
#[derive(Clone, Copy, Default)]
pub(crate) struct Pooling {
    pub(crate) behind_pooler: bool,
    pub(crate) needs_no_hooks: bool,
    pub(crate) shares_commits: bool,
}

/// How a transaction is to begin.
#[derive(Clone, Copy, Default)]
pub(crate) struct Beginning {
    pub(crate) isolation: Isolation,
    /// For a job's, so that [`Store::end_transactions`] finds it.
    pub(crate) label: Option<Label>,
    /// Whether it takes captured changes.
    pub(crate) captures: bool,
    /// Whether it can be run again, as sharing a commit may need.
    pub(crate) may_share: bool,
}

/// A pool, and how to use it.
pub(crate) struct Store<Db: Database> {
    pub(crate) pool: Pool<Db>,
    pub(crate) identity: Arc<str>,
    shelf: Option<Arc<Shelf<Db>>>,
    /// Only where one transaction at a time can write.
    turns: Option<Turns>,
    sharing: Option<Arc<Sharing<Db>>>,
    /// A transaction pooler may send the two halves of a statement (parse, then bind) to two
    /// servers, unless a transaction is open.
    pub(crate) behind_pooler: bool,
    /// The application's pool, if `pool` is the library's own.
    source: Option<Pool<Db>>,
}

impl<Db: Database> Clone for Store<Db> {
    fn clone(&self) -> Self {
        Self { shelf: self.shelf.clone(), ..self.with_pool(self.pool.clone()) }
    }
}

impl<Db: Database> Store<Db> {
    pub(crate) fn new(pool: Pool<Db>, pooling: Pooling) -> Self {
        let identity = Db::identity(&pool.connect_options());
        let turns = Db::DIALECT.single_writer().then(|| Turns::new(&identity));
        Self {
            sharing: turns.clone().filter(|_| pooling.shares_commits).map(Sharing::new),
            shelf: (pooling.needs_no_hooks || has_no_hooks(&pool)).then(|| Shelf::for_pool(&pool)),
            pool,
            turns,
            identity: identity.into(),
            behind_pooler: pooling.behind_pooler,
            source: None,
        }
    }

    fn with_pool(&self, pool: Pool<Db>) -> Self {
        Self {
            pool,
            identity: self.identity.clone(),
            shelf: None,
            turns: self.turns.clone(),
            sharing: self.sharing.clone(),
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
        let shelf = self.shelf.as_ref().map(|_| Shelf::for_pool(&own));
        Self { shelf, source: Some(self.pool.clone()), ..self.with_pool(own) }
    }

    /// One such connection, for writes that cannot wait for this process's other writers. On SQLite
    /// they fail soon if the lock is taken, so that they can be tried more often than anyone else's.
    pub(crate) fn for_urgent_writes(&self) -> Self {
        let urgent =
            Self { shelf: None, turns: None, sharing: None, ..self.with_own_connections(1) };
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

    /// Once one connection has gone silent or read-only, the others have too, most likely, and the
    /// application's. Each would cost whoever takes it a failure, or the pool's whole timeout.
    pub(crate) fn close_idle_connections(&self) {
        self.source.iter().for_each(close_idle);
        self.close_own_idle_connections();
    }

    pub(crate) fn close_own_idle_connections(&self) {
        if !Db::DIALECT.single_writer() {
            self.shelf.iter().for_each(|shelf| shelf.close_all());
        }
        close_idle(&self.pool);
    }

    async fn take(&self, proof: Proof) -> Result<Taken<Db>> {
        Ok(match &self.shelf {
            Some(shelf) => shelf.take(&self.pool, proof).await?,
            None => Taken::from_pool(&self.pool).await?,
        })
    }

    fn writer(&self, label: Option<Label>) -> Writer {
        if self.source.is_some() || label.is_some() { Writer::Worker } else { Writer::Run }
    }

    async fn in_the_pool_s_time<T>(&self, wait: impl Future<Output = Result<T>>) -> Result<T> {
        let waited = tokio::time::timeout(self.pool.options().get_acquire_timeout(), wait).await;
        waited.map_err(|_| sqlx::Error::PoolTimedOut)?
    }

    /// A turn for a transaction that nobody else works in.
    async fn turn_of(&self, writer: Writer) -> Result<Option<Turn>> {
        let Some(turns) = &self.turns else { return Ok(None) };
        self.in_the_pool_s_time(async {
            let mut turn = turns.take().await;
            if let Some(sharing) = &self.sharing {
                turn = sharing.clear(turn).await?;
            }
            turn.be_polite(writer).await;
            Ok(Some(turn))
        })
        .await
    }

    /// Whether the interaction or job called `work` should try to share its commit.
    pub(crate) fn is_quick_enough_to_share(&self, work: &str) -> bool {
        self.sharing.as_ref().is_some_and(|sharing| !sharing.is_slow(work))
    }

    pub(crate) fn note_pace(&self, work: &'static str, took: Duration) {
        self.sharing.iter().for_each(|sharing| sharing.note_pace(work, took));
    }

    /// A worker tries again whatever fails.
    fn shares_its_own_writes(&self) -> bool {
        self.sharing.is_some() && self.source.is_some()
    }

    /// Long work that nobody waits for leaves SQLite's lock free between its transactions.
    pub(crate) async fn let_others_write(&self, busy_for: Duration) {
        if Db::DIALECT.single_writer() {
            tokio::time::sleep(busy_for / 4).await;
        }
    }

    /// For writes of the library's own. On the application's pool these are rare, and nothing would try them
    /// again, so they first make sure that their connection does not lead to a former primary.
    pub(crate) async fn begin(&self, isolation: Isolation) -> Result<Transaction<Db>> {
        let mut transaction = self.begin_anywhere(isolation).await?;
        if self.source.is_some() || !transaction.is_read_only().await? {
            return Ok(transaction);
        }
        drop(transaction);
        self.close_idle_connections();
        Box::pin(self.begin_anywhere(isolation)).await
    }

    async fn begin_anywhere(&self, isolation: Isolation) -> Result<Transaction<Db>> {
        let may_share = self.shares_its_own_writes();
        self.begin_run(Beginning { isolation, may_share, ..Beginning::default() }).await
    }

    pub(crate) async fn begin_reading(&self) -> Result<Transaction<Db>> {
        self.begin_with(Db::DIALECT.begin_reading(), None, None, None).await
    }

    pub(crate) async fn begin_run(&self, beginning: Beginning) -> Result<Transaction<Db>> {
        let Beginning { isolation, label, captures, may_share } = beginning;
        let begin = Db::DIALECT.begin_capturing().filter(|_| captures);
        let (begin, writer) = (begin.unwrap_or(Db::DIALECT.begin(isolation)), self.writer(label));
        let Some(sharing) = self.sharing.as_ref().filter(|_| may_share) else {
            let turn = self.turn_of(writer).await?;
            return self.begin_with(begin, label, turn, None).await;
        };
        let (mut turn, share, open) = self.in_the_pool_s_time(sharing.turn_to_share()).await?;
        let Some(open) = open else {
            turn.be_polite(writer).await;
            return self.begin_with(begin, label, Some(turn), Some(share)).await;
        };
        let mut transaction = Transaction::begun(Lent::new(open, Some(turn), Some(share)));
        if let Some(start) = Db::DIALECT.start_capturing().filter(|_| captures) {
            Query::<Db>::new().sql(start).execute(transaction.conn()).await?;
        }
        Ok(transaction)
    }

    /// `BEGIN` stands in for the pool's test of a connection to a server, and gets as long as that would.
    async fn begin_with(
        &self,
        begin: &'static str,
        label: Option<Label>,
        turn: Option<Turn>,
        share: Option<Share<Db>>,
    ) -> Result<Transaction<Db>> {
        let taken = self.take(Proof::None).await?;
        let may_be_dead = taken.is_untested && !Db::DIALECT.single_writer();
        let begun = Transaction::begin(Lent::new(Open::new(taken), turn, share), begin, label);
        if !may_be_dead {
            return begun.await;
        }
        match self.in_the_pool_s_time(begun.map(Ok)).await? {
            Ok(transaction) => return Ok(transaction),
            Err(error) => tracing::debug!(%error, "replacing a connection"),
        }
        let open = Open::new(Box::pin(self.take(Proof::ByThePool)).await?);
        Box::pin(Transaction::begin(Lent::new(open, None, None), begin, label)).await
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
            true => Session::Wrapped(self.begin_anywhere(Isolation::ReadCommitted).await?),
            false => {
                let is_own = self.source.is_some() && !Db::DIALECT.single_writer();
                Session::Plain(Borrowed::new(self.take(Proof::Recent).await?, is_own))
            }
        })
    }

    pub(crate) async fn read<T>(
        &self,
        query: Query<Db>,
        read: impl FnMut(&mut Columns<'_, Db>) -> sqlx::Result<T>,
    ) -> Result<Vec<T>> {
        let mut session = self.session().await?;
        let rows = query.fetch(session.conn(), read).await;
        self.conclude(session, rows).await
    }

    pub(crate) async fn write_returning<T>(
        &self,
        query: Query<Db>,
        read: impl FnMut(&mut Columns<'_, Db>) -> sqlx::Result<T>,
    ) -> Result<Vec<T>> {
        let (mut session, _turn) = self.session_to_write().await?;
        let rows = query.fetch(session.conn(), read).await;
        self.conclude(session, rows).await
    }

    pub(crate) async fn write(&self, query: Query<Db>) -> Result<u64> {
        let (mut session, _turn) = self.session_to_write().await?;
        let count = query.execute(session.conn()).await;
        self.conclude(session, count).await
    }

    async fn conclude<T>(&self, session: Session<Db>, result: Result<T>) -> Result<T> {
        match &result {
            Ok(_) => session.pass_on().await?,
            Err(error) if error.is_read_only() => {
                session.discard();
                self.close_idle_connections();
            }
            Err(_) => {}
        }
        result
    }

    async fn session_to_write(&self) -> Result<(Session<Db>, Option<Turn>)> {
        if self.behind_pooler || self.shares_its_own_writes() {
            return Ok((
                Session::Wrapped(self.begin_anywhere(Isolation::ReadCommitted).await?),
                None,
            ));
        }
        let turn = self.turn_of(self.writer(None)).await?;
        Ok((self.session().await?, turn))
    }
}

/// SQLite's connections are kept, since a database in memory would end with them.
fn close_idle<Db: Database>(pool: &Pool<Db>) {
    if !Db::DIALECT.single_writer() {
        let idle = std::iter::from_fn(|| pool.try_acquire()).take(pool.num_idle());
        idle.for_each(|mut conn| conn.close_on_drop());
    }
}
