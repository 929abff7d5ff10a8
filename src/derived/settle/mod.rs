//! Applies the rules to a transaction's changes, in three stages.
//!
//! 1. [`plan`] reads the changes, and notes which values are due and which rows must hold still.
//! 2. [`lock`] takes those rows, table by table in the one order of [`order`](super::order).
//! 3. [`apply`] runs a rule on them in memory. Its changes are logged like any other, so the plan
//!    reads them next, which is how one rule feeds another. Rows are written back at the end.
//!
//! A lone counter goes through the last two [in one statement](in_place).

mod agenda;
mod apply;
mod circles;
mod in_place;
mod links;
mod lock;
mod orphans;
mod plan;
mod rows;

use serde::{Deserialize, Serialize};

use self::agenda::Agenda;
use self::rows::LockedRows;
use super::registry::Registry;
use crate::change::Key;
use crate::error::Result;
use crate::job::Job;
use crate::record::Unit;
use crate::store::Database;

/// The job that runs a deferred rule for one row.
#[derive(Serialize, Deserialize)]
pub(crate) struct Recompute {
    pub(crate) rule: String,
    pub(crate) key: Key,
}

impl Job for Recompute {
    const NAME: &'static str = "enact.recompute";
}

struct Settling<'a, 'u, Db: Database> {
    rules: &'a Registry<Db>,
    unit: &'a mut Unit<'u, Db>,
    agenda: Agenda<Db>,
    rows: LockedRows<Db>,
    /// How many of the transaction's writes the plan has read.
    seen: usize,
}

/// Settles the writes from `start` on, and returns the work that is deferred to jobs.
pub(crate) async fn settle<Db: Database>(
    rules: &Registry<Db>,
    unit: &mut Unit<'_, Db>,
    start: usize,
) -> Result<Vec<Recompute>> {
    let agenda = Agenda::new(rules.columns.len());
    let mut settling = Settling { rules, unit, agenda, rows: LockedRows::default(), seen: start };
    let arrivals = settling.plan_arrivals()?;
    settling.refuse_circles(start).await?;
    settling.plan_new_and_gone_rows().await?;
    for round in 1.. {
        settling.plan().await?;
        match settling.next_rule() {
            Some(rule) if settling.move_in_place(rule).await? => {}
            Some(rule) => {
                settling.lock_for(rule).await?;
                settling.apply(rule).await?;
            }
            None if settling.write_back(|_, _| true).await? => {}
            None => break,
        }
        settling.refuse_endless_rounds(round)?;
    }
    settling.lock_the_rest().await?;
    // Again, since a rival may have moved a row before these locks were held.
    settling.refuse_circles(start).await?;
    settling.refuse_orphans(arrivals).await?;
    Ok(settling.deferred_jobs())
}

impl<Db: Database> Settling<'_, '_, Db> {
    fn deferred_jobs(&mut self) -> Vec<Recompute> {
        let mut jobs = Vec::new();
        for (place, rule) in self.rules.columns.iter().enumerate() {
            let keys = self.agenda.take(place).into_keys();
            jobs.extend(keys.map(|key| Recompute { rule: rule.name(), key }));
        }
        jobs
    }
}
