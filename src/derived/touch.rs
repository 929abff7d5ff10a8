use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::marker::PhantomData;

use indexmap::IndexSet;

use super::Registry;
use crate::change::Key;
use crate::change::{Field, Net, Reference, Subject, Table};
use crate::error::{Error, Result};
use crate::record::Unit;
use crate::rules::{Rule, Rules};
use crate::store::rows::Lock;
use crate::store::{Database, Shape, Stored, versions};

/// The rule that gives a changed row, and all its declared ancestors, a new version.
/// [Cached values](crate::cache) are keyed by it.
///
/// Versions are kept in the library's own table. A change that would make a row its own ancestor
/// fails with [`Error::Conflict`].
#[must_use = "pass it to `Builder::rule`"]
pub struct Touch<Db: Database, R> {
    parents: Vec<(usize, Shape<Db>)>,
    record: PhantomData<fn(R)>,
}

impl<Db: Database, R: Stored<Db>> Touch<Db, R> {
    /// Gives the rows of `table` versions.
    pub fn of(_table: Table<R>) -> Self {
        Self { parents: Vec::new(), record: PhantomData }
    }

    /// Passes each change on to the row that `foreign_key` refers to, which may be in the same table.
    pub fn parent<P: Stored<Db>>(
        mut self,
        _parent: Table<P>,
        foreign_key: Field<R, impl Reference<P::Key>>,
    ) -> Self {
        self.parents.push((foreign_key.index, Shape::of::<P>()));
        self
    }
}

impl<Db: Database, R: Stored<Db>> Rule<Db> for Touch<Db, R> {
    fn add_to(self, rules: &mut Rules<Db>) {
        for shape in self.parents.iter().map(|(_, parent)| *parent).chain([Shape::of::<R>()]) {
            rules.uses(shape);
            rules.derived.touched.entry(shape.info.name).or_default();
        }
        rules.derived.touched.entry(R::INFO.name).or_default().extend(self.parents);
    }
}

impl<Db: Database, R: Stored<Db>> fmt::Debug for Touch<Db, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Touch").field(&R::table()).finish()
    }
}

pub(super) async fn renew_versions<Db: Database>(
    registry: &Registry<Db>,
    unit: &mut Unit<'_, Db>,
    changes: &[Net],
) -> Result<()> {
    let mut renewed = BTreeSet::new();
    loop {
        let Family { members, read_rows, .. } = family(registry, unit, changes).await?;
        let mut fresh: Vec<Subject> =
            members.into_iter().filter(|member| renewed.insert(member.clone())).collect();
        fresh.sort();
        versions::renew::<Db>(unit.conn(), &fresh).await?;
        // An ancestor may have been moved while this waited for its version's lock. With the locks
        // held no move can commit, so a walk that finds nobody new has seen the whole line.
        if fresh.is_empty() || !read_rows || Db::DIALECT.single_writer() {
            return Ok(());
        }
    }
}

#[derive(Default)]
struct Family {
    members: IndexSet<Subject>,
    /// From each member to its present parents.
    edges: Vec<(usize, usize)>,
    read_rows: bool,
}

/// The changed rows and their ancestors, one generation per round trip.
async fn family<Db: Database>(
    registry: &Registry<Db>,
    unit: &mut Unit<'_, Db>,
    changes: &[Net],
) -> Result<Family> {
    let changed = changes
        .iter()
        .filter(|change| change.differing().next().is_some() || !change.links.is_empty());
    let changed: Vec<_> =
        changed.filter(|change| registry.has_versions(change.table.name)).collect();
    let mut family = Family {
        members: changed.iter().map(|change| change.table.subject(&change.key)).collect(),
        ..Family::default()
    };
    let mut generation: Vec<Net> = changed.into_iter().cloned().collect();
    while !generation.is_empty() {
        let mut unseen = BTreeMap::<&str, (Shape<Db>, Vec<Key>)>::new();
        for row in &generation {
            let (child, _) = family.members.insert_full(row.table.subject(&row.key));
            for (foreign_key, parent) in registry.touched.get(row.table.name).into_iter().flatten()
            {
                let present =
                    row.new.as_ref().map(|new| new.at(*foreign_key).key()).transpose()?.flatten();
                for key in row.references(*foreign_key)? {
                    let (place, is_new) = family.members.insert_full(parent.info.subject(&key));
                    family.edges.extend((present.as_ref() == Some(&key)).then_some((child, place)));
                    if is_new
                        && registry
                            .touched
                            .get(parent.info.name)
                            .is_some_and(|grandparents| !grandparents.is_empty())
                    {
                        unseen.entry(parent.info.name).or_insert((*parent, Vec::new())).1.push(key);
                    }
                }
            }
        }
        generation.clear();
        for (shape, keys) in unseen.into_values() {
            family.read_rows = true;
            generation.extend(
                unit.load(shape, &keys, Lock::None)
                    .await?
                    .into_iter()
                    .map(|(key, row)| Net::unchanged(key, row)),
            );
        }
    }
    let cycle = super::graph::order(family.members.len(), &family.edges).cycle;
    match cycle.first() {
        Some(&member) => Err(Error::conflict(format!(
            "a row of {} would be its own ancestor",
            family.members[member].kind
        ))),
        None => Ok(family),
    }
}
