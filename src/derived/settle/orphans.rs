//! Makes sure that the parent of each new, moved or restored child is there, and stays until the commit.

use std::collections::{BTreeMap, BTreeSet};

use super::Settling;
use crate::change::Key;
use crate::change::log::Write;
use crate::change::row::Row;
use crate::derived::dependent::Dependency;
use crate::error::{Error, Result};
use crate::record::Tracing;
use crate::store::Database;
use crate::store::rows::Lock;

/// The parents that children have arrived at, each with whether it must be live.
pub(super) type Arrivals = BTreeMap<Key, bool>;

impl<Db: Database> Settling<'_, '_, Db> {
    /// The arrivals for each of the rules' dependencies.
    pub(super) fn plan_arrivals(&mut self) -> Result<Vec<Arrivals>> {
        let mut all = Vec::new();
        for dependency in
            self.rules.dependencies.iter().filter(|_| !self.unit.ledger.is_after_the_fact)
        {
            let arrivals = arrivals(dependency, &self.unit.ledger.writes[self.seen..])?;
            self.agenda.holds.add(
                dependency.relation.parent,
                arrivals.keys().cloned(),
                Lock::Reference,
            );
            all.push(arrivals);
        }
        Ok(all)
    }

    pub(super) async fn refuse_orphans(&mut self, arrivals: Vec<Arrivals>) -> Result<()> {
        for (dependency, arrivals) in self.rules.dependencies.iter().zip(arrivals) {
            let (relation, mut parents) = (&dependency.relation, Vec::new());
            for (key, must_be_live) in arrivals {
                let parent = self.rows.get(relation.parent, &key);
                let Some(parent) =
                    parent.filter(|parent| !(must_be_live && parent.is_soft_deleted()))
                else {
                    return Err(Error::conflict(format!(
                        "{} refers to a row that is deleted",
                        relation.name()
                    )));
                };
                parents.push(parent.key()?);
            }
            if !parents.is_empty() && dependency.needs_traces(self.unit).await? {
                self.unit.trace(relation.parent.info, parents, Tracing::Leave);
            }
        }
        Ok(())
    }
}

/// This goes by single writes: a child that leaves and comes back has no net change, yet its parent
/// may have been deleted in between.
fn arrivals<Db: Database>(dependency: &Dependency<Db>, writes: &[Write]) -> Result<Arrivals> {
    let need = |child: &Option<Row>| -> Result<Option<(Key, bool)>> {
        let Some(child) = child else { return Ok(None) };
        let must_be_live = dependency.follows_soft_delete() && !child.is_soft_deleted();
        Ok(dependency.relation.parent_of(&**child)?.map(|parent| (parent, must_be_live)))
    };
    let mut latest = BTreeMap::new();
    for write in writes.iter().filter(|write| write.table.is(dependency.relation.child.info)) {
        let new = need(&write.new)?;
        if need(&write.old)? != new {
            latest.insert(&write.key, new);
        }
    }
    // Sorted, a need for a live parent comes last and wins.
    Ok(BTreeSet::from_iter(latest.into_values().flatten()).into_iter().collect())
}
