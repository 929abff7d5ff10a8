//! Groups of jobs, each with a completion job that is blocked until all of them have ended.
//!
//! A batch goes by the ticket of that job, whose `outcomes` is empty while the batch is open. Whoever
//! closes the batch, or adds to it from outside, locks that job's row. A member that ends mostly need
//! not: it locks another that is pending, which then cannot end without seeing this one's outcome.

use std::collections::{BTreeSet, HashMap};

use uuid::Uuid;

use super::batch_counts::BatchCounts;
use super::claims::Claimed;
use super::new_job::NewJob;
use super::orders::unblock;
use super::stored::State;
use super::wake::Freed;
use crate::error::{Error, Result};
use crate::store::driver::dialect::Lock;
use crate::store::{Database, Query, Store, random};
use crate::tenant::Tenant;

/// Keeps open, until the commit, each batch that `jobs` join. The commit depends on the holds of `senders`.
pub(super) async fn admit<Db: Database>(
    conn: &mut Db::Connection,
    jobs: &[NewJob],
    senders: &[&Claimed],
) -> Result<()> {
    let joining = BTreeSet::from_iter(
        jobs.iter().filter_map(|job| Some((job.ties.batch?, Tenant::stored(job.tenant.as_ref())))),
    );
    let openers = jobs.iter().filter(|job| job.ties.opens_a_batch);
    let opened = HashMap::<_, _>::from_iter(
        openers.map(|job| (job.uid, Tenant::stored(job.tenant.as_ref()))),
    );
    for (batch, tenant) in joining {
        let fellow = senders
            .iter()
            .find(|job| job.batch == Some(batch) && Tenant::stored(job.tenant.as_ref()) == tenant);
        let owner = match (opened.get(&batch), fellow) {
            (Some(owner), _) => (*owner).to_owned(),
            (None, Some(fellow)) if is_pending::<Db>(conn, fellow.hold.id).await? => continue,
            (None, _) => {
                let refusal = "a job cannot join a batch that has ended, or was never opened";
                lock_if_open::<Db>(conn, batch)
                    .await?
                    .ok_or_else(|| Error::conflict(refusal))?
                    .tenant
            }
        };
        if !owner.is_empty() && owner != tenant {
            return Err(Error::misuse("a tenant's batch takes only that tenant's jobs"));
        }
    }
    Ok(())
}

async fn is_pending<Db: Database>(conn: &mut Db::Connection, id: i64) -> Result<bool> {
    let mut query = Query::<Db>::new();
    let sql = format!(
        "SELECT COUNT(*) FROM enact_job_members WHERE job_id = {} AND outcome = ''",
        query.bind(id)
    );
    Ok(query.sql(sql).count(conn).await? > 0)
}

struct Completion {
    id: i64,
    tenant: String,
}

/// Locks the row of the completion job.
async fn lock_if_open<Db: Database>(
    conn: &mut Db::Connection,
    batch: Uuid,
) -> Result<Option<Completion>> {
    let mut query = Query::<Db>::new();
    let sql = format!(
        "UPDATE enact_jobs SET outcomes = '' WHERE outcomes = ''
         AND id = (SELECT job_id FROM enact_job_tickets WHERE ticket = {}) RETURNING id, tenant",
        query.bind(batch)
    );
    Ok(query
        .sql(sql)
        .fetch(conn, |row| Ok(Completion { id: row.int()?, tenant: row.text()? }))
        .await?
        .pop())
}

/// Takes the ids of new jobs, each with its batch.
pub(super) async fn enrol<Db: Database>(
    conn: &mut Db::Connection,
    members: &[(i64, Uuid)],
) -> Result<()> {
    let statements = Query::<Db>::for_values(
        members,
        |query, (id, batch)| {
            format!("({}, {}, {})", query.bind(*id), query.bind(*batch), query.bind(random()))
        },
        |rows| format!("INSERT INTO enact_job_members (job_id, batch, lot) VALUES {rows}"),
    );
    for statement in statements {
        statement.execute(conn).await?;
    }
    Ok(())
}

/// Closes the batches that `jobs` open and give no member.
pub(super) async fn close_empty<Db: Database>(
    conn: &mut Db::Connection,
    jobs: &[NewJob],
) -> Result<()> {
    for opener in jobs.iter().filter(|job| job.ties.opens_a_batch) {
        if jobs.iter().all(|job| job.ties.batch != Some(opener.uid)) {
            close_if_ended::<Db>(conn, opener.uid).await?;
        }
    }
    Ok(())
}

/// Notes how these members have ended, and closes the batches of which they were the last.
pub(super) async fn leave<Db: Database>(
    conn: &mut Db::Connection,
    members: &[(i64, State)],
) -> Result<Vec<Freed>> {
    let mut batches = BTreeSet::new();
    for end in BTreeSet::from_iter(members.iter().map(|(_, end)| *end)) {
        let ids = members.iter().filter(|(_, own)| *own == end).map(|(id, _)| *id);
        let mut query = Query::<Db>::new();
        let sql = format!(
            "UPDATE enact_job_members SET outcome = {} WHERE job_id {} AND outcome || '' = '' RETURNING batch",
            query.bind(end.name()),
            Db::DIALECT.in_unseen_ids(&query.bind(&*Vec::from_iter(ids))),
        );
        batches.extend(query.sql(sql).fetch(conn, |row| row.uuid()).await?);
    }
    let mut freed = Vec::new();
    for batch in batches {
        if !lock_one_pending::<Db>(conn, batch).await? {
            freed.extend(close_if_ended::<Db>(conn, batch).await?);
        }
    }
    Ok(freed)
}

/// It is drawn by lot, so that those who end at one time seldom meet.
async fn lock_one_pending<Db: Database>(conn: &mut Db::Connection, batch: Uuid) -> Result<bool> {
    for least in [random(), i64::MIN] {
        if has_pending::<Db>(conn, batch, least, Lock::Share).await? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether a pending member has a lot of `least` or more. With a `lock`, only one that it gets counts.
async fn has_pending<Db: Database>(
    conn: &mut Db::Connection,
    batch: Uuid,
    least: i64,
    lock: Lock,
) -> Result<bool> {
    let mut query = Query::<Db>::new();
    let sql = format!(
        "SELECT job_id FROM enact_job_members pending WHERE batch = {} AND outcome = '' AND lot >= {}
         ORDER BY lot LIMIT 1 {}",
        query.bind(batch),
        query.bind(least),
        Db::DIALECT.lock_rows(lock, "pending", false),
    );
    Ok(!query.sql(sql).fetch(conn, |row| row.int()).await?.is_empty())
}

/// The lock is a statement of its own, so that the next sees the outcomes of whoever had it before.
async fn close_if_ended<Db: Database>(
    conn: &mut Db::Connection,
    batch: Uuid,
) -> Result<Vec<Freed>> {
    let Some(Completion { id, .. }) = lock_if_open::<Db>(conn, batch).await? else {
        return Ok(Vec::new());
    };
    if has_pending::<Db>(conn, batch, i64::MIN, Lock::None).await? {
        return Ok(Vec::new());
    }
    let counts =
        serde_json::to_string(&count::<Db>(conn, batch).await?).map_err(Error::internal)?;
    let mut query = Query::<Db>::new();
    let (counts, row) = (query.bind(&counts), query.bind(id));
    let sql = format!("UPDATE enact_jobs SET outcomes = {counts} WHERE id = {row}");
    query.sql(sql).execute(conn).await?;
    unblock::<Db>(conn, &[id]).await
}

/// Makes members that an operator has retried pending again, unless their batches have closed.
pub(super) async fn rejoin<Db: Database>(conn: &mut Db::Connection, ids: &[i64]) -> Result<()> {
    if ids.is_empty() {
        return Ok(());
    }
    let mut query = Query::<Db>::new();
    let sql = format!(
        "SELECT DISTINCT batch FROM enact_job_members WHERE job_id {} AND outcome <> '' ORDER BY batch",
        query.among(ids)
    );
    for batch in query.sql(sql).fetch(conn, |row| row.uuid()).await? {
        if lock_if_open::<Db>(conn, batch).await?.is_some() {
            let mut query = Query::<Db>::new();
            let (batch, ids) = (query.bind(batch), query.among(ids));
            let sql = format!(
                "UPDATE enact_job_members SET outcome = '' WHERE job_id {ids} AND batch = {batch} AND outcome <> ''"
            );
            query.sql(sql).execute(conn).await?;
        }
    }
    Ok(())
}

/// Removes the members of a batch whose completion job is being pruned.
pub(super) async fn forget<Db: Database>(conn: &mut Db::Connection, batch: Uuid) -> Result<()> {
    let mut query = Query::<Db>::new();
    let sql = format!("DELETE FROM enact_job_members WHERE batch = {}", query.bind(batch));
    query.sql(sql).execute(conn).await.map(drop)
}

async fn count<Db: Database>(conn: &mut Db::Connection, batch: Uuid) -> Result<BatchCounts> {
    let (mut query, mut counts) = (Query::<Db>::new(), BatchCounts::default());
    let sql = format!(
        "SELECT outcome, COUNT(*) FROM enact_job_members WHERE batch = {} GROUP BY outcome",
        query.bind(batch)
    );
    for (outcome, members) in
        query.sql(sql).fetch(conn, |row| Ok((row.text()?, row.int()?))).await?
    {
        *match outcome.parse() {
            Ok(State::Done) => &mut counts.succeeded,
            Ok(State::Parked) => &mut counts.failed,
            Ok(State::Discarded) => &mut counts.discarded,
            Ok(State::Cancelled) => &mut counts.cancelled,
            _ => &mut counts.pending,
        } += members.unsigned_abs();
    }
    Ok(counts)
}

impl<Db: Database> Store<Db> {
    pub(crate) async fn count_members(&self, batch: Uuid) -> Result<BatchCounts> {
        let mut session = self.session().await?;
        let counts = count::<Db>(session.conn(), batch).await?;
        session.finish().await.map(|()| counts)
    }
}
