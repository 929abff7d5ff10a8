//! Retrying and cancelling jobs from outside a worker.

use std::collections::HashSet;

use serde_json::{Value, json};
use tokio::time::Instant;

use super::aftermath;
use super::life::{Step, has_let_go};
use super::stored::Filter;
use super::witness::{JOBS, Witness};
use crate::change::Subject;
use crate::error::{Error, Result};
use crate::store::driver::backoff::retry_transient;
use crate::store::driver::dialect::Lock;
use crate::store::{Columns, Database, Isolation, Query, Store};
use crate::tenant::Tenant;

const PAGE: usize = 1000;

impl<Db: Database> Store<Db> {
    /// Takes `step` for each job that `filter` finds and that can, newest first, and returns their
    /// number. Each page is a transaction, so that no worker waits long.
    pub(crate) async fn steer(
        &self,
        step: &Step<'_>,
        filter: &Filter,
        witness: Option<&Witness>,
    ) -> Result<u64> {
        let (mut filter, mut total) = (filter.clone(), 0);
        loop {
            let started = Instant::now();
            let page = match retry_transient(10, || self.steer_page(step, &filter, witness)).await {
                // A twin was enqueued at this moment, which the next try sees.
                Err(Error::Database(error)) if error.is_a_unique_violation() => continue,
                page => page?,
            };
            total += page.changed;
            let Some(last) = page.last else { return Ok(total) };
            filter = filter.before(last);
            self.let_others_write(started.elapsed()).await;
        }
    }

    async fn steer_page(
        &self,
        step: &Step<'_>,
        filter: &Filter,
        witness: Option<&Witness>,
    ) -> Result<Page> {
        let (mut transaction, mut query) =
            (self.begin(Isolation::ReadCommitted).await?, Query::<Db>::new());
        let sql = format!(
            "SELECT id, CASE WHEN {} THEN unique_key END, name, state, tenant FROM enact_jobs job WHERE {} AND {} ORDER BY id DESC LIMIT {PAGE} {}",
            has_let_go::<Db>(),
            filter.sql(&mut query),
            step.starts_from::<Db>(),
            Db::DIALECT.lock_rows(Lock::Write, "job", true),
        );
        let conn = transaction.conn();
        let mut jobs = query.sql(sql).fetch(conn, Chosen::read).await?;
        let last = jobs.get(PAGE - 1).map(|job| job.id);
        if matches!(step, Step::Retry) {
            // Only one job can wait under a key.
            let mut keys = HashSet::new();
            jobs.retain(|job| job.key.clone().is_none_or(|key| keys.insert(key)));
        }
        let ids = Vec::from_iter(jobs.iter().map(|job| job.id));
        recall_follow_ups::<Db>(conn, &ids).await?;

        let changed = aftermath::changed_by(conn, step.for_ids::<Db>(&ids)).await?;
        match step {
            Step::Retry => aftermath::undo::<Db>(conn, &changed).await?,
            _ => drop(aftermath::follow::<Db>(conn, &changed).await?),
        }
        if let Some(witness) = witness {
            let ids = HashSet::<i64>::from_iter(changed.iter().map(|job| job.id));
            jobs.retain(|job| ids.contains(&job.id));
            record::<Db>(conn, witness, step, jobs).await?;
        }
        transaction.commit().await?;
        Ok(Page { changed: changed.len() as u64, last })
    }
}

struct Chosen {
    id: i64,
    /// The unique key that a retry has to take again.
    key: Option<String>,
    name: String,
    state: String,
    tenant: Option<Tenant>,
}

impl Chosen {
    fn read<Db: Database>(row: &mut Columns<'_, Db>) -> sqlx::Result<Self> {
        Ok(Self {
            id: row.int()?,
            key: row.read(Db::text)?,
            name: row.text()?,
            state: row.text()?,
            tenant: Tenant::from_stored(row.text()?),
        })
    }

    /// Its entry outlasts it, and so says what it was.
    fn described(&self) -> (Subject, Option<Value>) {
        (Subject::new(JOBS, self.id), Some(json!({ "name": self.name, "was": self.state })))
    }
}

/// Each entry goes into the trail of its job's tenant.
async fn record<Db: Database>(
    conn: &mut Db::Connection,
    witness: &Witness,
    step: &Step<'_>,
    mut jobs: Vec<Chosen>,
) -> Result<()> {
    let action = if matches!(step, Step::Retry) { "retry" } else { "cancel" };
    jobs.sort_by(|one, other| one.tenant.cmp(&other.tenant));
    for jobs in Vec::from_iter(jobs.chunk_by(|one, other| one.tenant == other.tenant)) {
        let subjects = jobs.iter().map(Chosen::described).collect();
        witness.record::<Db>(conn, action, jobs[0].tenant.as_ref(), subjects).await?;
    }
    Ok(())
}

struct Page {
    changed: u64,
    /// The lowest id of a full page.
    last: Option<i64>,
}

/// Brings back the follow-ups that were deferred until these jobs are due.
async fn recall_follow_ups<Db: Database>(conn: &mut Db::Connection, ids: &[i64]) -> Result<()> {
    let mut query = Query::<Db>::new();
    let deferred = format!(
        "SELECT next.id FROM enact_jobs twin JOIN enact_jobs next ON next.waiting_key = twin.running_key
         WHERE twin.id {} AND next.run_at = twin.run_at",
        Db::DIALECT.in_unseen_ids(&query.bind(ids))
    );
    let rows = format!("id {}", Db::DIALECT.in_subquery(&deferred));
    Step::Recall.statement(query, &rows, "").execute(conn).await.map(drop)
}
