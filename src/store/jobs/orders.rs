//! Jobs that run one at a time, in the order of their commits.
//!
//! A key in use has a row that names its *head*. Its other unfinished jobs are blocked, and so in no
//! index that a claim reads. Whoever adds a job or moves the turn on locks that row until the commit,
//! so ids are in the order of the commits, and no job is added unseen behind a head that is ending.

use super::life::Step;
use super::wake::Freed;
use crate::error::Result;
use crate::store::driver::dialect::Lock;
use crate::store::{Database, Query};

/// A key whose row this transaction has locked.
pub(super) struct Order {
    pub(super) key: String,
    pub(super) head: Option<i64>,
}

fn read<Db: Database>(row: &mut crate::store::Columns<'_, Db>) -> sqlx::Result<Order> {
    Ok(Order { key: row.text()?, head: row.read(Db::int)? })
}

/// Locks the rows of `keys`, and makes those that are missing. It writes a row that is there, so that
/// a transaction with an older snapshot fails instead of missing the new job.
pub(super) async fn enter<Db: Database>(
    conn: &mut Db::Connection,
    mut keys: Vec<&str>,
) -> Result<Vec<Order>> {
    // In order, so that two transactions cannot wait for each other's.
    keys.sort_unstable();
    keys.dedup();
    let mut orders = Vec::new();
    let statements = Query::<Db>::for_values(
        &keys,
        |query, key| format!("({})", query.bind(*key)),
        |rows| {
            format!(
                "INSERT INTO enact_job_orders (key) VALUES {rows}
                 ON CONFLICT (key) DO UPDATE SET head = enact_job_orders.head RETURNING key, head"
            )
        },
    );
    for statement in statements {
        orders.extend(statement.fetch(conn, read).await?);
    }
    Ok(orders)
}

/// Gives each of `orders` that has no head its first blocked job.
pub(super) async fn start<Db: Database>(
    conn: &mut Db::Connection,
    orders: &[Order],
) -> Result<Vec<Freed>> {
    let idle = orders.iter().filter(|order| order.head.is_none());
    advance::<Db>(conn, &Vec::from_iter(idle.map(|order| &*order.key))).await
}

/// Moves the turn on from those of these jobs that have it.
pub(super) async fn release<Db: Database>(
    conn: &mut Db::Connection,
    jobs: &[(i64, &str)],
) -> Result<Vec<Freed>> {
    if jobs.is_empty() {
        return Ok(Vec::new());
    }
    let (mut query, (ids, keys)) =
        (Query::<Db>::new(), jobs.iter().copied().unzip::<_, _, Vec<_>, Vec<_>>());
    let sql = format!(
        "SELECT key, head FROM enact_job_orders orders WHERE key {} AND head {} ORDER BY key {}",
        Db::DIALECT.in_unseen_texts(&query.bind(&*keys)),
        query.among(&*ids),
        Db::DIALECT.lock_rows(Lock::Delete, "orders", true),
    );
    let ended = query.sql(sql).fetch(conn, read).await?;
    advance::<Db>(conn, &Vec::from_iter(ended.iter().map(|order| &*order.key))).await
}

/// This is a statement apart from the lock, so that it sees the jobs of whoever had that before.
async fn advance<Db: Database>(conn: &mut Db::Connection, keys: &[&str]) -> Result<Vec<Freed>> {
    if keys.is_empty() {
        return Ok(Vec::new());
    }
    let mut query = Query::<Db>::new();
    // With `=`, a planner that has seen one long key would walk all jobs in the order of their ids.
    let sql = format!(
        "UPDATE enact_job_orders AS orders SET head = (
             SELECT id FROM enact_jobs job WHERE state = 'blocked' AND order_key BETWEEN orders.key AND orders.key
             ORDER BY order_key, id LIMIT 1 {}
         ) WHERE key {} RETURNING key, head",
        Db::DIALECT.lock_rows(Lock::Write, "job", true),
        Db::DIALECT.in_unseen_texts(&query.bind(keys)),
    );
    let orders = query.sql(sql).fetch(conn, read).await?;
    let unused =
        Vec::from_iter(orders.iter().filter(|order| order.head.is_none()).map(|order| &*order.key));
    if !unused.is_empty() {
        let mut query = Query::<Db>::new();
        let unused = Db::DIALECT.in_unseen_texts(&query.bind(&*unused));
        query.sql(format!("DELETE FROM enact_job_orders WHERE key {unused}")).execute(conn).await?;
    }
    unblock::<Db>(conn, &Vec::from_iter(orders.iter().filter_map(|order| order.head))).await
}

pub(super) async fn unblock<Db: Database>(
    conn: &mut Db::Connection,
    ids: &[i64],
) -> Result<Vec<Freed>> {
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    let unblock = Step::Unblock.for_ids::<Db>(ids).returning("queue, id");
    unblock.fetch(conn, |row| Ok(Freed { queue: row.text()?, id: row.int()? })).await
}

/// Puts jobs that an operator has retried back in their places. One that has lost the turn waits for
/// the head, and then comes before all that were enqueued after it.
pub(super) async fn rejoin<Db: Database>(
    conn: &mut Db::Connection,
    jobs: &[(i64, &str)],
) -> Result<()> {
    if jobs.is_empty() {
        return Ok(());
    }
    let orders = enter::<Db>(conn, jobs.iter().map(|(_, key)| *key).collect()).await?;
    let is_a_head = |id: &i64| orders.iter().any(|order| order.head == Some(*id));
    let waiting = Vec::from_iter(jobs.iter().map(|(id, _)| *id).filter(|id| !is_a_head(id)));
    Step::Block.for_ids::<Db>(&waiting).execute(conn).await?;
    start::<Db>(conn, &orders).await.map(drop)
}
