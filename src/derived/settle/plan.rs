//! The first stage: what the changes affect.

use std::collections::BTreeMap;

use super::Settling;
use super::agenda::Share;
use crate::change::row::Row;
use crate::change::{Key, Net, net};
use crate::derived::column::{ColumnRule, Watch, Watched};
use crate::derived::relation::Relation;
use crate::error::Result;
use crate::record::Tracing;
use crate::store::rows::Lock;
use crate::store::{Database, Shape};

impl<Db: Database> Settling<'_, '_, Db> {
    /// Notes which of the application's rows are gone, and which new ones may have children already.
    pub(super) async fn plan_new_and_gone_rows(&mut self) -> Result<()> {
        let (mut created, mut recreated) = (BTreeMap::<_, Vec<Key>>::new(), Vec::new());
        for change in net(self.unit.ledger.writes.iter().skip(self.seen)) {
            let row = (change.table.name, change.key.clone());
            if change.new.is_none() {
                self.agenda.gone.insert(row);
            } else if change.old.is_none() {
                recreated.extend(self.agenda.gone.take(&row));
                self.recount_unless_zero(&change)?;
                created.entry(change.table.name).or_default().push(change.key);
            }
        }
        // The moves of the deleted row's children are not the new one's.
        for (table, key) in recreated {
            self.recount_in(table, &[key]);
        }
        let mut created = Vec::from_iter(
            created
                .into_iter()
                .filter_map(|(table, keys)| Some((self.unit.tables.ruled(table)?, keys))),
        );
        created.sort_by_key(|(shape, _)| self.unit.tables.rank(*shape));
        for (shape, keys) in created {
            if self.may_be_awaited(shape).await? {
                self.unit.lock_gate(shape, Lock::Share).await?;
                self.recount_in(shape.info.name, &keys);
                self.unit.trace(shape.info, keys, Tracing::Unlockable);
            }
        }
        Ok(())
    }

    /// A column's default may be anything.
    fn recount_unless_zero(&mut self, created: &Net) -> Result<()> {
        for (place, rule) in self.rules.columns.iter().enumerate() {
            if let Some(row) = created.new.as_ref().filter(|row| rule.table.info.is(row.info()))
                && rule.zero()?.is_some_and(|zero| !zero.same(row.at(rule.column)))
            {
                self.agenda.afresh(place, [created.key.clone()]);
            }
        }
        Ok(())
    }

    fn recount_in(&mut self, table: &str, keys: &[Key]) {
        for (place, rule) in self.rules.columns.iter().enumerate() {
            if rule.table.info.name == table && rule.tally().is_some() {
                self.agenda.afresh(place, keys.iter().cloned());
            }
        }
    }

    /// Whether rows can refer to a row of this table before it is there, in a way that a rule reads.
    pub(super) async fn may_be_awaited(&mut self, shape: Shape<Db>) -> Result<bool> {
        let (conn, catalog) = (self.unit.transaction.conn(), self.unit.catalog);
        for watch in self.rules.watches() {
            if let Some(relation) =
                watch.relation().filter(|relation| relation.parent.info.is(shape.info))
                && !relation.key().is_enforced(conn, catalog).await?
            {
                return Ok(true);
            }
            for side in watch.join().map(|join| [*join, join.reversed()]).into_iter().flatten() {
                if side.owner.info.is(shape.info) && !side.enforces_owner(conn, catalog).await? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Reads the writes that are new since the last time.
    pub(super) async fn plan(&mut self) -> Result<()> {
        let start = std::mem::replace(&mut self.seen, self.unit.ledger.writes.len());
        if start == self.seen {
            return Ok(());
        }
        let mut changes = self.unit.ledger.changes_since(start, |_| true);
        changes.extend(self.plan_overwrites(start));
        self.lock_linked_rows(start).await?;
        for (place, rule) in self.rules.columns.iter().enumerate() {
            if rule.tally().is_none() {
                let created = in_table(&changes, rule.table).filter(|change| change.old.is_none());
                self.agenda.afresh(place, living(created));
            }
            for watch in &rule.watches {
                match &watch.rows {
                    Watched::Own => self.plan_own(place, rule, watch, &changes),
                    Watched::Children(relation) => {
                        self.plan_children(place, rule, watch, relation, &changes)?
                    }
                    Watched::Parent(relation) => {
                        self.plan_moves_to_a_parent(place, relation, &changes)?;
                        self.plan_changed_parents(place, watch, relation, &changes).await?;
                    }
                    Watched::Linked(join) => {
                        self.plan_linked(place, watch, join, start, &changes).await?
                    }
                }
            }
        }
        Ok(())
    }

    /// Whatever a statement has put in a derived column is worked out again. Returns those changes, as
    /// the value may be right, and news to the rules that read it.
    fn plan_overwrites(&mut self, start: usize) -> Vec<Net> {
        let overwrites = self.unit.ledger.overwrites_since(start);
        self.unit.ledger.distrusts_totals |= !overwrites.is_empty();
        for (place, rule) in self.rules.columns.iter().enumerate() {
            let has_its_column = |change: &&Net| change.differing().any(|own| own == rule.column);
            self.agenda
                .afresh(place, living(in_table(&overwrites, rule.table).filter(has_its_column)));
        }
        overwrites
    }

    fn plan_own(
        &mut self,
        place: usize,
        rule: &ColumnRule<Db>,
        watch: &Watch<Db>,
        changes: &[Net],
    ) {
        let watched = |change: &&Net| change.differing().any(|column| watch.reads(column));
        self.agenda.afresh(place, living(in_table(changes, rule.table).filter(watched)));
    }

    fn plan_children(
        &mut self,
        place: usize,
        rule: &ColumnRule<Db>,
        watch: &Watch<Db>,
        relation: &Relation<Db>,
        changes: &[Net],
    ) -> Result<()> {
        // A captured row may have blanks in place of the secrets that its share depends on.
        let may_have_blanks = self.unit.ledger.distrusts_totals
            && relation.child.info.columns.iter().any(|column| column.secret);
        for change in in_table(changes, relation.child) {
            if may_have_blanks {
                self.agenda.afresh(place, relation.pointer.parents(change)?);
            } else if let Some(tally) = rule.tally() {
                let share = |child: &Option<Row>| -> Result<Option<Share>> {
                    let Some(child) = child else { return Ok(None) };
                    Ok(relation.parent_of(&**child)?.zip(tally.share(&**child)))
                };
                self.agenda.shift(place, share(&change.old)?, share(&change.new)?);
            } else if change
                .stirs(|column| watch.reads(column) || column == relation.pointer.column)
            {
                self.agenda.afresh(place, relation.pointer.parents(change)?);
            }
        }
        Ok(())
    }

    /// Whoever changes the new parent cannot see this child yet. Holding the parent makes one of the
    /// two transactions wait, and so see the other's work.
    fn plan_moves_to_a_parent(
        &mut self,
        place: usize,
        relation: &Relation<Db>,
        changes: &[Net],
    ) -> Result<()> {
        let moved =
            |change: &&Net| change.differing().any(|column| column == relation.pointer.column);
        for change in in_table(changes, relation.child).filter(moved) {
            let parent = relation.pointer.parent(change.new.as_deref())?;
            self.agenda.afresh(place, living([change]));
            self.agenda.holds.add(
                relation.parent,
                parent.clone(),
                self.rules.lock_for_reading(relation.parent),
            );
            self.unit.trace(relation.parent.info, parent, Tracing::Leave);
        }
        Ok(())
    }

    async fn plan_changed_parents(
        &mut self,
        place: usize,
        watch: &Watch<Db>,
        relation: &Relation<Db>,
        changes: &[Net],
    ) -> Result<()> {
        let stirred = in_table(changes, relation.parent)
            .filter(|change| change.stirs(|column| watch.reads(column)));
        let mut stirred = Vec::from_iter(stirred);
        let (conn, catalog) = (self.unit.transaction.conn(), self.unit.catalog);
        if !stirred.is_empty() && relation.key().is_enforced(conn, catalog).await? {
            // Any child of a new row is this transaction's own, and a deleted row has none left.
            stirred.retain(|change| change.old.is_some() && change.new.is_some());
        }
        let (present, gone): (Vec<&Net>, _) =
            stirred.iter().partition(|change| change.new.is_some());
        let keys =
            |changes: &[&Net]| Vec::from_iter(changes.iter().map(|change| change.key.clone()));
        if stirred.is_empty() {
            return Ok(());
        }
        let family = relation.key().family(conn, catalog).await?;
        let mut children = family.children(conn, &keys(&present)).await?;
        children.extend(family.of_the_gone().children(conn, &keys(&gone)).await?);
        for (_, child) in children {
            self.agenda.afresh(place, [child.key()?]);
        }
        self.unit.trace(relation.parent.info, keys(&stirred), Tracing::Look);
        Ok(())
    }

    /// The first rule with work, among those of the first table in the order of locks.
    pub(super) fn next_rule(&self) -> Option<usize> {
        let rules = self.rules.columns.iter().enumerate();
        let due =
            rules.filter(|(place, rule)| !rule.is_deferred && !self.agenda.due(*place).is_empty());
        due.min_by_key(|(place, rule)| (self.unit.tables.rank(rule.table), *place))
            .map(|(place, _)| place)
    }
}

fn in_table<Db: Database>(changes: &[Net], shape: Shape<Db>) -> impl Iterator<Item = &Net> {
    changes.iter().filter(move |change| change.table.is(shape.info))
}

fn living<'a>(changes: impl IntoIterator<Item = &'a Net>) -> impl Iterator<Item = Key> {
    changes.into_iter().filter(|change| change.new.is_some()).map(|change| change.key.clone())
}
