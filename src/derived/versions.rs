//! Gives changed rows and their ancestors new versions, as [`Touch`](super::Touch) rules ask.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexSet;

use super::graph;
use super::registry::Registry;
use crate::change::{Key, Net, Subject};
use crate::error::{Error, Result};
use crate::record::Unit;
use crate::store::rows::Lock;
use crate::store::{Database, Shape, versions};

/// Renews the versions for the writes from `start` on. Their locks come after those of all rows.
pub(crate) async fn renew<Db: Database>(
    registry: &Registry<Db>,
    unit: &mut Unit<'_, Db>,
    start: usize,
) -> Result<()> {
    let (changes, mut renewed) = (changes(registry, unit, start), BTreeSet::new());
    loop {
        let Family { members, has_read_rows, .. } = Family::of(registry, unit, &changes).await?;
        let mut fresh = BTreeSet::new();
        for member in members {
            fresh
                .insert(versions::name::<Db>(unit.transaction.conn(), unit.catalog, member).await?);
        }
        fresh.retain(|member| !renewed.contains(member));
        if fresh.first().is_some_and(|first| Some(first) < renewed.last()) {
            unit.ledger.locks.start_again()?;
        }
        let fresh = Vec::from_iter(fresh);
        versions::renew::<Db>(unit.conn(), &fresh).await?;
        // An ancestor may have been moved while this waited for its version's lock. With the locks
        // held no move can commit, so a walk that finds nobody new has seen the whole line.
        if fresh.is_empty() || !has_read_rows || Db::DIALECT.single_writer() {
            return Ok(());
        }
        renewed.extend(fresh);
    }
}

/// Fails if the writes from `start` on have made a row its own ancestor.
pub(crate) async fn refuse_cycles<Db: Database>(
    registry: &Registry<Db>,
    unit: &mut Unit<'_, Db>,
    start: usize,
) -> Result<()> {
    let mut moved = Vec::new();
    for change in changes(registry, unit, start) {
        for relation in registry.touched_parents(change.table.name) {
            let [old, new] =
                [&change.old, &change.new].map(|row| relation.pointer.parent(row.as_deref()));
            if change.new.is_some() && old? != new? {
                moved.push(change);
                break;
            }
        }
    }
    Family::of(registry, unit, &moved).await.map(drop)
}

fn changes<Db: Database>(registry: &Registry<Db>, unit: &Unit<'_, Db>, start: usize) -> Vec<Net> {
    let mut changes =
        unit.ledger.changes_since(start, |write| registry.has_versions(write.table.name));
    changes.retain(|change| change.differing().next().is_some() || !change.links.is_empty());
    changes
}

/// Changed rows and their ancestors.
#[derive(Default)]
struct Family {
    members: IndexSet<Subject>,
    /// From each member to its present parents.
    edges: Vec<(usize, usize)>,
    has_read_rows: bool,
}

/// A member's parent, from before or after its change.
struct Reference {
    child: usize,
    key: Key,
    is_present: bool,
}

impl Family {
    /// It takes one round trip for each generation.
    async fn of<Db: Database>(
        registry: &Registry<Db>,
        unit: &mut Unit<'_, Db>,
        changes: &[Net],
    ) -> Result<Self> {
        let members = changes.iter().map(|change| change.table.subject(&change.key)).collect();
        let (mut family, mut generation) = (Self { members, ..Self::default() }, changes.to_vec());
        while !generation.is_empty() {
            for (shape, references) in
                family.references(registry, &std::mem::take(&mut generation))?
            {
                generation.extend(family.adopt(registry, unit, shape, references).await?);
            }
        }
        match graph::order(family.members.len(), &family.edges).cycle.first() {
            Some(&member) => Err(own_ancestor(&family.members[member].kind)),
            None => Ok(family),
        }
    }

    fn references<Db: Database>(
        &mut self,
        registry: &Registry<Db>,
        generation: &[Net],
    ) -> Result<Vec<(Shape<Db>, Vec<Reference>)>> {
        let mut tables = BTreeMap::new();
        for row in generation {
            let (child, _) = self.members.insert_full(row.table.subject(&row.key));
            for relation in registry.touched_parents(row.table.name) {
                let present = relation.pointer.parent(row.new.as_deref())?;
                let (_, references) = tables
                    .entry(relation.parent.info.name)
                    .or_insert((relation.parent, Vec::new()));
                for key in relation.pointer.parents(row)? {
                    references.push(Reference {
                        child,
                        is_present: present.as_ref() == Some(&key),
                        key,
                    });
                }
            }
        }
        Ok(tables.into_values().collect())
    }

    /// Adds the parents that `references` lead to, and returns the new ones that may have parents too.
    async fn adopt<Db: Database>(
        &mut self,
        registry: &Registry<Db>,
        unit: &mut Unit<'_, Db>,
        shape: Shape<Db>,
        references: Vec<Reference>,
    ) -> Result<Vec<Net>> {
        let has_parents = !registry.touched_parents(shape.info.name).is_empty();
        let mut unseen = Vec::from_iter(references.iter().map(|reference| reference.key.clone()));
        unseen.retain(|key| {
            (has_parents || shape.has_text_key())
                && !self.members.contains(&shape.info.subject(key))
        });
        self.has_read_rows |= has_parents && !unseen.is_empty();
        let (rows, mut next) = (unit.load(shape, &unseen, Lock::None).await?, Vec::new());

        for Reference { child, key, is_present } in references {
            let row = rows.get(&key);
            let key = row.map_or(Ok(key), |row| row.key())?;
            let (place, is_new) = self.members.insert_full(shape.info.subject(&key));
            self.edges.extend(is_present.then_some((child, place)));
            next.extend(row.filter(|_| is_new).map(|row| Net::unchanged(key, row.clone())));
        }
        Ok(next)
    }
}

pub(super) fn own_ancestor(table: &str) -> Error {
    Error::conflict(format!("a row of {table} would be its own ancestor"))
}
