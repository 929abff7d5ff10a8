//! Jobs that keep an order, against jobs that do not.

use enact::job::IfParked;
use enact::prelude::*;
use sqlx::Postgres;

use crate::Result;
use crate::database::Database;
use crate::drain::{ENACT_UNFINISHED, Stop, spawned, timed};
use crate::report::Report;
use crate::report::Target::AtLeast;
use crate::workload::{Welcome, enqueue, no_op};

const JOBS: u64 = 100_000;
const KEYS: i64 = 10_000;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Queue {
    Unordered,
    Ordered,
    BehindAMillion,
}

/// The head of their key is parked.
async fn block_a_million(database: &Database) -> Result<()> {
    database
        .execute(
            "INSERT INTO enact_jobs (uid, priority, queue, name, payload, origin, state, run_at, created_at, order_key)
             SELECT gen_random_uuid(), 0, 'default', 'welcome', '{\"user_id\":0}', '{}', 'blocked', now(), now(), md5('stuck')
             FROM generate_series(0, 1000000);
             UPDATE enact_jobs SET state = 'parked', finished_at = now() WHERE id = 1;
             INSERT INTO enact_job_orders VALUES (md5('stuck'), 1)",
        )
        .await?;
    database.execute("VACUUM ANALYZE").await
}

async fn enqueue_in_order(tx: &mut Tx<Postgres>) -> enact::Result<()> {
    (0..JOBS as i64).try_for_each(|user_id| {
        tx.enqueue(Welcome { user_id }.in_order(user_id % KEYS, IfParked::Wait))
    })
}

async fn turn(queue: Queue) -> Result<f64> {
    let (database, stop) = (Database::new().await?, Stop::new());
    let enact = database.enact().await?;
    if queue == Queue::BehindAMillion {
        block_a_million(&database).await?;
    }
    match queue {
        Queue::Unordered => enqueue(&enact, JOBS).await?,
        _ => enact.context().transaction("fill", enqueue_in_order).await?,
    }
    let worker = Worker::new(&enact).job(no_op::<Postgres>).concurrency(100);
    let worker = spawned(worker.run_until(stop.clone().asked()));
    let rate = timed(&database, JOBS, ENACT_UNFINISHED, &stop, worker).await?;
    database.expect("enact_jobs WHERE state = 'done'", JOBS).await?;
    database.remove().await.map(|()| rate)
}

pub async fn measure(report: &mut Report) -> Result<()> {
    let queues = [Queue::Unordered, Queue::Ordered, Queue::BehindAMillion];
    let [unordered, ordered, behind] = report.alternate_seldom(queues, turn).await?;
    report.ratio(
        "ordered_vs_unordered",
        AtLeast(0.4),
        "jobs a second",
        &[("", &ordered, &unordered), ("behind a million: ", &behind, &unordered)],
    );
    Ok(())
}
