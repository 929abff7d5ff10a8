//! The part of the plan that goes through many-to-many links.

use std::collections::{BTreeMap, BTreeSet};

use super::Settling;
use crate::change::log::Write;
use crate::change::row::Row;
use crate::change::{Key, Net};
use crate::derived::column::{Tally, Watch};
use crate::error::Result;
use crate::record::{Tracing, Wants};
use crate::store::Database;
use crate::store::rows::links::Join;

/// An owner and a target.
type Pair = (Key, Key);

/// What became of one relation's links, from whichever side they were changed.
#[derive(Default)]
struct LinkChanges {
    added: BTreeSet<Pair>,
    removed: BTreeSet<Pair>,
    /// Those written as rows of a record, which may have been there twice.
    as_rows: BTreeSet<Pair>,
}

impl LinkChanges {
    fn of<Db: Database>(join: &Join<Db>, writes: &[Write]) -> Result<Self> {
        let mut changes = Self::default();
        for write in writes {
            if let Some(links) = &write.links {
                if links.link.is_same(&join.info) {
                    changes.absorb(links.added.iter(), links.removed.iter(), |target| {
                        (write.key.clone(), target.clone())
                    });
                }
                if links.link.is_same(&join.reversed().info) {
                    changes.absorb(links.added.iter(), links.removed.iter(), |owner| {
                        (owner.clone(), write.key.clone())
                    });
                }
            } else if write.table.name == join.info.table && !write.is_link {
                let [old, new] = [pair(join, write.old.as_ref())?, pair(join, write.new.as_ref())?];
                if old != new {
                    changes.as_rows.extend(old.into_iter().chain(new));
                }
            }
        }
        Ok(changes)
    }

    fn absorb<'k>(
        &mut self,
        added: impl Iterator<Item = &'k Key>,
        removed: impl Iterator<Item = &'k Key>,
        pair: impl Fn(&Key) -> Pair,
    ) {
        self.added.extend(added.map(&pair).filter(|pair| !self.removed.remove(pair)));
        self.removed.extend(removed.map(&pair).filter(|pair| !self.added.remove(pair)));
    }

    fn all(&self) -> impl Iterator<Item = &Pair> {
        self.added.iter().chain(&self.removed).chain(&self.as_rows)
    }
}

/// The link that a row of the join table stands for.
fn pair<Db: Database>(join: &Join<Db>, row: Option<&Row>) -> Result<Option<Pair>> {
    let Some(row) = row else { return Ok(None) };
    let key = |name| row.info().index(name).map_or(Ok(None), |column| row.at(column).key());
    Ok(key(join.info.owner)?.zip(key(join.info.target)?))
}

/// For each changed target, what it was at first and what it is now.
type Targets = BTreeMap<Key, [Option<Row>; 2]>;

impl<Db: Database> Settling<'_, '_, Db> {
    /// Whoever changes a target cannot see this transaction's links yet. Holding both ends makes
    /// one of the two wait, and so see the other's work.
    pub(super) async fn lock_linked_rows(&mut self, start: usize) -> Result<()> {
        let mut wants = Wants::default();
        for join in self.rules.watches().filter_map(Watch::join) {
            let changes = LinkChanges::of(join, &self.unit.ledger.writes[start..])?;
            let (owners, targets): (Vec<_>, Vec<_>) = changes.all().cloned().unzip();
            for (shape, keys) in [(join.owner, owners), (join.target, targets)] {
                self.unit.trace(shape.info, keys.iter().cloned(), Tracing::Leave);
                wants.add(shape, keys, self.rules.lock_for_reading(shape));
            }
        }
        self.lock(&wants).await
    }

    pub(super) async fn plan_linked(
        &mut self,
        place: usize,
        watch: &Watch<Db>,
        join: &Join<Db>,
        start: usize,
        changes: &[Net],
    ) -> Result<()> {
        let links = LinkChanges::of(join, &self.unit.ledger.writes[start..self.seen])?;
        // A captured target may have been changed from outside, and a total not know of that yet. Once
        // their link is gone, nothing would lead from the one to the other.
        let may_be_behind =
            self.unit.tables.is_captured(join.target.info.name) && links.all().next().is_some();
        let is_trusted = !may_be_behind && !self.unit.ledger.distrusts_totals;
        let tally = self.rules.columns[place].tally().filter(|_| is_trusted);
        let mut targets = Targets::new();
        for change in changes.iter().filter(|change| change.table.is(join.target.info)) {
            if change.stirs(|column| watch.reads(column)) {
                targets.entry(change.key.clone()).or_insert([change.old.clone(), None])[1] =
                    change.new.clone();
            }
        }
        let share =
            |tally: &dyn Tally, row: &Option<Row>| row.as_ref().and_then(|row| tally.share(&**row));
        let matters = |[old, new]: &[Option<Row>; 2]| {
            tally.is_none_or(|tally| match (share(tally, old), share(tally, new)) {
                (Some(old), Some(new)) => !old.same(&*new),
                (old, new) => old.is_some() || new.is_some(),
            })
        };
        let changed = Vec::from_iter(
            targets.iter().filter(|(_, rows)| matters(rows)).map(|(key, _)| key.clone()),
        );
        let present = self.unit.pairs(&join.reversed(), &changed).await?;
        self.unit.trace(join.target.info, changed, Tracing::Look);

        let present = present.into_iter().map(|(target, owner)| (owner, target));
        for pair in BTreeSet::from_iter(present.chain(links.all().cloned())) {
            let (owner, target) = &pair;
            let Some(tally) = tally.filter(|_| !links.as_rows.contains(&pair)) else {
                self.agenda.afresh(place, [owner.clone()]);
                continue;
            };
            let unchanged = || [(); 2].map(|()| self.rows.get(join.target, target).cloned());
            let [old, new] = targets.get(target).cloned().unwrap_or_else(unchanged);
            let side = |row, is_linked: bool| {
                Some((owner.clone(), share(tally, row).filter(|_| is_linked)?))
            };
            self.agenda.shift(
                place,
                side(&old, !links.added.contains(&pair)),
                side(&new, !links.removed.contains(&pair)),
            );
        }
        Ok(())
    }
}
