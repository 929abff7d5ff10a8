//! How many attempts succeeded and failed in each minute. Counting the jobs themselves would read them all.

use std::collections::BTreeMap;
use std::time::Duration;

use chrono::{DateTime, Utc};

use crate::error::Result;
use crate::store::{Database, Query, Store};

pub(super) const KEPT: Duration = Duration::from_secs(2 * 60 * 60);

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Tally {
    pub(crate) done: i64,
    pub(crate) failed: i64,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.done += other.done;
        self.failed += other.failed;
    }
}

pub(crate) fn minute_of(time: DateTime<Utc>) -> DateTime<Utc> {
    DateTime::from_timestamp(time.timestamp().div_euclid(60) * 60, 0).unwrap_or(time)
}

impl<Db: Database> Store<Db> {
    /// Adds to the present minute. `tallies` go by tenant and queue, and the empty tenant stands for all.
    /// They are in order, so that two workers cannot wait for each other's rows.
    pub(crate) async fn add_tallies(&self, tallies: BTreeMap<(&str, &str), Tally>) -> Result<()> {
        let minute = minute_of(Utc::now());
        let statements = Query::<Db>::for_values(
            &Vec::from_iter(tallies),
            |query, ((tenant, queue), tally)| {
                let (tenant, queue, minute) =
                    (query.bind(*tenant), query.bind(*queue), query.bind(minute));
                format!(
                    "({tenant}, {queue}, {minute}, {}, {})",
                    query.bind(tally.done),
                    query.bind(tally.failed)
                )
            },
            |rows| {
                format!(
                    "INSERT INTO enact_job_tallies AS tally (tenant, queue, minute, done, failed) VALUES {rows}
                     ON CONFLICT (tenant, queue, minute) DO UPDATE
                     SET done = tally.done + excluded.done, failed = tally.failed + excluded.failed"
                )
            },
        );
        for statement in statements {
            self.write(statement).await?;
        }
        Ok(())
    }
}
