//! Clearing the head of a queue: of jobs whose leases have run out, and of follow-ups that cannot
//! start for a while.
//!
//! Neither has an index, which every claim would have to write. They are found among the first jobs
//! of each name. One that is further back would not be claimed yet anyway, unless it has one of the
//! slots of a limit, so those are looked at too.

use std::time::Duration;

use chrono::{DateTime, Utc};

use super::aftermath;
use super::claims::{Stretch, at, first_jobs, unlocked};
use super::given_up::Reactions;
use super::life::{Ending, Step};
use crate::error::Result;
use crate::store::driver::dialect::Lock;
use crate::store::{Database, Isolation, Query, Store};
use crate::tenant::Tenant;

const HEAD: usize = 1000;

/// A follow-up whose twin is due sooner than this stays where it is.
const A_WHILE: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(crate) struct Obstacles {
    /// The most urgent first, since they are lost, and can start again, one after another.
    pub(crate) lapsed: Vec<Lapsed>,
    pub(crate) follow_ups: Vec<i64>,
}

/// A job whose lease has run out.
pub(crate) struct Lapsed {
    pub(crate) id: i64,
    pub(crate) name: String,
    pub(crate) tenant: Option<Tenant>,
    pub(crate) attempt: u32,
    pub(crate) losses: i64,
    pub(crate) was_alone: bool,
    pub(crate) since: Duration,
    lease_until: DateTime<Utc>,
}

impl<Db: Database> Store<Db> {
    pub(crate) async fn obstacles(&self, queue: &str, names: &[&str]) -> Result<Obstacles> {
        let (mut query, now) = (Query::<Db>::new(), Db::DIALECT.now());
        let whole = Vec::from_iter(names.iter().copied().map(Stretch::whole));
        let is_idle = format!(
            "queue = {} AND (lease_until IS NULL OR lease_until < {now})",
            query.bind(queue)
        );
        let head = first_jobs(&mut query, &whole, &is_idle, HEAD);
        let in_slots = format!(
            "SELECT (SELECT {} FROM enact_jobs WHERE id = job_id AND state || '' = 'ready' AND {is_idle})
             FROM enact_job_slots WHERE name {}",
            Db::DIALECT.row_address(),
            query.among(names),
        );
        let sql = format!(
            "SELECT id, name, attempts, losses, is_alone, {}, lease_until, tenant FROM enact_jobs job WHERE {}
             AND CASE WHEN lease_until IS NOT NULL THEN token IS NOT NULL WHEN waiting_key IS NOT NULL THEN EXISTS ({}) END
             ORDER BY priority DESC, id",
            Db::DIALECT.microseconds_until("lease_until"),
            at::<Db>(&format!("SELECT address FROM ({head}) head UNION ALL {in_slots}")),
            twin_s_time(&mut query),
        );
        let mut found = Obstacles::default();
        self.read(query.sql(sql), |row| {
            let (id, name, attempt, losses) = (row.int()?, row.text()?, row.int()?, row.int()?);
            let was_alone = row.int()? != 0;
            let Some((until, lease_until)) = row.read(Db::int)?.zip(row.read(Db::time)?) else {
                found.follow_ups.push(id);
                return Ok(());
            };
            let since = Duration::from_micros(until.unsigned_abs());
            let attempt = attempt.try_into().unwrap_or(u32::MAX);
            let tenant = Tenant::from_stored(row.text()?);
            found.lapsed.push(Lapsed {
                id,
                name,
                tenant,
                attempt,
                losses,
                was_alone,
                since,
                lease_until,
            });
            Ok(())
        })
        .await?;
        Ok(found)
    }

    /// Ends the attempts whose leases have not been renewed since they were found, and returns their ids.
    pub(crate) async fn lose(
        &self,
        jobs: &[(Lapsed, Ending)],
        handover: Duration,
        reactions: &Reactions,
    ) -> Result<Vec<i64>> {
        let (mut transaction, mut lost) = (self.begin(Isolation::ReadCommitted).await?, Vec::new());
        for (job, ending) in jobs {
            let mut query = Query::<Db>::new();
            let (id, until) = (query.bind(job.id), query.bind(job.lease_until));
            let row = unlocked::<Db>(&format!(
                "FROM enact_jobs WHERE id = {id} AND lease_until = {until}"
            ));
            let lose = Step::Lose { ending, handover }.statement(query, &row, "");
            lost.extend(aftermath::changed_by(transaction.conn(), lose).await?);
        }
        reactions.enqueue::<Db>(transaction.conn(), &lost, handover).await?;
        aftermath::follow::<Db>(transaction.conn(), &lost).await?;
        transaction.commit().await?;
        Ok(lost.into_iter().map(|job| job.id).collect())
    }

    /// Schedules follow-ups for when their twins are next due. The lock on a twin makes an operator
    /// who changes that time wait, and so see the follow-up.
    pub(crate) async fn defer(&self, follow_ups: &[i64]) -> Result<u64> {
        let mut query = Query::<Db>::new();
        let ids = Db::DIALECT.in_unseen_ids(&query.bind(follow_ups));
        let time = format!(
            "({} {})",
            twin_s_time(&mut query),
            Db::DIALECT.lock_rows(Lock::Share, "twin", false)
        );
        let rows = format!(
            "{} AND {time} IS NOT NULL",
            unlocked::<Db>(&format!("FROM enact_jobs WHERE id {ids}"))
        );
        self.write(Step::Defer { time: &time }.statement(query, &rows, "")).await
    }
}

fn twin_s_time<Db: Database>(query: &mut Query<Db>) -> String {
    format!(
        "SELECT twin.run_at FROM enact_jobs twin WHERE twin.running_key = job.waiting_key
         AND twin.state || '' = 'scheduled' AND twin.run_at > {} LIMIT 1",
        query.after(A_WHILE)
    )
}
