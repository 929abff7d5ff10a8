//! Finding the jobs that can start, and claiming them.

use std::time::Duration;

use serde::Serialize;
use serde_json::json;
use uuid::Uuid;

use super::batch_counts::BatchCounts;
use super::life::{Hindrances, Hold, Step, is_free};
use crate::error::Result;
use crate::store::{Columns, Database, Query, Store};
use crate::tenant::Tenant;

const PROMOTED_PER_NAME: usize = 1000;

/// A part of one name's ready jobs. They are in the order of their rank, which is the negated
/// priority, and then of their id.
#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct Stretch<'a> {
    pub(crate) name: &'a str,
    pub(crate) from_rank: i64,
    pub(crate) from_id: i64,
    /// The first rank that is not in it.
    pub(crate) to_rank: i64,
    /// Whether these jobs run in a transaction.
    pub(crate) needs_connection: bool,
}

impl<'a> Stretch<'a> {
    pub(crate) fn whole(name: &'a str) -> Self {
        Self { name, from_rank: i64::MIN, from_id: 0, to_rank: i64::MAX, needs_connection: false }
    }
}

/// Which jobs to claim.
pub(crate) enum Wanted<'a> {
    First {
        queue: &'a str,
        stretches: &'a [Stretch<'a>],
        jobs: usize,
        /// How many of them may run in a transaction.
        connections: usize,
        /// How many more to consider, since other workers may be claiming the first at this moment.
        spare: usize,
    },
    /// The first with one key of their limits.
    OfKey {
        queue: &'a str,
        name: &'a str,
        key: &'a str,
        jobs: usize,
    },
    /// Those among the first that can join a group of this tenant's.
    Companions {
        queue: &'a str,
        stretches: &'a [Stretch<'a>],
        tenant: Option<&'a Tenant>,
        jobs: usize,
    },
    Suspect {
        id: i64,
        is_alone: bool,
    },
    #[cfg(feature = "testing")]
    Only(i64),
}

/// Who claims, and for how long.
#[derive(Clone, Copy)]
pub(crate) struct Claimant<'a> {
    pub(crate) worker: &'a str,
    pub(crate) lease: Duration,
}

#[derive(Debug)]
pub(crate) struct Claimed {
    pub(crate) hold: Hold,
    pub(crate) lease: Duration,
    pub(crate) priority: i64,
    pub(crate) attempt: u32,
    /// How many of the earlier attempts do not count against its policy.
    pub(crate) excused: u32,
    pub(crate) hindrances: Hindrances,
    pub(crate) has_key: bool,
    /// Whether nothing has gone wrong with it yet, so that it may run in a group.
    pub(crate) is_untroubled: bool,
    pub(crate) uid: Uuid,
    pub(crate) name: String,
    pub(crate) payload: String,
    pub(crate) origin: String,
    pub(crate) tenant: Option<Tenant>,
    pub(crate) order_key: Option<String>,
    pub(crate) batch: Option<Uuid>,
    /// Of the batch that it completes.
    pub(crate) outcomes: Option<BatchCounts>,
}

impl Claimed {
    /// Whether other jobs may be waiting for its end.
    pub(crate) fn is_awaited(&self) -> bool {
        self.order_key.is_some() || self.batch.is_some()
    }
}

/// What a look at a queue found. Looking takes no lock and writes nothing.
#[derive(Default)]
pub(crate) struct Outlook {
    /// For each name that has one, the first job that can start.
    pub(crate) heads: Vec<Head>,
    pub(crate) has_suspects: bool,
    pub(crate) newest_id: i64,
    /// Until the first scheduled job of those names is due; zero if it is.
    pub(crate) next_due: Option<Duration>,
}

pub(crate) struct Head {
    pub(crate) id: i64,
    pub(crate) name: String,
    pub(crate) priority: i64,
}

/// A job that can start, and whose last worker vanished.
pub(crate) struct Suspect {
    pub(crate) id: i64,
    pub(crate) name: String,
    pub(crate) losses: i64,
    pub(crate) limit_key: Option<String>,
    /// How many suspects its queue has.
    pub(crate) among: u32,
}

impl<Db: Database> Store<Db> {
    /// Unlike a claim, this reads each name's jobs from their start.
    pub(crate) async fn look(&self, queue: &str, names: &[&str]) -> Result<Outlook> {
        let mut query = Query::<Db>::new();
        let (queue, until) = (query.bind(queue), Db::DIALECT.microseconds_until("MIN(run_at)"));
        let scheduled = first_scheduled(&mut query, names, &format!("queue = {queue}"), 1);
        let (can_start, whole) =
            (can_start::<Db>(&queue), Vec::from_iter(names.iter().copied().map(Stretch::whole)));
        let heads = first_jobs(&mut query, &whole, &format!("{can_start} AND losses = 0"), 1);
        let sql = format!(
            "SELECT (SELECT {until} FROM ({scheduled}) scheduled),
                 (SELECT MAX(id) FROM enact_jobs),
                 (SELECT losses FROM enact_jobs WHERE state = 'ready' AND losses > 0 AND queue = {queue} ORDER BY losses LIMIT 1),
                 head.id, head.name, head.priority
             FROM (SELECT 1) one LEFT JOIN ({heads}) head ON TRUE"
        );
        let mut outlook = Outlook::default();
        self.read(query.sql(sql), |row| {
            let until = row.read(Db::int)?;
            outlook.next_due =
                until.map(|until| Duration::from_micros(until.try_into().unwrap_or(0)));
            outlook.newest_id = row.read(Db::int)?.unwrap_or_default();
            outlook.has_suspects = row.read(Db::int)?.is_some();
            let head = row.read(Db::int)?.zip(row.read(Db::text)?).zip(row.read(Db::int)?);
            outlook.heads.extend(head.map(|((id, name), priority)| Head { id, name, priority }));
            Ok(())
        })
        .await?;
        Ok(outlook)
    }

    /// The first of the suspects that can start, those with the fewest losses before the others.
    pub(crate) async fn suspects(&self, queue: &str, names: &[&str]) -> Result<Vec<Suspect>> {
        let mut query = Query::<Db>::new();
        let (can_start, known) = (can_start::<Db>(&query.bind(queue)), query.among(names));
        let sql = format!(
            "SELECT id, name, losses, limit_key, COUNT(*) OVER () FROM enact_jobs job
             WHERE state = 'ready' AND losses > 0 AND {can_start} AND name || '' {known}
             ORDER BY losses, priority DESC, id LIMIT 500"
        );
        self.read(query.sql(sql), |row| {
            let (id, name, losses) = (row.int()?, row.text()?, row.int()?);
            let limit_key = row.read(Db::text)?;
            Ok(Suspect {
                id,
                name,
                losses,
                limit_key,
                among: row.int()?.try_into().unwrap_or(u32::MAX),
            })
        })
        .await
    }

    /// Makes due jobs ready. Keeping the others apart means that no claim has to step over them.
    pub(crate) async fn promote(&self, queue: &str, names: &[&str]) -> Result<u64> {
        let mut query = Query::<Db>::new();
        let (queue, now) = (query.bind(queue), Db::DIALECT.now());
        let is_due = format!("queue = {queue} AND run_at <= {now}");
        let first = first_scheduled(&mut query, names, &is_due, PROMOTED_PER_NAME);
        // A job that was chosen may have been put off again before it is locked.
        let due = unlocked::<Db>(&format!(
            "FROM enact_jobs WHERE {} AND run_at <= {now}",
            at::<Db>(&format!("SELECT address FROM ({first}) first"))
        ));
        self.write(Step::Promote.statement(query, &due, "")).await
    }

    pub(crate) async fn claim(
        &self,
        wanted: &Wanted<'_>,
        claimant: Claimant<'_>,
    ) -> Result<Vec<Claimed>> {
        let (statement, token) = wanted.statement(claimant);
        self.write_returning(statement, |row| read_claimed(row, token, claimant.lease))
            .await
            .map(by_urgency)
    }

    /// Whether any of these jobs is running, or could start now.
    pub(crate) async fn has_work(&self, queues: &[&str], names: &[&str]) -> Result<bool> {
        let mut query = Query::<Db>::new();
        let whole = Vec::from_iter(names.iter().copied().map(Stretch::whole));
        let mut finds = Vec::new();
        for &queue in queues {
            let (is_served, now) = (is_served(&query.bind(queue)), Db::DIALECT.now());
            finds.push(format!(
                "SELECT id FROM ({}) ready",
                first_jobs(&mut query, &whole, &is_served, 1)
            ));
            finds.push(format!(
                "SELECT id FROM enact_jobs WHERE state = 'scheduled' AND run_at <= {now} AND {is_served} AND name {}",
                query.among(names)
            ));
        }
        let sql = format!("{} LIMIT 1", finds.join(" UNION ALL "));
        Ok(!self.read(query.sql(sql), |row| row.int()).await?.is_empty())
    }
}

fn read_claimed<Db: Database>(
    row: &mut Columns<'_, Db>,
    token: i64,
    lease: Duration,
) -> sqlx::Result<Claimed> {
    Ok(Claimed {
        hold: Hold { id: row.int()?, token },
        lease,
        priority: row.int()?,
        attempt: row.int()?.try_into().unwrap_or(u32::MAX),
        excused: row.int()?.try_into().unwrap_or_default(),
        hindrances: Hindrances {
            refusals: row.int()?.try_into().unwrap_or(u32::MAX),
            outages: row.int()?.try_into().unwrap_or(u32::MAX),
        },
        has_key: row.read(Db::text)?.is_some(),
        is_untroubled: row.int()? != 0,
        uid: row.uuid()?,
        name: row.text()?,
        payload: row.text()?,
        origin: row.text()?,
        tenant: Tenant::from_stored(row.text()?),
        order_key: row.read(Db::text)?,
        batch: row.read(Db::uuid)?,
        outcomes: row.read(Db::text)?.and_then(|json| serde_json::from_str(&json).ok()),
    })
}

fn by_urgency(mut jobs: Vec<Claimed>) -> Vec<Claimed> {
    jobs.sort_unstable_by_key(|job| (std::cmp::Reverse(job.priority), job.hold.id));
    jobs
}

impl Wanted<'_> {
    pub(super) async fn claim<Db: Database>(
        &self,
        conn: &mut Db::Connection,
        claimant: Claimant<'_>,
    ) -> Result<Vec<Claimed>> {
        let (statement, token) = self.statement::<Db>(claimant);
        statement.fetch(conn, |row| read_claimed(row, token, claimant.lease)).await.map(by_urgency)
    }

    /// The statement that claims them, and the token that it gives them.
    fn statement<Db: Database>(
        &self,
        Claimant { worker, lease }: Claimant<'_>,
    ) -> (Query<Db>, i64) {
        let (mut query, token) = (Query::<Db>::new(), crate::store::random());
        let is_alone = matches!(self, Self::Suspect { is_alone: true, .. });
        let step = Step::Claim { token, worker, lease, is_alone };
        let (candidates, limit) = self.candidates(&mut query);
        let chosen = unlocked::<Db>(&format!(
            "FROM enact_jobs job WHERE {candidates} AND {} ORDER BY priority DESC, id LIMIT (SELECT {})",
            step.starts_from::<Db>(),
            query.bind(limit),
        ));
        let returning = "RETURNING id, priority, attempts, excused, refusals, outages, running_key,
             CAST(CASE WHEN last_error IS NULL THEN 1 ELSE 0 END AS BIGINT), uid, name, payload, origin, tenant,
             order_key, batch, outcomes";
        (step.statement(query, &chosen, returning), token)
    }

    /// A condition for the jobs to choose from, and how many to choose. They are not locked yet.
    fn candidates<Db: Database>(&self, query: &mut Query<Db>) -> (String, usize) {
        let (queue, stretches, jobs, connections, spare) = match *self {
            Self::Suspect { id, .. } => {
                let is_paused = "EXISTS (SELECT 1 FROM enact_paused_queues paused WHERE paused.queue = job.queue)";
                return (format!("id = {} AND NOT {is_paused}", query.bind(id)), 1);
            }
            #[cfg(feature = "testing")]
            Self::Only(id) => return (format!("id = {}", query.bind(id)), 1),
            Self::OfKey { queue, name, key, jobs } => {
                let (can_start, name, key) =
                    (can_start::<Db>(&query.bind(queue)), query.bind(name), query.bind(key));
                // With `=`, a planner that has seen one busy key would walk all jobs of the name.
                let first = format!(
                    "SELECT {} FROM enact_jobs job WHERE state = 'ready' AND name = {name} AND {can_start} AND losses = 0
                     AND limit_key BETWEEN {key} AND {key} ORDER BY limit_key, -priority, id LIMIT {}",
                    Db::DIALECT.row_address(),
                    size_class(jobs),
                );
                return (at::<Db>(&first), jobs);
            }
            Self::Companions { queue, stretches, tenant, jobs } => {
                let condition = format!("{} AND losses = 0", can_start::<Db>(&query.bind(queue)));
                let first = first_jobs(query, stretches, &condition, size_class(jobs));
                let first = at::<Db>(&format!("SELECT address FROM ({first}) first"));
                let tenant = query.bind(Tenant::stored(tenant));
                return (format!("{first} AND tenant = {tenant} AND last_error IS NULL"), jobs);
            }
            Self::First { queue, stretches, jobs, connections, spare } => {
                (queue, stretches, jobs, connections, spare)
            }
        };
        let needing = stretches.iter().filter(|stretch| stretch.needs_connection).count();
        let limit = if needing == stretches.len() { jobs.min(connections) } else { jobs };
        let class = size_class(limit + spare);
        let condition = format!("{} AND losses = 0", can_start::<Db>(&query.bind(queue)));
        let mut first = first_jobs(query, stretches, &condition, class);
        if connections < jobs && (1..stretches.len()).contains(&needing) {
            first = format!(
                "SELECT * FROM (
                     SELECT *, ROW_NUMBER() OVER (PARTITION BY needs_connection ORDER BY priority DESC, id) AS place
                     FROM ({first}) first
                 ) placed WHERE NOT needs_connection OR place <= {}",
                query.bind(connections)
            );
        }
        let first =
            format!("SELECT address FROM ({first}) first ORDER BY priority DESC, id LIMIT {class}");
        (at::<Db>(&first), limit)
    }
}

/// PostgreSQL would plan each claim afresh for a bound limit, so it is shown one of a few sizes.
fn size_class(rows: usize) -> usize {
    rows.next_multiple_of((rows.next_power_of_two() / 8).max(16))
}

fn is_served(queue: &dyn std::fmt::Display) -> String {
    format!(
        "queue = {queue} AND NOT EXISTS (SELECT 1 FROM enact_paused_queues WHERE queue = {queue})"
    )
}

fn can_start<Db: Database>(queue: &dyn std::fmt::Display) -> String {
    format!("{} AND {}", is_served(queue), is_free::<Db>())
}

pub(super) fn first_jobs<Db: Database>(
    query: &mut Query<Db>,
    stretches: &[Stretch<'_>],
    condition: &str,
    limit: usize,
) -> String {
    let list = query.bind(&json!(stretches).to_string());
    Db::DIALECT.first_jobs(&list, stretches.len().next_power_of_two(), condition, limit)
}

fn first_scheduled<Db: Database>(
    query: &mut Query<Db>,
    names: &[&str],
    condition: &str,
    limit: usize,
) -> String {
    let list = query.bind(&json!(names).to_string());
    Db::DIALECT.first_scheduled(&list, names.len().next_power_of_two(), condition, limit)
}

/// A condition for the rows that `from` selects and that no other transaction has locked.
pub(super) fn unlocked<Db: Database>(from: &str) -> String {
    at::<Db>(&format!("SELECT {} {from} {}", Db::DIALECT.row_address(), Db::DIALECT.skip_locked()))
}

/// A condition for the rows at the addresses that a subquery selects.
pub(super) fn at<Db: Database>(addresses: &str) -> String {
    format!("{} {}", Db::DIALECT.row_address(), Db::DIALECT.in_subquery(addresses))
}
