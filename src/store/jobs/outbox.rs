//! Writes a transaction's jobs and audit entries, just before it commits.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use chrono::{DateTime, Utc};
use uuid::Uuid;

use crate::error::Result;
use crate::store::audit::{Author, NewEntry, Written, insert_entries};
use crate::store::{Database, Query};

#[derive(Debug, Clone)]
pub(crate) struct NewJob {
    pub(crate) name: &'static str,
    pub(crate) queue: &'static str,
    pub(crate) priority: i16,
    pub(crate) payload: String,
    pub(crate) start: Start,
    pub(crate) repeat: Repeat,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Start {
    Now,
    After(Duration),
    At(DateTime<Utc>),
}

/// What becomes of a second job with the same key.
#[derive(Debug, Clone)]
pub(crate) enum Repeat {
    Allowed,
    /// It is dropped while the key is remembered.
    Once {
        key: String,
        remembered: Duration,
    },
    /// It merges into the waiting one, and with `replace` brings its payload and start.
    Merged {
        key: String,
        replace: bool,
    },
}

/// Drops the jobs whose idempotency key is remembered, and remembers the keys of the rest.
pub(crate) async fn drop_repeats<Db: Database>(
    conn: &mut Db::Connection,
    jobs: &mut Vec<NewJob>,
) -> Result<()> {
    // In key order, so that two transactions cannot wait for each other's keys.
    let keys: BTreeMap<&String, Duration> = jobs
        .iter()
        .filter_map(|job| match &job.repeat {
            Repeat::Once { key, remembered } => Some((key, *remembered)),
            _ => None,
        })
        .collect();
    let mut fresh = HashSet::new();
    for chunk in Vec::from_iter(keys).chunks(Db::DIALECT.rows_per_statement()) {
        let mut query = Query::<Db>::new();
        query.for_rows(chunk.len());
        let rows = chunk.iter().map(|(key, remembered)| {
            format!("({}, {})", query.bind(*key), query.after(*remembered))
        });
        let (rows, now) = (rows.collect::<Vec<_>>().join(", "), Db::DIALECT.now());
        let sql = format!(
            "INSERT INTO enact_job_keys (key, expires_at) VALUES {rows}
             ON CONFLICT (key) DO UPDATE SET expires_at = excluded.expires_at
             WHERE enact_job_keys.expires_at <= {now} RETURNING key"
        );
        fresh.extend(query.sql(sql).fetch(conn, |row| row.text()).await?);
    }
    jobs.retain(|job| match &job.repeat {
        Repeat::Once { key, .. } => fresh.remove(key),
        _ => true,
    });
    Ok(())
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
    origin: &str,
    audited: Option<Audited<'_>>,
) -> Result<Vec<Written>> {
    let (mut plain, mut merged) = (Vec::new(), Vec::new());
    for job in jobs {
        match &job.repeat {
            Repeat::Merged { key, replace } => merged.push((key, *replace, job)),
            _ => plain.push(job),
        }
    }
    merged.sort_by_key(|(key, ..)| *key);
    for (_, replace, job) in merged {
        // Even the update that changes nothing locks the waiting job, so that it cannot start
        // before this transaction's writes are there for it to see.
        let set = match replace {
            true => {
                "payload = excluded.payload, origin = excluded.origin, run_at = excluded.run_at, state = excluded.state"
            }
            false => "waiting_key = excluded.waiting_key",
        };
        let mut query = Query::<Db>::new();
        let insert = insert_jobs(&mut query, &[job], origin);
        let sql = format!(
            "{insert} ON CONFLICT (waiting_key) WHERE waiting_key IS NOT NULL DO UPDATE SET {set}"
        );
        query.sql(sql).execute(conn).await?;
    }
    let (mut jobs, mut written) = (plain.chunks(Db::DIALECT.rows_per_statement()), Vec::new());
    if let Some(Audited { entries, author, returning }) = &audited {
        for entries in entries.chunks(Db::DIALECT.rows_per_statement()) {
            let mut query = Query::<Db>::new();
            let with = jobs.next().map(|jobs| insert_jobs(&mut query, jobs, origin));
            let insert = insert_entries(&mut query, entries, author)?;
            let mut sql = match with {
                Some(jobs) => Db::DIALECT.insert_both(&jobs, &insert),
                None => insert,
            };
            if *returning {
                sql += " RETURNING id, version";
            }
            written.extend(
                query
                    .sql(sql)
                    .fetch(conn, |row| Ok(Written { id: row.int()?, version: row.int()? }))
                    .await?,
            );
        }
    }
    for jobs in jobs {
        let mut query = Query::<Db>::new();
        let insert = insert_jobs(&mut query, jobs, origin);
        query.sql(insert).execute(conn).await?;
    }
    // Ids are given out in the order of the rows, which `RETURNING` does not promise to keep.
    written.sort();
    Ok(written)
}

fn insert_jobs<Db: Database>(query: &mut Query<Db>, jobs: &[&NewJob], origin: &str) -> String {
    query.for_rows(jobs.len());
    let (origin, now) = (query.bind(origin), Db::DIALECT.now());
    let rows = jobs.iter().map(|job| {
        let (state, run_at) = match job.start {
            Start::Now => ("ready", now.to_owned()),
            Start::After(delay) => ("scheduled", query.after(delay)),
            Start::At(time) => ("scheduled", query.bind(time).to_string()),
        };
        let key = match &job.repeat {
            Repeat::Merged { key, .. } => query.bind(key).to_string(),
            _ => "NULL".to_owned(),
        };
        let (uid, priority) = (query.bind(Uuid::new_v4()), query.bind(i64::from(job.priority)));
        let (queue, name, payload) = (query.bind(job.queue), query.bind(job.name), query.bind(&job.payload));
        format!("({uid}, {priority}, {queue}, {name}, {payload}, {origin}, '{state}', {run_at}, {now}, {key})")
    });
    format!(
        "INSERT INTO enact_jobs (uid, priority, queue, name, payload, origin, state, run_at, created_at, waiting_key) VALUES {}",
        rows.collect::<Vec<_>>().join(", "),
    )
}
