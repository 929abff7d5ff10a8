//! Letting go on what has waited for a job, in the transaction that ends it.
//!
//! A job that was cancelled or lost may still be running. Then it *lingers*, and this follows when its lease is over.
//! So does one that ends in a transaction with a snapshot, which would conflict with all who join its key or its batch.

use super::life::Step;
use super::stored::{State, read_state};
use super::wake::Freed;
use super::{batches, orders};
use crate::error::Result;
use crate::store::driver::dialect::Lock;
use crate::store::{Database, Isolation, Query, Store};

const PAGE: usize = 1000;

/// A job as a step of its life has left it.
pub(super) struct Changed {
    pub(super) id: i64,
    /// `None` while it has not ended.
    pub(super) end: Option<State>,
    pub(super) order_key: Option<String>,
    lets_pass: bool,
    is_a_member: bool,
    has_an_open_batch: bool,
    is_leased: bool,
}

/// Runs a statement on `enact_jobs`, and returns the jobs that it changed.
pub(super) async fn changed_by<Db: Database>(
    conn: &mut Db::Connection,
    statement: Query<Db>,
) -> Result<Vec<Changed>> {
    read(conn, statement.returning(&columns::<Db>())).await
}

fn columns<Db: Database>() -> String {
    let is_leased = format!("lease_until >= {}", Db::DIALECT.now());
    let facts = ["batch IS NOT NULL", "outcomes = ''", &is_leased]
        .map(|fact| format!("CAST(CASE WHEN {fact} THEN 1 ELSE 0 END AS BIGINT)"));
    format!("id, state, order_key, lets_pass, {}", facts.join(", "))
}

async fn read<Db: Database>(conn: &mut Db::Connection, query: Query<Db>) -> Result<Vec<Changed>> {
    query
        .fetch(conn, |row| {
            Ok(Changed {
                id: row.int()?,
                end: Some(read_state(row)?).filter(|state| state.has_ended()),
                order_key: row.read(Db::text)?,
                lets_pass: row.int()? != 0,
                is_a_member: row.int()? != 0,
                has_an_open_batch: row.int()? != 0,
                is_leased: row.int()? != 0,
            })
        })
        .await
}

impl Changed {
    fn is_awaited(&self) -> bool {
        self.order_key.is_some() || self.is_a_member
    }

    /// A job that someone has deleted.
    fn missing(id: i64, order_key: Option<String>) -> Self {
        Self {
            id,
            end: Some(State::Cancelled),
            order_key,
            lets_pass: true,
            is_a_member: true,
            has_an_open_batch: false,
            is_leased: false,
        }
    }

    pub(super) fn in_order(&self) -> Option<(i64, &str)> {
        Some((self.id, self.order_key.as_deref()?))
    }
}

/// Doing this twice for one job does no harm.
pub(super) async fn follow<Db: Database>(
    conn: &mut Db::Connection,
    jobs: &[Changed],
) -> Result<Vec<Freed>> {
    let ended = jobs.iter().filter(|job| job.end.is_some() && job.is_awaited());
    let (lingering, over): (Vec<_>, Vec<_>) = ended.partition(|job| job.is_leased);
    linger::<Db>(conn, &lingering).await?;
    let passed = over.iter().filter(|job| job.end != Some(State::Parked) || job.lets_pass);
    let passed = Vec::from_iter(passed.filter_map(|job| job.in_order()));
    let members = over.iter().filter(|job| job.is_a_member);
    let members = Vec::from_iter(members.filter_map(|job| Some((job.id, job.end?))));

    let mut freed = orders::release::<Db>(conn, &passed).await?;
    freed.extend(batches::leave::<Db>(conn, &members).await?);
    Ok(freed)
}

/// Leaves those of `jobs` that others wait for to [`Store::follow_lingering`].
pub(super) async fn linger<Db: Database>(
    conn: &mut Db::Connection,
    jobs: &[&Changed],
) -> Result<()> {
    for job in jobs.iter().filter(|job| job.is_awaited()) {
        let mut query = Query::<Db>::new();
        let (id, key) = (query.bind(job.id), query.bind(job.order_key.as_deref()));
        let sql = format!(
            "INSERT INTO enact_job_lingering (job_id, order_key) VALUES ({id}, {key}) ON CONFLICT DO NOTHING"
        );
        query.sql(sql).execute(conn).await?;
    }
    Ok(())
}

/// Takes back what it can of that, for jobs that an operator has retried.
pub(super) async fn undo<Db: Database>(conn: &mut Db::Connection, jobs: &[Changed]) -> Result<()> {
    orders::rejoin::<Db>(conn, &Vec::from_iter(jobs.iter().filter_map(Changed::in_order))).await?;
    let ids = |is_wanted: fn(&&Changed) -> bool| {
        Vec::from_iter(jobs.iter().filter(is_wanted).map(|job| job.id))
    };
    batches::rejoin::<Db>(conn, &ids(|job| job.is_a_member)).await?;
    let completions = ids(|job| job.has_an_open_batch);
    if !completions.is_empty() {
        Step::Block.for_ids::<Db>(&completions).execute(conn).await?;
    }
    Ok(())
}

impl<Db: Database> Store<Db> {
    /// Follows the lingering jobs whose attempts have stopped.
    pub(crate) async fn follow_lingering(&self) -> Result<Vec<Freed>> {
        let late = self.find_late(&format!(
            "SELECT job_id, order_key FROM enact_job_lingering
             WHERE NOT COALESCE((SELECT lease_until >= {} FROM enact_jobs WHERE id = job_id), FALSE)",
            Db::DIALECT.now()
        )).await?;
        self.follow_late(late).await
    }

    /// Follows the jobs that a worker of format 5 has ended, or that someone has deleted.
    pub(super) async fn follow_forgotten(&self) -> Result<()> {
        self.follow_lingering().await?;
        let is_over = format!(
            "finished_at IS NOT NULL AND NOT COALESCE(lease_until >= {}, FALSE)",
            Db::DIALECT.now()
        );
        let heads = format!(
            "SELECT head, key FROM enact_job_orders WHERE head IS NOT NULL AND COALESCE((
                 SELECT {is_over} AND (state <> 'parked' OR lets_pass = 1) FROM enact_jobs WHERE id = head
             ), TRUE)"
        );
        let members = format!(
            "SELECT job_id, CAST(NULL AS TEXT) FROM enact_job_members
             WHERE outcome = '' AND COALESCE((SELECT {is_over} FROM enact_jobs WHERE id = job_id), TRUE)"
        );
        for jobs in [heads, members] {
            let mut may_be_more = true;
            while may_be_more {
                let late = self.find_late(&jobs).await?;
                may_be_more = late.len() == PAGE;
                self.follow_late(late).await?;
            }
        }
        Ok(())
    }

    /// `jobs` selects their ids and ordering keys.
    async fn find_late(&self, jobs: &str) -> Result<Vec<(i64, Option<String>)>> {
        let query = Query::new().sql(format!("{jobs} LIMIT {PAGE}"));
        self.read(query, |row| Ok((row.int()?, row.read(Db::text)?))).await
    }

    async fn follow_late(&self, late: Vec<(i64, Option<String>)>) -> Result<Vec<Freed>> {
        if late.is_empty() {
            return Ok(Vec::new());
        }
        let ids = Vec::from_iter(late.iter().map(|(id, _)| *id));
        let (mut transaction, mut query) =
            (self.begin(Isolation::ReadCommitted).await?, Query::<Db>::new());
        let sql = format!(
            "SELECT {} FROM enact_jobs job WHERE id {} ORDER BY id DESC {}",
            columns::<Db>(),
            Db::DIALECT.in_unseen_ids(&query.bind(&*ids)),
            Db::DIALECT.lock_rows(Lock::Write, "job", true),
        );
        let mut jobs = read(transaction.conn(), query.sql(sql)).await?;
        for (id, order_key) in late {
            if jobs.iter().all(|job| job.id != id) {
                jobs.push(Changed::missing(id, order_key));
            }
        }
        let mut query = Query::<Db>::new();
        let sql = format!("DELETE FROM enact_job_lingering WHERE job_id {}", query.among(&*ids));
        query.sql(sql).execute(transaction.conn()).await?;
        let freed = follow::<Db>(transaction.conn(), &jobs).await?;
        transaction.commit().await.map(|()| freed)
    }
}
