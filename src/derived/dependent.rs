use std::fmt;

use super::Registry;
use crate::change::Key;
use crate::change::cell::Cell;
use crate::change::log::Write;
use crate::change::row::differing;
use crate::change::{Column, Field, IntoColumn, Link, Reference, Table, net};
use crate::error::{Error, Result};
use crate::record::Unit;
use crate::rules::{Rule, Rules};
use crate::store::rows::Lock;
use crate::store::rows::links::Join;
use crate::store::{Database, Shape, Stored};

/// The rule for what becomes of a row's children when it is deleted. Their changes are tracked,
/// audited and counted like any other.
///
/// A transaction that gives a child a parent which is gone, even one deleted at the same moment,
/// fails with [`Error::Conflict`]. That holds with or without a foreign key in the database.
#[must_use = "pass it to `Builder::rule`"]
pub struct Dependent<Db: Database>(Declared<Db>);

enum Declared<Db: Database> {
    Children(Relation<Db>),
    Links(Join<Db>),
}

pub(super) struct Relation<Db: Database> {
    pub(super) parent: Shape<Db>,
    pub(super) child: Shape<Db>,
    pub(super) foreign_key: usize,
    pub(super) fate: Fate,
}

pub(super) enum Fate {
    Restrict,
    Cascade,
    Nullify,
    /// To the parent whose column has this value.
    Reassign(usize, Box<dyn Cell>),
}

impl<Db: Database> Dependent<Db> {
    fn new<P: Stored<Db>, C: Stored<Db>, T>(
        _: Table<P>,
        foreign_key: Field<C, T>,
        fate: Fate,
    ) -> Self {
        Self(Declared::Children(Relation {
            parent: Shape::of::<P>(),
            child: Shape::of::<C>(),
            foreign_key: foreign_key.index,
            fate,
        }))
    }

    /// A parent that has children cannot be deleted, nor soft-deleted while any of them is live.
    pub fn restrict<P: Stored<Db>, C: Stored<Db>>(
        parent: Table<P>,
        foreign_key: Field<C, impl Reference<P::Key>>,
    ) -> Self {
        Self::new(parent, foreign_key, Fate::Restrict)
    }

    /// The children are deleted too. If they have a `deleted_at`, they are also soft-deleted and
    /// restored with their parent.
    pub fn cascade<P: Stored<Db>, C: Stored<Db>>(
        parent: Table<P>,
        foreign_key: Field<C, impl Reference<P::Key>>,
    ) -> Self {
        Self::new(parent, foreign_key, Fate::Cascade)
    }

    /// The children's foreign key becomes null.
    pub fn nullify<P: Stored<Db>, C: Stored<Db>>(
        parent: Table<P>,
        foreign_key: Field<C, Option<P::Key>>,
    ) -> Self {
        Self::new(parent, foreign_key, Fate::Nullify)
    }

    /// The children move to the parent whose `field` is `value`. Without that one, they block the delete.
    pub fn reassign<P: Stored<Db>, C: Stored<Db>, T: Column>(
        foreign_key: Field<C, impl Reference<P::Key>>,
        field: Field<P, T>,
        value: impl IntoColumn<T>,
    ) -> Self {
        Self::new(
            P::table(),
            foreign_key,
            Fate::Reassign(field.index, value.into_column().stored()),
        )
    }

    /// When a row on either side of `link` is deleted, so are its links.
    pub fn unlink<Owner: Stored<Db>, Target: Stored<Db>>(link: Link<Owner, Target>) -> Self {
        Self(Declared::Links(Join::of(link)))
    }
}

impl<Db: Database> Rule<Db> for Dependent<Db> {
    fn add_to(self, rules: &mut Rules<Db>) {
        match self.0 {
            Declared::Children(relation) => {
                rules.uses(relation.parent);
                rules.uses(relation.child);
                if rules.derived.relations.iter().any(|known| known.name() == relation.name()) {
                    rules.refuse(format!("{} has two `Dependent` rules", relation.name()));
                }
                rules.derived.relations.push(relation);
            }
            Declared::Links(join) => {
                rules.uses(join.owner);
                rules.uses(join.target);
                rules.derived.add_join(join);
            }
        }
    }
}

impl<Db: Database> fmt::Debug for Dependent<Db> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dependent").finish_non_exhaustive()
    }
}

/// Rows that keep another from being deleted.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Blocker {
    /// Their table.
    pub table: &'static str,
    /// Their foreign key.
    pub column: &'static str,
    /// How many there are.
    pub count: u64,
}

impl fmt::Display for Blocker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.table, self.count)
    }
}

impl<Db: Database> Relation<Db> {
    fn name(&self) -> String {
        format!("{}.{}", self.child.info.name, self.child.info.column(self.foreign_key).name)
    }

    /// Whether a live child needs a live parent.
    pub(super) fn follows_soft_delete(&self) -> bool {
        matches!(self.fate, Fate::Restrict)
            || (matches!(self.fate, Fate::Cascade) && self.child.info.deleted_at.is_some())
    }
}

/// Makes sure that the parent of each new, moved or restored child is there, and stays until the commit.
///
/// This goes by single writes: a child that leaves and comes back has no net change, yet its parent
/// may have been deleted in between.
pub(super) async fn refuse_orphans<Db: Database>(
    registry: &Registry<Db>,
    unit: &mut Unit<'_, Db>,
    start: usize,
) -> Result<()> {
    for relation in &registry.relations {
        let arrives = |write: &&Write| {
            let mut changed = differing(write.old.as_deref(), write.new.as_deref());
            write.table.is(relation.child.info)
                && changed.any(|column| {
                    column == relation.foreign_key || Some(column) == write.table.deleted_at
                })
        };
        let mut needs: Vec<(Key, bool)> = Vec::new();
        for child in net(unit.ledger.writes[start..].iter().filter(arrives))
            .into_iter()
            .filter_map(|change| change.new)
        {
            let live = relation.follows_soft_delete() && !child.is_soft_deleted();
            needs.extend(child.at(relation.foreign_key).key()?.map(|key| (key, live)));
        }
        let keys: Vec<Key> = needs.iter().map(|(key, _)| key.clone()).collect();
        let parents = unit.load(relation.parent, &keys, Lock::Reference).await?;
        if needs.iter().any(|(key, live)| {
            parents.get(key).is_none_or(|parent| *live && parent.is_soft_deleted())
        }) {
            return Err(Error::conflict(format!(
                "{} refers to a row that is deleted",
                relation.name()
            )));
        }
    }
    Ok(())
}
