//! Claiming jobs, holding their leases, and recording how they ended.

use std::time::Duration;

use uuid::Uuid;

use crate::error::Result;
use crate::store::{Database, Isolation, Query, Store};

/// The jobs of one queue that a worker can perform.
pub(crate) struct Wanted<'a> {
    pub(crate) queue: &'a str,
    pub(crate) names: &'a [&'a str],
    /// Jobs that this worker is running. Their leases can lapse while it waits for SQLite's lock.
    pub(crate) held: &'a [i64],
    /// The most that it ever claims at once.
    pub(crate) most: usize,
}

/// The right to finish a job. Each claim draws a new token, which ends any earlier holder's right.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Hold {
    pub(crate) id: i64,
    pub(crate) token: i64,
}

#[derive(Debug)]
pub(crate) struct Claimed {
    pub(crate) hold: Hold,
    pub(crate) priority: i64,
    pub(crate) attempt: u32,
    pub(crate) uid: Uuid,
    pub(crate) name: String,
    pub(crate) payload: String,
    pub(crate) origin: String,
}

/// How an attempt ended.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Ending {
    Done,
    Retry {
        delay: Duration,
        error: String,
    },
    Snoozed(Duration),
    Parked(String),
    Discarded(String),
    /// Not started, or stopped by a shutdown. The attempt is not counted.
    GivenBack,
}

const LONGEST_ERROR: usize = 8 * 1024;

/// Clears a lease. The token stays, so that a holder can tell its own finish from a takeover.
const RELEASE: &str = "lease_until = NULL, running_key = NULL";

impl Wanted<'_> {
    /// `FROM … ORDER BY …` for the jobs that could start now.
    fn claimable<Db: Database>(&self, query: &mut Query<Db>) -> String {
        let (queue, names, held) =
            (query.bind(self.queue), query.among(self.names), query.among(self.held));
        let now = Db::DIALECT.now();
        format!(
            "FROM enact_jobs job WHERE state = 'ready' AND queue = {queue} AND name {names}
             AND NOT EXISTS (SELECT 1 FROM enact_paused_queues WHERE queue = {queue})
             AND (lease_until IS NULL OR (lease_until < {now} AND NOT (id {held})))
             AND (waiting_key IS NULL OR NOT EXISTS (SELECT 1 FROM enact_jobs twin WHERE twin.running_key = job.waiting_key))
             ORDER BY priority DESC, id"
        )
    }
}

/// What a look at a queue found. Looking takes no lock and writes nothing.
pub(crate) struct Outlook {
    pub(crate) claimable: bool,
    /// Until the first scheduled job is due; zero if it is.
    pub(crate) next_due: Option<Duration>,
}

impl<Db: Database> Store<Db> {
    pub(crate) async fn look(&self, wanted: &Wanted<'_>) -> Result<Outlook> {
        let mut query = Query::<Db>::new();
        let (claimable, queue) = (wanted.claimable(&mut query), query.bind(wanted.queue));
        let until = Db::DIALECT.microseconds_until("run_at");
        let sql = format!(
            "SELECT (SELECT id {claimable} LIMIT 1),
             (SELECT {until} FROM enact_jobs WHERE state = 'scheduled' AND queue = {queue} ORDER BY run_at LIMIT 1)"
        );
        let row = self
            .read(query.sql(sql), |row| Ok((row.read(Db::int)?, row.read(Db::int)?)))
            .await?
            .pop();
        let (first, until) = row.unwrap_or_default();
        let next_due = until.map(|until| Duration::from_micros(until.try_into().unwrap_or(0)));
        Ok(Outlook { claimable: first.is_some(), next_due })
    }

    /// Makes due jobs ready. Keeping the others apart means that no claim has to step over them.
    pub(crate) async fn promote(&self, queue: &str) -> Result<u64> {
        let mut query = Query::<Db>::new();
        let (queue, now) = (query.bind(queue), Db::DIALECT.now());
        let due = unlocked::<Db>(&format!(
            "FROM enact_jobs WHERE state = 'scheduled' AND queue = {queue} AND run_at <= {now} ORDER BY run_at LIMIT 1000"
        ));
        self.write(query.sql(format!("UPDATE enact_jobs SET state = 'ready' WHERE {due}"))).await
    }

    pub(crate) async fn claim(
        &self,
        wanted: &Wanted<'_>,
        limit: usize,
        worker: &str,
        lease: Duration,
    ) -> Result<Vec<Claimed>> {
        let token = crate::store::random();
        let mut query = Query::<Db>::new();
        // PostgreSQL plans each claim afresh for a bound limit. For a hidden one it expects a tenth of
        // the table, and compiles the plan each time. So it is shown a size class, and reads only as
        // far as the hidden limit around it.
        let class = wanted.most.checked_next_power_of_two().unwrap_or(wanted.most);
        let first = addresses::<Db>(&format!("{} LIMIT {class}", wanted.claimable(&mut query)));
        let limit = query.bind(limit);
        let chosen =
            at::<Db>(&format!("SELECT address FROM ({first}) candidates LIMIT (SELECT {limit})"));
        let (new_token, worker, until) =
            (query.bind(token), query.bind(worker), query.after(lease));
        let sql = format!(
            "UPDATE enact_jobs SET token = {new_token}, worker = {worker}, lease_until = {until}, attempts = attempts + 1,
             running_key = COALESCE(waiting_key, running_key), waiting_key = NULL
             WHERE {chosen} RETURNING id, priority, attempts, uid, name, payload, origin"
        );
        let mut jobs = self
            .write_returning(query.sql(sql), |row| {
                Ok(Claimed {
                    hold: Hold { id: row.int()?, token },
                    priority: row.int()?,
                    attempt: row.int()?.try_into().unwrap_or(u32::MAX),
                    uid: row.uuid()?,
                    name: row.text()?,
                    payload: row.text()?,
                    origin: row.text()?,
                })
            })
            .await?;
        jobs.sort_unstable_by_key(|job| (std::cmp::Reverse(job.priority), job.hold.id));
        Ok(jobs)
    }

    /// Extends the leases, and returns the holds that have passed to someone else.
    pub(crate) async fn renew(&self, holds: &[Hold], lease: Duration) -> Result<Vec<Hold>> {
        let mut query = Query::<Db>::new();
        // A locked row is being finished; waiting for it would hold up every other lease.
        let free = unlocked::<Db>(&format!("FROM enact_jobs WHERE {}", held(&mut query, holds)));
        let until = query.after(lease);
        let renewed = self
            .write(query.sql(format!("UPDATE enact_jobs SET lease_until = {until} WHERE {free}")))
            .await?;
        if renewed == holds.len() as u64 {
            return Ok(Vec::new());
        }
        let mut query = Query::<Db>::new();
        let ids = query.among(&*holds.iter().map(|hold| hold.id).collect::<Vec<_>>());
        let tokens = query.sql(format!("SELECT id, token FROM enact_jobs WHERE id {ids}"));
        let tokens = self.read(tokens, |row| Ok((row.int()?, row.read(Db::int)?))).await?;
        let tokens = std::collections::HashMap::<_, _>::from_iter(tokens);
        Ok(holds
            .iter()
            .filter(|hold| tokens.get(&hold.id) != Some(&Some(hold.token)))
            .copied()
            .collect())
    }

    /// Records the endings of those jobs that are still held.
    pub(crate) async fn settle(&self, endings: &[(Hold, &Ending)]) -> Result<()> {
        let (done, others): (Vec<_>, Vec<_>) =
            endings.iter().partition(|(_, ending)| **ending == Ending::Done);
        let done: Vec<Hold> = done.into_iter().map(|(hold, _)| hold).collect();
        if others.is_empty() {
            return self.write(end(&done, &Ending::Done)).await.map(drop);
        }
        let mut transaction = self.begin(Isolation::ReadCommitted).await?;
        if !done.is_empty() {
            end::<Db>(&done, &Ending::Done).execute(transaction.conn()).await?;
        }
        for (hold, ending) in others {
            end::<Db>(&[hold], ending).execute(transaction.conn()).await?;
        }
        transaction.commit().await
    }

    /// Whether any of these jobs is running, or could start now.
    pub(crate) async fn has_work(&self, queues: &[&str], names: &[&str]) -> Result<bool> {
        let mut query = Query::<Db>::new();
        let (queues, names, now) = (query.among(queues), query.among(names), Db::DIALECT.now());
        let mine = format!(
            "queue {queues} AND name {names} AND queue NOT IN (SELECT queue FROM enact_paused_queues)"
        );
        let sql = format!(
            "SELECT id FROM enact_jobs WHERE state = 'ready' AND {mine} UNION ALL
             SELECT id FROM enact_jobs WHERE state = 'scheduled' AND run_at <= {now} AND {mine} LIMIT 1"
        );
        Ok(!self.read(query.sql(sql), |row| row.int()).await?.is_empty())
    }
}

/// Ends a job inside the transaction that performed it. `false` if the hold has passed on, in
/// which case that transaction must not commit, or if `condition` does not hold.
pub(crate) async fn fence<Db: Database>(
    conn: &mut Db::Connection,
    hold: Hold,
    ending: &Ending,
    condition: Option<&'static str>,
) -> Result<bool> {
    let query = end::<Db>(&[hold], ending).and(condition);
    Ok(query.execute(conn).await? == 1)
}

/// Keeps renewals and claims off a job until the transaction ends.
pub(crate) async fn pin<Db: Database>(conn: &mut Db::Connection, hold: Hold) -> Result<()> {
    let mut query = Query::<Db>::new();
    let held = held(&mut query, &[hold]);
    query.sql(format!("UPDATE enact_jobs SET token = token WHERE {held}")).execute(conn).await?;
    Ok(())
}

/// A condition for the rows that `from` selects and that no other transaction has locked.
pub(super) fn unlocked<Db: Database>(from: &str) -> String {
    at::<Db>(&addresses::<Db>(from))
}

/// Selects and locks those rows, each as its `address`.
fn addresses<Db: Database>(from: &str) -> String {
    format!("SELECT {} AS address {from} {}", Db::DIALECT.row_address(), Db::DIALECT.skip_locked())
}

/// A condition for the rows at the addresses that a subquery selects.
fn at<Db: Database>(addresses: &str) -> String {
    format!("{} {}", Db::DIALECT.row_address(), Db::DIALECT.in_subquery(addresses))
}

/// The fence. Ids and tokens need not be paired, because a worker only ever passes the newest hold
/// that it has on each job. It names no state, which would tempt the planner off the primary key.
fn held<Db: Database>(query: &mut Query<Db>, holds: &[Hold]) -> String {
    if let [hold] = holds {
        return format!(
            "id = {} AND token = {} AND lease_until IS NOT NULL",
            query.bind(hold.id),
            query.bind(hold.token)
        );
    }
    let (ids, mut tokens): (Vec<i64>, Vec<i64>) =
        holds.iter().map(|hold| (hold.id, hold.token)).unzip();
    tokens.sort_unstable();
    tokens.dedup();
    format!(
        "id {} AND token {} AND lease_until IS NOT NULL",
        Db::DIALECT.in_unseen_ids(&query.bind(&*ids)),
        query.among(&*tokens)
    )
}

fn end<Db: Database>(holds: &[Hold], ending: &Ending) -> Query<Db> {
    let (mut query, now) = (Query::new(), Db::DIALECT.now());
    let set = match ending {
        Ending::Done => format!("state = 'done', finished_at = {now}"),
        Ending::Retry { delay, error } => {
            format!(
                "state = 'scheduled', run_at = {}, last_error = {}",
                query.after(*delay),
                query.bind(clipped(error))
            )
        }
        Ending::Snoozed(delay) => format!(
            "state = 'scheduled', run_at = {}, attempts = attempts - 1",
            query.after(*delay)
        ),
        Ending::Parked(error) => {
            format!(
                "state = 'parked', finished_at = {now}, last_error = {}",
                query.bind(clipped(error))
            )
        }
        Ending::Discarded(reason) => {
            format!(
                "state = 'discarded', finished_at = {now}, last_error = {}",
                query.bind(clipped(reason))
            )
        }
        Ending::GivenBack => "attempts = attempts - 1".to_owned(),
    };
    let held = held(&mut query, holds);
    query.sql(format!("UPDATE enact_jobs SET {set}, {RELEASE} WHERE {held}"))
}

fn clipped(text: &str) -> &str {
    text.get(..text.floor_char_boundary(LONGEST_ERROR)).unwrap_or(text)
}
