//! A run's own SQL on captured rows that do not fit their records, as when it mends one.

use std::collections::HashSet;

use super::Tx;
use super::commit::With;
use crate::audit;
use crate::change::log::Site;
use crate::error::{Error, Result};
use crate::store::capture::Reported;
use crate::store::{Database, Shape};

impl<Db: Database> Tx<Db> {
    /// Writes the entries of such changes now, and returns the other `changes`, which are in their true order.
    pub(super) async fn audit_misfits(
        &mut self,
        shape: Shape<Db>,
        changes: Vec<Reported>,
        site: Site,
    ) -> Result<Vec<Reported>> {
        if changes.iter().all(|change| change.rows.is_ok()) {
            return Ok(changes);
        }
        let (enact, table) = (self.ctx.enact.clone(), shape.info);
        let earlier = self.journal.ledger.writes.iter().take(self.journal.harvested);
        let mut written = HashSet::<_>::from_iter(
            earlier.filter(|write| write.table.is(table)).map(|write| write.key.clone()),
        );
        let is_followed = enact.rules().derived.follows(shape);
        let (mut fitting, mut entries) = (Vec::new(), Vec::new());
        for change in changes {
            let Err(cause) = &change.rows else {
                written.insert(change.key.clone());
                fitting.push(change);
                continue;
            };
            let obstacle = if is_followed {
                "derived values depend on it"
            } else if written.contains(&change.key) {
                "this run has written it before"
            } else {
                let entry = audit::outside::entry_in_a_run(
                    &enact.rules().audit,
                    &self.journal.frames,
                    site,
                    table,
                    &change,
                )?;
                let home = self.home_of(shape, change.tenant);
                entries.extend(entry.map(|entry| entry.at_home(home)));
                continue;
            };
            return Err(Error::misuse(format!(
                "a row of {} does not fit its record, and {obstacle}, so the run cannot follow its change ({cause}); \
                 let the field take that value, or mend the row outside a run and repair the derived values",
                table.name
            )));
        }
        self.write_outbox(entries, With::Nothing).await.map(|()| fitting)
    }
}
