//! How a transaction with a snapshot learns of work that it cannot see.
//!
//! At repeatable read and above, locking a parent does not show the children that a rival has
//! committed meanwhile. If the rival wrote the parent, the lock fails and the run is retried. If it
//! did not, it leaves a *trace* instead: a row of the library's, named after the parent. A
//! transaction with a snapshot looks for traces before it commits, and fails in the same way.

use std::collections::{BTreeSet, HashMap};

use super::ledger::{Trace, Tracing};
use super::unit::Unit;
use crate::change::log::Write;
use crate::change::row::{TableInfo, differing};
use crate::change::{Key, Subject};
use crate::error::Result;
use crate::store::{Database, Isolation, versions};

/// Each row has several slots for traces, so that writers under one parent seldom share one. Those
/// with a snapshot have more, since sharing costs them a retry and not just a wait.
const WAITING_SLOTS: u8 = 4;
const ALL_SLOTS: u8 = 20;

impl Trace {
    /// Spellings that a collation may take for one share a name.
    fn subject(&self, table: &str, slot: u8) -> Subject {
        let id = format!("{} {slot}", self.key.to_string().trim_end().to_lowercase());
        Subject { kind: format!("enact.trace {table}").into(), id }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    Created,
    Written,
}

fn fates(writes: &[Write]) -> HashMap<(&'static str, &Key), Fate> {
    let mut fates = HashMap::new();
    for write in writes {
        if differing(write.old.as_deref(), write.new.as_deref()).next().is_some() {
            let fate = if write.old.is_none() { Fate::Created } else { Fate::Written };
            fates.entry((write.table.name, &write.key)).or_insert(fate);
        }
    }
    fates
}

impl<Db: Database> Unit<'_, Db> {
    pub(crate) fn trace(
        &mut self,
        table: &'static TableInfo,
        keys: impl IntoIterator<Item = Key>,
        tracing: Tracing,
    ) {
        if !Db::DIALECT.single_writer() {
            self.ledger.traces.extend(keys.into_iter().map(|key| Trace { table, key, tracing }));
        }
    }

    /// Looks for the traces of others, and leaves this transaction's own.
    pub(crate) async fn exchange_traces(&mut self, isolation: Isolation) -> Result<()> {
        if self.ledger.traces.is_empty() {
            return Ok(());
        }
        let has_snapshot = isolation > Isolation::ReadCommitted;
        let slots = if has_snapshot { WAITING_SLOTS..ALL_SLOTS } else { 0..WAITING_SLOTS };
        let slot = slots.start + (uuid::Uuid::new_v4().as_bytes()[0] % (slots.end - slots.start));
        let (fates, mut sought, mut left) =
            (fates(&self.ledger.writes), BTreeSet::new(), BTreeSet::new());
        for trace in &self.ledger.traces {
            let (conn, row) = (self.transaction.conn(), trace.table.subject(&trace.key));
            let table = versions::name::<Db>(conn, self.catalog, row).await?.kind;
            let fate = fates.get(&(trace.table.name, &trace.key));
            let (looks, leaves) = match trace.tracing {
                Tracing::Leave => (false, fate.is_none()),
                Tracing::Look => (fate != Some(&Fate::Created), false),
                Tracing::Unlockable => (true, true),
            };
            sought.extend(
                (0..ALL_SLOTS)
                    .filter(|_| looks && has_snapshot)
                    .map(|slot| trace.subject(&table, slot)),
            );
            left.extend(leaves.then(|| trace.subject(&table, slot)));
        }
        if !sought.is_empty() {
            versions::refuse_unseen::<Db>(self.conn(), &Vec::from_iter(sought)).await?;
        }
        versions::renew::<Db>(self.conn(), &Vec::from_iter(left)).await
    }
}
