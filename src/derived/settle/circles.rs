//! A value that passes down a tree needs a top to start from.

use super::Settling;
use crate::change::{Net, net};
use crate::derived::column::Watched;
use crate::derived::versions::own_ancestor;
use crate::error::Result;
use crate::store::Database;

impl<Db: Database> Settling<'_, '_, Db> {
    /// Refuses the writes from `start` on if they have put a row below itself.
    pub(super) async fn refuse_circles(&mut self, start: usize) -> Result<()> {
        let (conn, catalog) = (self.unit.transaction.conn(), self.unit.catalog);
        for rule in &self.rules.columns {
            for watch in rule.watches.iter().filter(|watch| rule.spreads_by(watch)) {
                let Watched::Parent(relation) = &watch.rows else { continue };
                let has_moved = |change: &&Net| {
                    change.differing().any(|column| column == relation.pointer.column)
                };
                let writes = self.unit.ledger.writes[start..].iter();
                let changes = net(writes.filter(|write| write.table.is(relation.child.info)));
                for change in Vec::from_iter(changes.iter().filter(has_moved)) {
                    let Some(parent) = relation.pointer.parent(change.new.as_deref())? else {
                        continue;
                    };
                    // Where the parent has to be there first, nothing is below a new row.
                    if change.old.is_none()
                        && parent != change.key
                        && relation.key().is_enforced(conn, catalog).await?
                    {
                        continue;
                    }
                    let family = relation.key().family(conn, catalog).await?;
                    if family.ancestors(conn, &[parent]).await?.contains(&change.key) {
                        return Err(own_ancestor(relation.child.info.name));
                    }
                }
            }
        }
        Ok(())
    }
}
