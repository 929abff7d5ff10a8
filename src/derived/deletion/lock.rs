//! Locks all that a deletion concerns, in the order that every other writer keeps.

use super::reach::{Kind, Reach};
use crate::change::Key;
use crate::derived::dependent::Fate;
use crate::derived::registry::Registry;
use crate::error::Result;
use crate::record::{Tracing, Unit, Wants};
use crate::store::rows::{Lock, keys};
use crate::store::{Database, Shape};

impl<'a, Db: Database> Reach<'a, Db> {
    /// The reach of the row with `key`, locked. It is found from the top and locked from the bottom,
    /// so it is found again until the locks turn out to cover it.
    pub(super) async fn locked<'u: 'a>(
        registry: &'a Registry<Db>,
        unit: &mut Unit<'u, Db>,
        shape: Shape<Db>,
        key: &Key,
        kind: Kind,
    ) -> Result<Self> {
        let (catalog, root_key) = (unit.catalog, std::slice::from_ref(key));
        let needs_a_plan = !Db::DIALECT.single_writer() && reaches_others(registry, shape);
        let (mut held, lock) = (
            Wants::default(),
            if needs_a_plan { Lock::None } else { lock_for(unit, shape).await? },
        );
        let reach = loop {
            let Some(root) = unit.load(shape, root_key, lock).await?.remove(key) else {
                return Err(unit.why_not_locked(shape, key).await);
            };
            unit.note_held(std::slice::from_ref(&root), lock)?;
            let reach = Self::find(registry, catalog, unit.conn(), (shape, root), kind).await?;
            let wants = if needs_a_plan { reach.wants(unit).await? } else { Wants::default() };
            if held.covers(&wants) {
                break reach;
            }
            let rows = unit.lock_wants(&wants).await?.remove(shape.info.name).unwrap_or_default();
            if !rows.contains_key(&reach.root.key()?) {
                return Err(unit.why_not_locked(shape, key).await);
            }
            held = wants;
        };
        reach.look_for_unseen_children(unit).await.map(|()| reach)
    }

    async fn wants(&self, unit: &mut Unit<'_, Db>) -> Result<Wants<Db>> {
        let mut wants = Wants::default();
        for (shape, rows) in self.tables() {
            wants.add(shape, keys(&rows)?, lock_for(unit, shape).await?);
        }
        if self.kind != Kind::Delete {
            return Ok(wants);
        }
        for dependency in &self.registry.dependencies {
            if matches!(dependency.fate, Fate::Nullify | Fate::Reassign(..)) {
                let children = self.left_behind(unit.conn(), &dependency.relation).await?;
                wants.add(dependency.relation.child, keys(&children)?, Lock::Write);
            }
        }
        // The database's own check or cascade locks the children that no `Dependent` rule takes.
        for relation in self.registry.undeclared_dependencies() {
            let parents = self.keys(relation.parent);
            if !parents.is_empty()
                && relation.key().is_enforced(unit.transaction.conn(), unit.catalog).await?
            {
                wants.add(
                    relation.child,
                    keys(&self.left_behind(unit.conn(), relation).await?)?,
                    Lock::Write,
                );
            }
        }
        for join in &self.registry.joins {
            let pairs =
                unit.links_of_either(join, &self.keys(join.owner), &self.keys(join.target)).await?;
            let (owners, targets): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
            wants.add(join.owner, owners, Lock::Write);
            wants.add(
                join.target,
                targets,
                self.registry.lock_for_targets(join).unwrap_or(Lock::None),
            );
        }
        Ok(wants)
    }

    async fn look_for_unseen_children(&self, unit: &mut Unit<'_, Db>) -> Result<()> {
        for dependency in
            self.registry.dependencies.iter().filter(|dependency| self.concerns(dependency))
        {
            let parents = self.keys(dependency.relation.parent);
            if !parents.is_empty() && dependency.needs_traces(unit).await? {
                unit.trace(dependency.relation.parent.info, parents, Tracing::Look);
            }
        }
        Ok(())
    }
}

/// Whether deleting a row of this table may write or lock other rows.
fn reaches_others<Db: Database>(registry: &Registry<Db>, shape: Shape<Db>) -> bool {
    let mut sides = registry.joins.iter().flat_map(|join| [join.owner, join.target]);
    sides.any(|side| side.info.is(shape.info))
        || registry.undeclared_dependencies().any(|relation| relation.parent.info.is(shape.info))
        || registry
            .dependencies_of(shape)
            .any(|dependency| !matches!(dependency.fate, Fate::Restrict))
}

/// The firmest lock is needed only to keep new children away.
async fn lock_for<Db: Database>(unit: &mut Unit<'_, Db>, shape: Shape<Db>) -> Result<Lock> {
    let is_leaf = unit.tables.position(shape.info.name).is_none_or(|position| position.is_leaf);
    Ok(if is_leaf && !unit.facts(shape).await?.is_referred_to { Lock::Write } else { Lock::Delete })
}
