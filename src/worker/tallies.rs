//! Counts the attempts that have ended, until the counts are stored.

use std::collections::BTreeMap;

use parking_lot::Mutex;

use crate::error::Result;
use crate::store::jobs::life::Ending;
use crate::store::jobs::tallies::Tally;
use crate::store::{Database, Store};
use crate::tenant::Tenant;

#[derive(Default)]
pub(super) struct Tallies(Mutex<BTreeMap<(Option<Tenant>, &'static str), Tally>>);

impl Tallies {
    pub(super) fn count(&self, tenant: Option<&Tenant>, queue: &'static str, ending: &Ending) {
        let tally = match ending {
            Ending::Done(_) => Tally { done: 1, failed: 0 },
            Ending::Retry { .. } | Ending::Parked(_) | Ending::Excused => {
                Tally { done: 0, failed: 1 }
            }
            _ => return,
        };
        *self.0.lock().entry((tenant.cloned(), queue)).or_default() += tally;
    }

    /// Counts that cannot be stored are dropped, since a second try might add them twice.
    pub(super) async fn store<Db: Database>(&self, store: &Store<Db>) -> Result<()> {
        let (counted, mut rows) = (std::mem::take(&mut *self.0.lock()), BTreeMap::new());
        for ((tenant, queue), &tally) in &counted {
            for owner in tenant.iter().map(Tenant::as_str).chain([""]) {
                *rows.entry((owner, *queue)).or_default() += tally;
            }
        }
        store.add_tallies(rows).await
    }
}
