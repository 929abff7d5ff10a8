//! Writes a transaction's jobs and audit entries, just before it commits.

use std::collections::{BTreeMap, HashMap};

use uuid::Uuid;

use super::claims::Claimed;
use super::keys::{self, JobKey};
use super::new_job::{NewJob, Repeat, Start, Ties};
use super::{batches, orders};
use crate::error::Result;
use crate::store::audit::{Author, EntryRows, NewEntry, Written};
use crate::store::digest::digest;
use crate::store::driver::query::Value;
use crate::store::rows::names::list;
use crate::store::{Database, Query};
use crate::tenant::Tenant;

/// Who enqueues.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sender<'a> {
    pub(crate) origin: &'a str,
    pub(crate) request_id: Option<&'a str>,
    /// The jobs without whose holds the transaction cannot commit.
    pub(crate) jobs: &'a [&'a Claimed],
    /// Whether the transaction will also move their ordering keys on.
    pub(crate) passes_its_turn: bool,
}

/// What the jobs of one run have in common.
#[derive(Clone, Copy)]
struct Cause<'a> {
    origin: &'a str,
    /// Finds a run by its request if it has no audit entry to do that, which spares the others an index.
    request_key: Option<&'a str>,
}

impl Cause<'_> {
    fn bind<Db: Database>(self, query: &mut Query<Db>) -> [Value; 2] {
        [Value::Bound(query.bind(self.origin)), query.bind_or(self.request_key, "NULL")]
    }
}

/// Takes out the jobs whose idempotency key is remembered, and remembers the keys of the rest.
pub(crate) async fn take_repeats<Db: Database>(
    conn: &mut Db::Connection,
    jobs: &mut Vec<NewJob>,
) -> Result<Vec<NewJob>> {
    let mut all = BTreeMap::new();
    for job in &*jobs {
        if let Repeat::Once { key, remembered } = &job.repeat {
            all.extend(key.all().into_iter().map(|key| (key, *remembered)));
        }
    }
    let mut fresh = keys::remember::<Db>(conn, all).await?;
    let is_repeat = |job: &mut NewJob| {
        let Repeat::Once { key, .. } = &job.repeat else { return false };
        let is_first = key.all().iter().all(|key| fresh.contains(*key));
        if is_first {
            key.all().iter().for_each(|key| drop(fresh.take(*key)));
        }
        !is_first
    };
    let repeats = Vec::from_iter(jobs.extract_if(.., is_repeat));
    // A repeat under another name must not make the key last longer.
    keys::forget::<Db>(conn, &Vec::from_iter(fresh.iter().map(String::as_str))).await?;
    Ok(repeats)
}

/// Makes the tickets of `repeats` lead to the jobs that they repeated, once those are written.
pub(crate) async fn redirect_tickets<Db: Database>(
    conn: &mut Db::Connection,
    repeats: &[NewJob],
) -> Result<()> {
    let mut tickets = Vec::new();
    for job in repeats.iter().filter(|job| job.has_ticket) {
        if let Repeat::Once { key, .. } = &job.repeat {
            tickets.extend(key.first_job::<Db>(conn).await?.map(|id| (job.uid, id)));
        }
    }
    write_tickets::<Db>(conn, &tickets).await
}

/// What a transaction has for the audit trail.
pub(crate) struct Audited<'a> {
    pub(crate) entries: Vec<&'a NewEntry>,
    pub(crate) author: Author<'a>,
    /// Whether the ids and versions are wanted back.
    pub(crate) returning: bool,
}

/// Returns the id and version of each entry, in order, if they are wanted.
pub(crate) async fn write<Db: Database>(
    conn: &mut Db::Connection,
    jobs: &[NewJob],
    sender: Sender<'_>,
    audited: Option<Audited<'_>>,
) -> Result<Vec<Written>> {
    let mut keys = Vec::from_iter(jobs.iter().filter_map(|job| job.ties.order_key.as_deref()));
    if !keys.is_empty() && sender.passes_its_turn {
        // Their ends would lock their own keys later, out of order.
        keys.extend(sender.jobs.iter().filter_map(|job| job.order_key.as_deref()));
    }
    let orders = orders::enter::<Db>(conn, keys).await?;
    batches::admit::<Db>(conn, jobs, sender.jobs).await?;
    let is_audited = audited.as_ref().is_some_and(|audited| !audited.entries.is_empty());
    let request_key = sender.request_id.filter(|_| !is_audited).map(|id| digest(&[id]));
    let cause = Cause { origin: sender.origin, request_key: request_key.as_deref() };
    let written = write_rows::<Db>(conn, jobs, cause, audited).await?;
    orders::start::<Db>(conn, &orders).await?;
    batches::close_empty::<Db>(conn, jobs).await?;
    Ok(written)
}

async fn write_rows<Db: Database>(
    conn: &mut Db::Connection,
    jobs: &[NewJob],
    cause: Cause<'_>,
    audited: Option<Audited<'_>>,
) -> Result<Vec<Written>> {
    let (mut plain, mut ticketed, mut merged) = (Vec::new(), Vec::new(), Vec::new());
    for job in jobs {
        match &job.repeat {
            Repeat::Merged { key, replace } => merged.push((key, *replace, job)),
            _ => plain.push(job),
        }
    }
    // In the order of their keys, so that two transactions cannot wait for each other's.
    merged.sort_by_key(|(key, ..)| &key.present);
    for (key, replace, job) in merged {
        let id = merge::<Db>(conn, job, key, replace, cause).await?;
        ticketed.extend(id.filter(|_| job.has_ticket).map(|id| (job.uid, id)));
    }
    if plain.iter().any(|job| job.has_ticket || job.ties.batch.is_some()) {
        let mut members = Vec::new();
        for (job, id) in insert_for_ids::<Db>(conn, &std::mem::take(&mut plain), cause).await? {
            ticketed.extend(job.has_ticket.then_some((job.uid, id)));
            members.extend(job.ties.batch.map(|batch| (id, batch)));
        }
        batches::enrol::<Db>(conn, &members).await?;
    }
    write_tickets::<Db>(conn, &ticketed).await?;

    let (mut jobs, mut written) = (plain.chunks(Db::DIALECT.rows_per_statement()), Vec::new());
    if let Some(Audited { entries, author, returning }) = &audited {
        for entries in entries.chunks(Db::DIALECT.rows_per_statement()) {
            let mut query = Query::<Db>::new();
            let jobs = jobs.next().map(|jobs| bind_jobs(&mut query, jobs, cause));
            let entries = EntryRows::bind(&mut query, entries, author)?;
            let query = query.sql_for((&jobs, &entries, returning), || {
                let entries =
                    entries.sql::<Db>() + if *returning { " RETURNING id, version" } else { "" };
                match &jobs {
                    Some(jobs) => Db::DIALECT.insert_both(&insert_jobs(jobs), &entries),
                    None => entries,
                }
            });
            written.extend(
                query
                    .fetch(conn, |row| Ok(Written { id: row.int()?, version: row.int()? }))
                    .await?,
            );
        }
    }
    for jobs in jobs {
        let mut query = Query::<Db>::new();
        let jobs = bind_jobs(&mut query, jobs, cause);
        query.sql_for(&jobs, || insert_jobs(&jobs)).execute(conn).await?;
    }
    // Ids are given out in the order of the rows, which `RETURNING` does not promise to keep.
    written.sort();
    Ok(written)
}

/// Returns the id of the job that waits under the key.
async fn merge<Db: Database>(
    conn: &mut Db::Connection,
    job: &NewJob,
    key: &JobKey,
    replace: bool,
    cause: Cause<'_>,
) -> Result<Option<i64>> {
    // Even the update that changes nothing locks the waiting job, so that it cannot start before
    // this transaction's writes are there for it to see.
    let set = match replace {
        true => {
            "name = excluded.name, payload = excluded.payload, origin = excluded.origin, request_key = excluded.request_key,
             run_at = excluded.run_at, state = excluded.state, limit_key = excluded.limit_key"
        }
        false => "waiting_key = excluded.waiting_key",
    };
    let (mut query, key) = (Query::<Db>::new(), key.in_use::<Db>(conn).await?);
    let cause = cause.bind(&mut query);
    let insert = insert_jobs(&[values(&mut query, job, cause, Some(&key))]);
    let sql = format!(
        "{insert} ON CONFLICT (waiting_key) WHERE waiting_key IS NOT NULL DO UPDATE SET {set} RETURNING id"
    );
    Ok(query.sql(sql).fetch(conn, |row| row.int()).await?.pop())
}

/// Inserts `jobs`, and returns each with its id.
async fn insert_for_ids<'a, Db: Database>(
    conn: &mut Db::Connection,
    jobs: &[&'a NewJob],
    cause: Cause<'_>,
) -> Result<Vec<(&'a NewJob, i64)>> {
    let mut ids = HashMap::new();
    for chunk in jobs.chunks(Db::DIALECT.rows_per_statement()) {
        let mut query = Query::<Db>::new();
        let sql =
            format!("{} RETURNING uid, id", insert_jobs(&bind_jobs(&mut query, chunk, cause)));
        ids.extend(query.sql(sql).fetch(conn, |row| Ok((row.uuid()?, row.int()?))).await?);
    }
    Ok(jobs.iter().filter_map(|job| Some((*job, *ids.get(&job.uid)?))).collect())
}

async fn write_tickets<Db: Database>(
    conn: &mut Db::Connection,
    tickets: &[(Uuid, i64)],
) -> Result<()> {
    let statements = Query::<Db>::for_values(
        tickets,
        |query, (ticket, id)| format!("({}, {})", query.bind(*ticket), query.bind(*id)),
        |rows| format!("INSERT INTO enact_job_tickets (ticket, job_id) VALUES {rows}"),
    );
    for statement in statements {
        statement.execute(conn).await?;
    }
    Ok(())
}

/// A value for each column that [`insert_jobs`] names.
type JobRow = [Value; 18];

fn insert_jobs(rows: &[JobRow]) -> String {
    format!(
        "INSERT INTO enact_jobs (
             uid, tenant, priority, queue, name, payload, origin, request_key, state, run_at, created_at, waiting_key,
             once_key, order_key, limit_key, lets_pass, batch, outcomes
         ) VALUES {}",
        list(rows.iter().map(|row| format!("({})", list(row))))
    )
}

fn bind_jobs<Db: Database>(
    query: &mut Query<Db>,
    jobs: &[&NewJob],
    cause: Cause<'_>,
) -> Vec<JobRow> {
    query.for_rows(jobs.len());
    let cause = cause.bind(query);
    jobs.iter().map(|job| values(query, job, cause.clone(), None)).collect()
}

fn values<Db: Database>(
    query: &mut Query<Db>,
    job: &NewJob,
    [origin, request_key]: [Value; 2],
    waiting_key: Option<&str>,
) -> JobRow {
    let now = Value::from(Db::DIALECT.now());
    let (state, run_at) = match job.start {
        Start::Now => ("'ready'", now.clone()),
        Start::After(delay) => ("'scheduled'", Value::Sql(query.after(delay).into())),
        Start::At(time) => ("'scheduled'", Value::Bound(query.bind(time))),
    };
    let Ties { order_key, lets_pass, batch, opens_a_batch, limit_key } = &job.ties;
    let state = if order_key.is_some() || *opens_a_batch { "'blocked'" } else { state };
    let once_key = match &job.repeat {
        Repeat::Once { key, .. } => Some(&*key.present),
        _ => None,
    };
    [
        Value::Bound(query.bind(job.uid)),
        Value::Bound(query.bind(Tenant::stored(job.tenant.as_ref()))),
        Value::Bound(query.bind(i64::from(job.priority))),
        Value::Bound(query.bind(job.queue)),
        Value::Bound(query.bind(job.name)),
        Value::Bound(query.bind(&job.payload)),
        origin,
        request_key,
        state.into(),
        run_at,
        now,
        query.bind_or(waiting_key, "NULL"),
        query.bind_or(once_key, "NULL"),
        query.bind_or(order_key.as_deref(), "NULL"),
        query.bind_or(limit_key.as_deref(), "NULL"),
        if *lets_pass { "1" } else { "0" }.into(),
        query.bind_or(*batch, "NULL"),
        if *opens_a_batch { "''" } else { "NULL" }.into(),
    ]
}
