//! Passing a connection from one transaction to the next.
//!
//! sqlx's pool pings a connection when it is taken and again when it is given back, which is two round
//! trips for a transaction that needs only four. So one that has just answered waits here for a moment.
//! That also skips the pool's hooks, so only a pool that is known to need none has a shelf.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sqlx::Pool;
use sqlx::pool::PoolConnection;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::Database;

/// A connection that nobody has taken for one or two of these goes back to the pool.
const SWEEP: Duration = Duration::from_millis(1);

/// So does one that left the pool this long ago, as the application may be waiting there.
const LONGEST_AWAY: Duration = Duration::from_millis(50);

const LONGEST_RETURN: Duration = Duration::from_secs(2);

pub(super) struct Shelf<Db: Database> {
    /// A permit for each connection. Whoever waited in the pool instead would be passed over.
    line: Arc<Semaphore>,
    stock: Mutex<Stock<Db>>,
}

struct Stock<Db: Database> {
    /// The latest comes last, and is taken first.
    kept: Vec<Kept<Db>>,
    is_being_swept: bool,
}

struct Kept<Db: Database> {
    conn: PoolConnection<Db>,
    away_since: Instant,
    has_seen_a_sweep: bool,
}

/// Which connections will do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Proof {
    /// Any, since the first statement can be sent again.
    None,
    /// One that has just answered, or has passed the pool's test.
    Recent,
    /// Only the latter.
    ByThePool,
}

/// A connection that is in use. Dropping it gives it to the pool.
pub(super) struct Taken<Db: Database> {
    pub(super) conn: PoolConnection<Db>,
    /// Whether it came without the pool's test.
    pub(super) is_untested: bool,
    place: Option<Place<Db>>,
}

struct Place<Db: Database> {
    shelf: Arc<Shelf<Db>>,
    away_since: Instant,
    _permit: OwnedSemaphorePermit,
}

impl<Db: Database> Shelf<Db> {
    pub(super) fn for_pool(pool: &Pool<Db>) -> Arc<Self> {
        let connections =
            (pool.options().get_max_connections() as usize).min(Semaphore::MAX_PERMITS);
        let stock = Mutex::new(Stock { kept: Vec::new(), is_being_swept: false });
        Arc::new(Self { line: Arc::new(Semaphore::new(connections)), stock })
    }

    pub(super) async fn take(
        self: &Arc<Self>,
        pool: &Pool<Db>,
        proof: Proof,
    ) -> sqlx::Result<Taken<Db>> {
        let take = async {
            let permit = self.line.clone().acquire_owned().await;
            let permit = permit.map_err(|_| sqlx::Error::PoolClosed)?;
            let at_hand = self.at_hand(pool, proof);
            let is_untested = at_hand.is_some();
            let (conn, away_since) = match at_hand {
                Some(at_hand) => at_hand,
                None => (pool.acquire().await?, Instant::now()),
            };
            let place = Place { shelf: self.clone(), away_since, _permit: permit };
            Ok(Taken { conn, is_untested, place: Some(place) })
        };
        let taken = tokio::time::timeout(pool.options().get_acquire_timeout(), take).await;
        taken.map_err(|_| sqlx::Error::PoolTimedOut)?
    }

    fn at_hand(&self, pool: &Pool<Db>, proof: Proof) -> Option<(PoolConnection<Db>, Instant)> {
        if proof == Proof::ByThePool || pool.is_closed() {
            return None;
        }
        match self.take_the_latest() {
            Some(kept) => Some((kept.conn, kept.away_since)),
            None if proof == Proof::None => Some((pool.try_acquire()?, Instant::now())),
            None => None,
        }
    }

    /// No sweep happens while the runtime stands still, so one may have been here for any time.
    fn take_the_latest(&self) -> Option<Kept<Db>> {
        loop {
            let kept = self.stock.lock().kept.pop()?;
            if kept.away_since.elapsed() < LONGEST_AWAY {
                return Some(kept);
            }
            return_or_close(kept.conn);
        }
    }

    pub(super) fn close_all(&self) {
        let kept = std::mem::take(&mut self.stock.lock().kept);
        kept.into_iter().for_each(|mut kept| kept.conn.close_on_drop());
    }

    fn keep(self: &Arc<Self>, conn: PoolConnection<Db>, away_since: Instant) {
        let mut stock = self.stock.lock();
        stock.kept.push(Kept { conn, away_since, has_seen_a_sweep: false });
        let is_being_swept = std::mem::replace(&mut stock.is_being_swept, true);
        drop(stock);
        if !is_being_swept {
            tokio::spawn(Sweeper(Some(self.clone())).run());
        }
    }
}

/// Empties its shelf if it is dropped early, as it is when its runtime ends.
struct Sweeper<Db: Database>(Option<Arc<Shelf<Db>>>);

impl<Db: Database> Sweeper<Db> {
    async fn run(mut self) {
        while let Some(shelf) = &self.0 {
            tokio::time::sleep(SWEEP).await;
            let mut stock = shelf.stock.lock();
            let is_unwanted =
                |kept: &mut Kept<Db>| std::mem::replace(&mut kept.has_seen_a_sweep, true);
            let unwanted = Vec::from_iter(stock.kept.extract_if(.., is_unwanted));
            let is_done = stock.kept.is_empty();
            stock.is_being_swept = !is_done;
            drop(stock);
            unwanted.into_iter().for_each(|kept| return_or_close(kept.conn));
            self.0.take_if(|_| is_done);
        }
    }
}

impl<Db: Database> Drop for Sweeper<Db> {
    fn drop(&mut self) {
        let Some(shelf) = &self.0 else { return };
        let empty = Stock { kept: Vec::new(), is_being_swept: false };
        let stock = std::mem::replace(&mut *shelf.stock.lock(), empty);
        drop(stock);
    }
}

impl<Db: Database> Taken<Db> {
    pub(super) async fn from_pool(pool: &Pool<Db>) -> sqlx::Result<Self> {
        Ok(Self { conn: pool.acquire().await?, is_untested: false, place: None })
    }

    /// For a connection that has answered all that it was sent, and is in no transaction.
    pub(super) fn pass_on(self) {
        match self.place.filter(|place| place.away_since.elapsed() < LONGEST_AWAY) {
            Some(place) => place.shelf.keep(self.conn, place.away_since),
            None => return_or_close(self.conn),
        }
    }

    pub(super) fn return_to_pool(self) {
        return_or_close(self.conn);
    }
}

/// A pool pings each connection that comes back, and waits for ever. If the network goes silent just
/// then, the pool would be one connection short from there on.
fn return_or_close<Db: Database>(mut conn: PoolConnection<Db>) {
    if !Db::DIALECT.single_writer() {
        tokio::spawn(tokio::time::timeout(LONGEST_RETURN, conn.return_to_pool()));
    }
}
