//! Looking at stored jobs.

use std::fmt;
use std::str::FromStr;

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::Value;
use uuid::Uuid;

use super::progress::Progress;
use super::ticket::Ticket;
use crate::error::{Error, Result};
use crate::store::driver::backoff::retry_transient;
use crate::store::{Columns, Database, Query, Store};
use crate::tenant::Tenant;

/// Where a job is in its life.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum State {
    /// Waiting for its time.
    Scheduled,
    /// Waiting for its time, after a failed attempt.
    Retrying,
    /// Waiting for a worker.
    Ready,
    /// Held by a worker.
    Running,
    /// Finished.
    Done,
    /// Given up on, and kept until someone retries or cancels it.
    Parked,
    /// Ended by itself as no longer wanted.
    Discarded,
    /// Ended from outside.
    Cancelled,
    /// Waiting for other jobs to end.
    Blocked,
}

impl State {
    /// Every state.
    pub const ALL: &[Self] = &[
        Self::Scheduled,
        Self::Retrying,
        Self::Ready,
        Self::Running,
        Self::Done,
        Self::Parked,
        Self::Discarded,
        Self::Cancelled,
        Self::Blocked,
    ];

    /// Its name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Scheduled => "scheduled",
            Self::Retrying => "retrying",
            Self::Ready => "ready",
            Self::Running => "running",
            Self::Done => "done",
            Self::Parked => "parked",
            Self::Discarded => "discarded",
            Self::Cancelled => "cancelled",
            Self::Blocked => "blocked",
        }
    }

    /// Whether a job in this state runs again only if someone retries it.
    pub fn has_ended(self) -> bool {
        matches!(self, Self::Done | Self::Parked | Self::Discarded | Self::Cancelled)
    }

    /// A condition that an index can answer, followed by the exact one.
    fn sql<Db: Database>(self) -> String {
        let indexed = match self {
            Self::Scheduled | Self::Retrying => "state = 'scheduled'".to_owned(),
            Self::Blocked => "state = 'blocked'".to_owned(),
            Self::Ready | Self::Running => {
                format!(
                    "(state = 'ready' OR state = 'scheduled' AND run_at <= {})",
                    Db::DIALECT.now()
                )
            }
            _ => format!("state = '{self}' AND finished_at IS NOT NULL"),
        };
        format!("{indexed} AND {} = '{self}'", shown_state::<Db>())
    }
}

pub(in crate::store) fn shown_state<Db: Database>() -> String {
    let now = Db::DIALECT.now();
    format!(
        "CASE WHEN state = 'ready' AND lease_until >= {now} THEN 'running' WHEN state <> 'scheduled' THEN state
         WHEN run_at <= {now} THEN 'ready' WHEN attempts > 0 THEN 'retrying' ELSE state END"
    )
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for State {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let names = || Self::ALL.iter().map(|state| state.name()).collect::<Vec<_>>().join(", ");
        let state = Self::ALL.iter().find(|state| state.name().eq_ignore_ascii_case(name));
        state.copied().ok_or_else(|| {
            Error::invalid("state", "one_of", format!("must be one of: {}", names()))
        })
    }
}

/// A stored job.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct StoredJob {
    /// Its id.
    pub id: i64,
    /// The [name](crate::Job::NAME) under which it was enqueued.
    pub name: String,
    /// Whose it is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tenant: Option<Tenant>,
    /// Its queue.
    pub queue: String,
    /// Where it is in its life.
    pub state: State,
    /// Its priority.
    pub priority: i64,
    /// How many attempts have begun.
    pub attempts: i64,
    /// The [key](crate::Attempt::key) that every attempt gets.
    pub key: Uuid,
    /// Its payload; as a string, if that is not JSON.
    pub payload: Value,
    /// The run, interaction, actor, request id and remote address that caused it.
    pub origin: Value,
    /// Why its latest failed attempt failed.
    pub last_error: Option<String>,
    /// Its latest failed attempts, oldest first: as many as fit in 16,384 characters.
    pub failures: Vec<FailedAttempt>,
    /// The worker that claimed it last.
    pub worker: Option<String>,
    /// When it was enqueued.
    pub created_at: DateTime<Utc>,
    /// When it is, or was, due.
    pub run_at: DateTime<Utc>,
    /// When a worker last took it.
    pub started_at: Option<DateTime<Utc>>,
    /// When it ended.
    pub finished_at: Option<DateTime<Utc>>,
    /// If it waits [in order](crate::job::Enqueue::in_order), the id of the job whose turn it is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub blocked_by: Option<i64>,
    /// The [batch](crate::Tx::open_batch) that it is a member of.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub batch: Option<Ticket>,
    /// Whether it is the completion job of a batch. That goes by its `key`.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub completes_a_batch: bool,
    /// How far it last said that it had come.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub progress: Option<Progress>,
    /// What it [returned](crate::job::Returns).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub result: Option<Value>,
}

/// An attempt that did not succeed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct FailedAttempt {
    /// Which attempt it was, from 1.
    pub number: i64,
    /// When a worker took the job.
    pub started_at: DateTime<Utc>,
    /// When the failure was recorded.
    pub ended_at: DateTime<Utc>,
    /// The first 1,024 bytes of its error.
    pub error: String,
}

impl FailedAttempt {
    /// `None` for a line whose start has been cut off.
    fn parse(line: &str) -> Option<Self> {
        let (number, start, end, error) = serde_json::from_str(line).ok()?;
        let [started_at, ended_at] = [start, end].map(DateTime::from_timestamp_micros);
        Some(Self { number, started_at: started_at?, ended_at: ended_at?, error })
    }
}

/// Which jobs to list, retry or cancel. The default is all of them.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Filter {
    ids: Option<Vec<i64>>,
    ticket: Option<Uuid>,
    batch: Option<Ticket>,
    completes_a_batch: Option<bool>,
    states: Vec<State>,
    queue: Option<String>,
    name: Option<String>,
    before: Option<i64>,
    tenant: Option<Tenant>,
}

impl Filter {
    pub(crate) fn id(id: i64) -> Self {
        Self::ids(vec![id])
    }

    pub(crate) fn ids(ids: Vec<i64>) -> Self {
        Self { ids: Some(ids), ..Self::default() }
    }

    pub(crate) fn ticket(ticket: Uuid) -> Self {
        Self { ticket: Some(ticket), ..Self::default() }
    }

    /// Only completion jobs, or only the others.
    pub(crate) fn completing(&self, completes: bool) -> Self {
        Self { completes_a_batch: Some(completes), ..self.clone() }
    }

    /// Only those of `tenant`, if there is one.
    pub(crate) fn within(&self, tenant: Option<&Tenant>) -> Self {
        Self { tenant: tenant.cloned(), ..self.clone() }
    }

    /// Those in `state`, or in any other given this way.
    pub fn state(mut self, state: State) -> Self {
        self.states.push(state);
        self
    }

    /// Those in `queue`.
    pub fn queue(self, queue: impl Into<String>) -> Self {
        Self { queue: Some(queue.into()), ..self }
    }

    /// Those stored under `name`.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// The members of `batch`.
    pub fn batch(self, batch: Ticket) -> Self {
        Self { batch: Some(batch), ..self }
    }

    /// Those with an id below `id`: the next page of a list.
    pub fn before(self, id: i64) -> Self {
        Self { before: Some(id), ..self }
    }

    pub(super) fn sql<Db: Database>(&self, query: &mut Query<Db>) -> String {
        let conditions = [
            Some(self.before.map_or("1 = 1".to_owned(), |id| format!("id < {}", query.bind(id)))),
            self.ids.as_deref().map(|ids| match ids {
                &[id] => format!("id = {}", query.bind(id)),
                _ => format!("id {}", Db::DIALECT.in_unseen_ids(&query.bind(ids))),
            }),
            self.ticket.map(|ticket| {
                format!(
                    "id = (SELECT job_id FROM enact_job_tickets WHERE ticket = {})",
                    query.bind(ticket)
                )
            }),
            self.batch.map(|Ticket(batch)| {
                let batch = query.bind(batch);
                format!("batch = {batch} AND id > (SELECT job_id FROM enact_job_tickets WHERE ticket = {batch})")
            }),
            self.completes_a_batch.map(|does| format!("outcomes IS {}NULL", if does { "NOT " } else { "" })),
            self.states
                .iter()
                .map(|state| state.sql::<Db>())
                .reduce(|any, other| format!("{any} OR {other}"))
                .map(|any| format!("({any})")),
            self.tenant.as_ref().map(|tenant| format!("tenant = {}", query.bind(tenant.as_str()))),
            self.queue.as_ref().map(|queue| format!("queue = {}", query.bind(queue))),
            self.name.as_ref().map(|name| format!("name = {}", query.bind(name))),
        ];
        conditions.into_iter().flatten().collect::<Vec<_>>().join(" AND ")
    }
}

impl<Db: Database> Store<Db> {
    pub(crate) async fn list_jobs(
        &self,
        filter: &Filter,
        limit: usize,
        skip: usize,
    ) -> Result<Vec<StoredJob>> {
        // In SQLite's memory, a reader of several tables can meet a writer of them in another order.
        retry_transient(10, || self.read(listing(filter, limit, skip), read_job)).await
    }

    pub(crate) async fn result(&self, id: i64) -> Result<Option<String>> {
        let mut query = Query::<Db>::new();
        let sql = format!("SELECT result FROM enact_jobs WHERE id = {}", query.bind(id));
        Ok(self.read(query.sql(sql), |row| row.read(Db::text)).await?.pop().flatten())
    }

    /// The heads that the most jobs wait for, each with their number.
    pub(crate) async fn count_blocked(
        &self,
        filter: &Filter,
        limit: usize,
    ) -> Result<Vec<(i64, u64)>> {
        let mut query = Query::<Db>::new();
        let (filter, limit) = (filter.sql(&mut query), query.bind(limit));
        let sql = format!(
            "SELECT head, waiting FROM enact_job_orders JOIN (
                 SELECT order_key, COUNT(*) AS waiting FROM enact_jobs WHERE state = 'blocked' AND {filter} GROUP BY 1
             ) blocked ON order_key = key ORDER BY waiting DESC, head LIMIT {limit}"
        );
        self.read(query.sql(sql), |row| Ok((row.int()?, row.int()?.unsigned_abs()))).await
    }

    /// For each queue and state, how many jobs there are and when the first was due.
    pub(crate) async fn count_jobs(
        &self,
        filter: &Filter,
    ) -> Result<Vec<(String, State, u64, DateTime<Utc>)>> {
        let mut query = Query::<Db>::new();
        let (state, filter) = (shown_state::<Db>(), filter.sql(&mut query));
        let sql = format!(
            "SELECT queue, {state}, COUNT(*), MIN(run_at) FROM enact_jobs WHERE {filter} GROUP BY 1, 2"
        );
        self.read(query.sql(sql), |row| {
            Ok((row.text()?, read_state(row)?, row.int()?.unsigned_abs(), row.time()?))
        })
        .await
    }
}

pub(super) fn read_state<Db: Database>(row: &mut Columns<'_, Db>) -> sqlx::Result<State> {
    row.text()?.parse().map_err(|error: Error| sqlx::Error::Decode(error.into()))
}

pub(super) fn listing<Db: Database>(filter: &Filter, limit: usize, skip: usize) -> Query<Db> {
    let mut query = Query::<Db>::new();
    let (filter, limit, skip, state) =
        (filter.sql(&mut query), query.bind(limit), query.bind(skip), shown_state::<Db>());
    let sql = format!(
            "SELECT id, name, tenant, queue, {state}, priority, attempts, uid, payload, origin, last_error, failures, worker,
             created_at, run_at, started_at, finished_at,
             (SELECT head FROM enact_job_orders WHERE key = order_key AND state = 'blocked'), batch, outcomes, result,
             (SELECT done FROM enact_job_progress WHERE job_id = id), (SELECT total FROM enact_job_progress WHERE job_id = id)
             FROM enact_jobs WHERE {filter} ORDER BY id DESC LIMIT {limit} OFFSET {skip}"
        );
    query.sql(sql)
}

pub(super) fn read_job<Db: Database>(row: &mut Columns<'_, Db>) -> sqlx::Result<StoredJob> {
    Ok(StoredJob {
        id: row.int()?,
        name: row.text()?,
        tenant: Tenant::from_stored(row.text()?),
        queue: row.text()?,
        state: read_state(row)?,
        priority: row.int()?,
        attempts: row.int()?,
        key: row.uuid()?,
        payload: json_or_text(row.text()?),
        origin: json_or_text(row.text()?),
        last_error: row.read(Db::text)?,
        failures: row
            .read(Db::text)?
            .unwrap_or_default()
            .lines()
            .filter_map(FailedAttempt::parse)
            .collect(),
        worker: row.read(Db::text)?,
        created_at: row.time()?,
        run_at: row.time()?,
        started_at: row.read(Db::time)?,
        finished_at: row.read(Db::time)?,
        blocked_by: row.read(Db::int)?,
        batch: row.read(Db::uuid)?.map(Ticket),
        completes_a_batch: row.read(Db::text)?.is_some(),
        result: row.read(Db::text)?.map(json_or_text),
        progress: read_progress(row)?,
    })
}

fn read_progress<Db: Database>(row: &mut Columns<'_, Db>) -> sqlx::Result<Option<Progress>> {
    let [done, total] =
        [row.read(Db::int)?, row.read(Db::int)?].map(|count| count.map(i64::unsigned_abs));
    Ok(done.map(|done| Progress { done, total }))
}

pub(super) fn json_or_text(text: String) -> Value {
    serde_json::from_str(&text).unwrap_or(Value::String(text))
}
