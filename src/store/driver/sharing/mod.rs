//! On SQLite, writers that are waiting for one another can share a commit, and so a flush to the disk.
//!
//! A writer that finishes while others wait leaves its transaction open for them. Each works in a
//! savepoint, and is answered only after the commit, also if it has undone its work: what it read may be
//! another's. If the transaction is lost, each runs again by itself.

mod group;

use std::collections::HashSet;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::future::OptionFuture;
use parking_lot::Mutex;
use tokio::time::Instant;

pub(super) use self::group::Work;
use self::group::{Company, Group, Settings, unknown};
use super::Database;
use super::open::Open;
use super::turns::{Turn, Turns};
use crate::error::{Error, Result};

/// A member that keeps finished ones waiting for this long is stopped, and runs again by itself.
const LONGEST_PART: Duration = Duration::from_millis(100);

/// Work that took this long runs by itself the next time. It would gain little from sharing.
const SLOW: Duration = Duration::from_millis(25);

pub(super) struct Sharing<Db: Database> {
    turns: Turns,
    /// How many writers that could join are waiting for their turn.
    waiting: AtomicUsize,
    /// Between two turns.
    parked: Mutex<Option<Group<Db>>>,
    /// The last version of the schema that was read, and whether it has deferred constraints.
    schema: Mutex<Option<(i64, bool)>>,
    slow: Mutex<HashSet<&'static str>>,
}

/// A writer's right to share its transaction.
pub(super) struct Share<Db: Database> {
    sharing: Arc<Sharing<Db>>,
    /// Those who have worked in it before.
    company: Option<Company>,
    since: Instant,
}

/// A writer that has stopped working.
pub(super) struct Member<Db: Database> {
    pub(super) open: Open<Db>,
    pub(super) turn: Turn,
    pub(super) share: Share<Db>,
    /// Whether the application has had the connection.
    pub(super) has_lent: bool,
}

struct InLine<'a>(&'a AtomicUsize);

impl Drop for InLine<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

impl<Db: Database> Sharing<Db> {
    pub(super) fn new(turns: Turns) -> Arc<Self> {
        let (parked, schema, slow) = Default::default();
        Arc::new(Self { turns, waiting: AtomicUsize::new(0), parked, schema, slow })
    }

    /// Waits for a turn, which may come with a transaction to go on in.
    pub(super) async fn turn_to_share(
        self: &Arc<Self>,
    ) -> Result<(Turn, Share<Db>, Option<Open<Db>>)> {
        self.waiting.fetch_add(1, Ordering::Relaxed);
        let in_line = InLine(&self.waiting);
        let turn = self.turns.take().await;
        drop(in_line);
        let (sharing, group) =
            (self.clone(), self.parked.lock().take_if(|group| group.company.has_room()));
        let share = |company| Share { sharing, company, since: Instant::now() };
        Ok(match group {
            Some(Group { open, company }) => (turn, share(Some(company)), Some(open)),
            None => (self.clear(turn).await?, share(None), None),
        })
    }

    /// Commits what others have left open. No cancellation interrupts that.
    pub(super) async fn clear(&self, turn: Turn) -> Result<Turn> {
        let Some(group) = self.parked.lock().take() else { return Ok(turn) };
        let commit = async move {
            group.commit().await;
            turn
        };
        tokio::spawn(commit).await.map_err(Error::internal)
    }

    pub(super) fn is_slow(&self, work: &str) -> bool {
        self.slow.lock().contains(work)
    }

    pub(super) fn note_pace(&self, work: &'static str, took: Duration) {
        match took >= SLOW {
            true => self.slow.lock().insert(work),
            false => self.slow.lock().remove(work),
        };
    }

    fn is_awaited(&self) -> bool {
        self.waiting.load(Ordering::Relaxed) > 0
    }

    fn is_wanted(&self, company: &Company) -> bool {
        self.is_awaited() && company.has_room()
    }

    fn park(self: &Arc<Self>, group: Group<Db>, turn: Turn) {
        let is_new = group.company.is_new();
        *self.parked.lock() = Some(group);
        if is_new {
            tokio::spawn(Closer(Some(self.clone())).run());
        }
        turn.hand_on();
    }

    async fn go_on(self: Arc<Self>, mut group: Group<Db>, turn: Turn, work: Work, has_lent: bool) {
        match self.make_room(&mut group, work, has_lent).await {
            Ok(true) => self.park(group, turn),
            Ok(false) => group.commit().await,
            Err(error) => group.give_up(error).await,
        }
    }

    /// Ends the latest member's part, and says whether another can follow. One member's write could make
    /// up for another's broken constraint, if that were checked only at the commit.
    async fn make_room(&self, group: &mut Group<Db>, work: Work, has_lent: bool) -> Result<bool> {
        let is_wanted = self.is_wanted(&group.company);
        if !is_wanted && work == Work::Kept {
            return Ok(false);
        }
        let Settings { defers_foreign_keys, schema_version } =
            group.end_part(work, has_lent).await?;
        Ok(is_wanted
            && !defers_foreign_keys
            && !self.defers_constraints(group, schema_version).await?)
    }

    async fn defers_constraints(&self, group: &mut Group<Db>, version: i64) -> Result<bool> {
        if let Some((_, defers)) = self.schema.lock().filter(|(known, _)| *known == version) {
            return Ok(defers);
        }
        let defers = group.may_defer_constraints().await?;
        if defers {
            tracing::warn!(
                "commits are not shared, as the database has a deferred foreign key, or has another attached"
            );
        }
        *self.schema.lock() = Some((version, defers));
        Ok(defers)
    }
}

/// Whoever was to join may be cancelled, so this lines up behind them all, and commits.
struct Closer<Db: Database>(Option<Arc<Sharing<Db>>>);

impl<Db: Database> Closer<Db> {
    async fn run(mut self) {
        let Some(sharing) = self.0.clone() else { return };
        let mut turn = pin!(sharing.turns.take());
        loop {
            // The turn may have gone to a future that nobody polls.
            let turn = tokio::time::timeout(SLOW, &mut turn).await.ok();
            let group = sharing.parked.lock().take();
            if turn.is_some() || group.is_some() {
                self.0 = None;
                OptionFuture::from(group.map(Group::commit)).await;
                return;
            }
        }
    }
}

impl<Db: Database> Drop for Closer<Db> {
    /// Lets go of SQLite's lock if the runtime ends.
    fn drop(&mut self) {
        drop(self.0.take().and_then(|sharing| sharing.parked.lock().take()));
    }
}

impl<Db: Database> Share<Db> {
    pub(super) fn has_company(&self) -> bool {
        self.company.is_some()
    }

    /// Whether others have worked in the transaction, or are about to.
    pub(super) fn concerns_others(&self) -> bool {
        self.has_company() || self.sharing.is_awaited()
    }

    /// When this member has to stop.
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.has_company().then(|| self.since + LONGEST_PART)
    }
}

impl<Db: Database> Member<Db> {
    /// Goes on if what it returns is dropped. That ends when the transaction has.
    pub(super) fn leave(self, work: Work) -> impl Future<Output = Result<()>> {
        let Self { open, turn, share: Share { sharing, company, .. }, has_lent } = self;
        let is_plain = company.as_ref().is_some_and(|company| sharing.is_wanted(company))
            && work == Work::Kept
            && !has_lent;
        let mut group = Group { open, company: company.unwrap_or_else(Company::new) };
        let answer = group.company.add();
        if is_plain {
            group.end_plain_part();
            sharing.park(group, turn);
        } else {
            tokio::spawn(sharing.clone().go_on(group, turn, work, has_lent));
        }
        async move {
            let answer = answer.await.unwrap_or_else(|_| Err(unknown(&"its runtime has ended")));
            // The version of a schema that was rolled back will be used again.
            answer.inspect_err(|_| *sharing.schema.lock() = None)
        }
    }
}
