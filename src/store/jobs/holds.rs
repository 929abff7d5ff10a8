//! What the holder of a job does: renew its lease, and record how it ended.

use std::collections::HashMap;
use std::time::Duration;

use super::aftermath::{self, Changed};
use super::claims::{Claimed, unlocked};
use super::given_up::Reactions;
use super::life::{Ending, Hold, Step};
use super::wake::Freed;
use crate::error::Result;
use crate::store::{Database, Isolation, Query, Store};

/// What has become of a hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Standing {
    Held,
    /// The lease is still the holder's, until it has stopped the attempt.
    Cancelled,
    Lost,
}

/// An ending that is to be stored.
#[derive(Clone, Copy)]
pub(crate) struct Settling<'a> {
    pub(crate) hold: Hold,
    pub(crate) ending: &'a Ending,
    /// Whether other jobs may be waiting for the job's end.
    pub(crate) is_awaited: bool,
}

impl Settling<'_> {
    fn has_an_aftermath(&self, reactions: &Reactions) -> bool {
        let may_be_reacted_to = matches!(self.ending, Ending::Parked(_)) && !reactions.0.is_empty();
        may_be_reacted_to || (self.is_awaited && self.ending.is_final())
    }
}

impl<Db: Database> Store<Db> {
    /// Extends the leases, and returns the ids of those that it reached. Even for none, it takes SQLite's
    /// write lock, and fails on a server that is read-only.
    pub(crate) async fn renew(&self, holds: &[Hold], lease: Duration) -> Result<Vec<i64>> {
        let mut query = Query::<Db>::new();
        // A locked row is being finished; waiting for it would hold up every other lease.
        let held = held(&mut query, holds, "COALESCE(token, revoked)");
        let free = unlocked::<Db>(&format!("FROM enact_jobs WHERE {held}"));
        self.write_returning(Step::Renew(lease).statement(query, &free, "RETURNING id"), |row| {
            row.int()
        })
        .await
    }

    /// Whether commits are waiting for a standby that does not answer.
    pub(crate) async fn is_stalled(&self) -> Result<bool> {
        let Some(sql) = Db::DIALECT.find_stalled_commits() else { return Ok(false) };
        Ok(!self.read(Query::new().sql(sql), |row| row.int()).await?.is_empty())
    }

    /// Notes that a suspect is no longer its worker's only job.
    pub(crate) async fn accompany(&self, hold: Hold) -> Result<()> {
        let mut query = Query::<Db>::new();
        let held = held(&mut query, &[hold], "token");
        let free = unlocked::<Db>(&format!("FROM enact_jobs WHERE {held}"));
        self.write(Step::Accompany.statement(query, &free, "")).await.map(drop)
    }

    /// Only reads, so it also answers while SQLite's write lock is taken.
    pub(crate) async fn standings(&self, holds: &[Hold]) -> Result<Vec<(Hold, Standing)>> {
        let mut query = Query::<Db>::new();
        let ids = query.bind(&*Vec::from_iter(holds.iter().map(|hold| hold.id)));
        let sql = format!(
            "SELECT id, token, revoked FROM enact_jobs WHERE id {}",
            Db::DIALECT.in_unseen_ids(&ids)
        );
        let rows = self
            .read(query.sql(sql), |row| Ok((row.int()?, (row.read(Db::int)?, row.read(Db::int)?))));
        let tokens = HashMap::<_, _>::from_iter(rows.await?);
        let standing = |hold: &Hold| match tokens.get(&hold.id) {
            Some(&(Some(token), _)) if token == hold.token => Standing::Held,
            Some(&(None, Some(revoked))) if revoked == hold.token => Standing::Cancelled,
            _ => Standing::Lost,
        };
        Ok(holds.iter().map(|hold| (*hold, standing(hold))).collect())
    }

    /// Records the endings of those jobs that are still held, and lets go of the cancelled ones.
    pub(crate) async fn settle(
        &self,
        endings: &[Settling<'_>],
        reactions: &Reactions,
    ) -> Result<Vec<Freed>> {
        let (ended, mut freed) = self.end_all(endings, reactions).await?;
        if ended < endings.len() {
            let (mut query, holds) =
                (Query::<Db>::new(), Vec::from_iter(endings.iter().map(|job| job.hold)));
            let revoked = held(&mut query, &holds, "revoked");
            self.write(
                Step::LetGo.statement(query, &revoked, "").and(Db::DIALECT.unless_held_up()),
            )
            .await?;
            if endings.iter().any(|job| job.is_awaited) {
                freed.extend(self.follow_lingering().await?);
            }
        }
        Ok(freed)
    }

    /// Returns how many it has ended.
    async fn end_all(
        &self,
        endings: &[Settling<'_>],
        reactions: &Reactions,
    ) -> Result<(usize, Vec<Freed>)> {
        let mut statements = Vec::new();
        for common in Ending::COMMON {
            let holds = Vec::from_iter(
                endings.iter().filter(|job| job.ending == common).map(|job| job.hold),
            );
            statements.extend((!holds.is_empty()).then(|| end::<Db>(&holds, Step::End(common))));
        }
        let others = endings.iter().filter(|job| !Ending::COMMON.contains(job.ending));
        statements.extend(others.map(|job| end(&[job.hold], Step::End(job.ending))));
        let mut statements =
            statements.into_iter().map(|statement| statement.and(Db::DIALECT.unless_held_up()));

        if statements.len() <= 1 && !endings.iter().any(|job| job.has_an_aftermath(reactions)) {
            let Some(only) = statements.next() else { return Ok((0, Vec::new())) };
            return Ok((self.write(only).await?.try_into().unwrap_or(usize::MAX), Vec::new()));
        }
        let (mut transaction, mut ended) =
            (self.begin(Isolation::ReadCommitted).await?, Vec::new());
        for statement in statements {
            ended.extend(aftermath::changed_by(transaction.conn(), statement).await?);
        }
        let freed = follow::<Db>(transaction.conn(), &ended, reactions).await?;
        transaction.commit().await.map(|()| (ended.len(), freed))
    }
}

/// Ends jobs, all in one way, inside the transaction that performed them. `None` if a hold has passed
/// on, in which case that transaction must not commit, or if `condition` does not hold.
///
/// Above read committed there is one job, and no condition.
pub(crate) async fn fence<Db: Database>(
    conn: &mut Db::Connection,
    jobs: &[Settling<'_>],
    reactions: &Reactions,
    isolation: Isolation,
    condition: Option<&'static str>,
) -> Result<Option<Vec<Freed>>> {
    let Some(first) = jobs.first() else { return Ok(None) };
    let holds = Vec::from_iter(jobs.iter().map(|job| job.hold));
    let statement = match isolation {
        Isolation::ReadCommitted => match (&holds[..], first.ending) {
            (&[hold], Ending::Done(None)) => Step::finish(hold, condition),
            ([_], ending) => end::<Db>(&holds, Step::End(ending)).and(condition),
            (_, ending) => {
                end(&holds, Step::EndTogether { ending, leader: first.hold.id }).and(condition)
            }
        },
        // The job's own statements may have deleted its row.
        _ if !pin::<Db>(conn, first.hold).await? => return Ok(None),
        _ => Step::End(first.ending).unread(first.hold),
    };
    if !jobs.iter().any(|job| job.has_an_aftermath(reactions)) {
        let are_held = statement.execute(conn).await? == jobs.len() as u64;
        return Ok(are_held.then(Vec::new));
    }
    let ended = aftermath::changed_by(conn, statement).await?;
    let freed = if isolation == Isolation::ReadCommitted {
        follow::<Db>(conn, &ended, reactions).await?
    } else {
        aftermath::linger::<Db>(conn, &Vec::from_iter(&ended)).await?;
        reactions.enqueue::<Db>(conn, &ended, Duration::ZERO).await?
    };
    Ok((ended.len() == jobs.len()).then_some(freed))
}

async fn follow<Db: Database>(
    conn: &mut Db::Connection,
    ended: &[Changed],
    reactions: &Reactions,
) -> Result<Vec<Freed>> {
    let mut freed = reactions.enqueue::<Db>(conn, ended, Duration::ZERO).await?;
    freed.extend(aftermath::follow::<Db>(conn, ended).await?);
    Ok(freed)
}

/// The fence of a step: whether the job is still held, and so stays until the commit. This renews the
/// lease, since steps in quick succession would keep the worker's own renewals off the row.
pub(crate) async fn keep<Db: Database>(conn: &mut Db::Connection, job: &Claimed) -> Result<bool> {
    let mut query = Query::<Db>::new();
    let held = held(&mut query, &[job.hold], "token");
    let renewal = Step::Renew(job.lease).statement(query, &held, "");
    Ok(renewal.execute(conn).await? == 1)
}

/// Keeps renewals and claims off a job until the transaction ends. If the job is no longer held, this
/// gives `false`, and the transaction must not commit.
pub(crate) async fn pin<Db: Database>(conn: &mut Db::Connection, hold: Hold) -> Result<bool> {
    let pin = Step::Pin.unread::<Db>(hold).returning("token");
    Ok(pin.fetch(conn, |row| row.read(Db::int)).await? == [Some(hold.token)])
}

fn end<Db: Database>(holds: &[Hold], step: Step<'_>) -> Query<Db> {
    let mut query = Query::new();
    let held = held(&mut query, holds, "token");
    step.statement(query, &held, "")
}

/// The fence. Ids and tokens need not be paired, because a worker only ever passes the newest hold
/// that it has on each job.
fn held<Db: Database>(query: &mut Query<Db>, holds: &[Hold], token: &str) -> String {
    if let [hold] = holds {
        return format!("id = {} AND {token} = {}", query.bind(hold.id), query.bind(hold.token));
    }
    let (ids, mut tokens): (Vec<i64>, Vec<i64>) =
        holds.iter().map(|hold| (hold.id, hold.token)).unzip();
    tokens.sort_unstable();
    tokens.dedup();
    format!(
        "id {} AND {token} {}",
        Db::DIALECT.in_unseen_ids(&query.bind(&*ids)),
        query.among(&*tokens)
    )
}
