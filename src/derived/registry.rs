//! All the rules, with their types erased.

use std::collections::{BTreeMap, BTreeSet};

use super::column::{ColumnRule, Watch};
use super::dependent::{Declared, Dependency, Dependent};
use super::relation::Relation;
use super::touch::Touch;
use crate::error::{Error, Result};
use crate::store::rows::Lock;
use crate::store::rows::links::Join;
use crate::store::{Database, Shape, Stored};

pub(crate) struct Registry<Db: Database> {
    /// In dependency order, once [sorted](super::order).
    pub(crate) columns: Vec<ColumnRule<Db>>,
    pub(super) dependencies: Vec<Dependency<Db>>,
    /// The relations whose links go when a row on either side does.
    pub(super) joins: Vec<Join<Db>>,
    /// The tables that have versions, each with its relations to their ancestors.
    touched: BTreeMap<&'static str, Vec<Relation<Db>>>,
    /// Every record that a rule names, as often as it does.
    pub(crate) shapes: Vec<Shape<Db>>,
}

impl<Db: Database> Registry<Db> {
    pub(crate) fn new() -> Self {
        Self {
            columns: Vec::new(),
            dependencies: Vec::new(),
            joins: Vec::new(),
            touched: BTreeMap::new(),
            shapes: Vec::new(),
        }
    }

    pub(crate) fn add_column(&mut self, rule: ColumnRule<Db>) -> Result<()> {
        if rule.watches.is_empty() {
            return Err(Error::misuse(format!(
                "the rule for {} watches nothing; add `watch`, `watch_children`, `watch_parent` or `watch_linked`",
                rule.name()
            )));
        }
        if self.columns.iter().any(|known| known.name() == rule.name()) {
            return Err(Error::misuse(format!("{} has two rules", rule.name())));
        }
        self.shapes
            .extend(rule.watches.iter().map(|watch| rule.watched(watch)).chain([rule.table]));
        rule.watches.iter().filter_map(Watch::join).for_each(|join| self.add_join(*join));
        self.columns.push(rule);
        Ok(())
    }

    pub(crate) fn add_dependent(&mut self, Dependent(declared): Dependent<Db>) -> Result<()> {
        match declared {
            Declared::Children(dependency) => {
                let new = &dependency.relation;
                let overlaps = |known: &Relation<Db>| {
                    known.name() == new.name()
                        && [known, new].iter().any(|relation| relation.pointer.condition.is_none())
                };
                if self.dependencies.iter().any(|known| overlaps(&known.relation)) {
                    return Err(Error::misuse(format!(
                        "{} has two `Dependent` rules; keep one, or tell them apart with `when` on both",
                        new.name()
                    )));
                }
                self.shapes.extend([new.parent, new.child]);
                self.dependencies.push(dependency);
            }
            Declared::Links(join) => self.add_join(join),
            Declared::Mistaken(why) => return Err(Error::misuse(why)),
        }
        Ok(())
    }

    pub(crate) fn add_touch<R: Stored<Db>>(&mut self, touch: Touch<Db, R>) {
        for shape in touch.parents.iter().map(|relation| relation.parent).chain([Shape::of::<R>()])
        {
            self.shapes.push(shape);
            self.touched.entry(shape.info.name).or_default();
        }
        self.touched.entry(R::INFO.name).or_default().extend(touch.parents);
    }

    fn add_join(&mut self, join: Join<Db>) {
        self.shapes.extend([join.owner, join.target]);
        if self.joins.iter().all(|known| known.info != join.info) {
            self.joins.push(join);
        }
    }

    pub(crate) fn has_rules_to_settle(&self) -> bool {
        !self.columns.is_empty() || !self.dependencies.is_empty()
    }

    pub(crate) fn defers(&self) -> bool {
        self.columns.iter().any(|rule| rule.is_deferred)
    }

    pub(crate) fn derives_in(&self, shape: Shape<Db>) -> bool {
        self.columns.iter().any(|rule| rule.table.info.is(shape.info))
    }

    /// Whether a change to one of its rows can move a derived value or a version.
    pub(crate) fn follows(&self, shape: Shape<Db>) -> bool {
        let is_watched = |rule: &ColumnRule<Db>| {
            rule.watches.iter().any(|watch| rule.watched(watch).info.is(shape.info))
        };
        self.derives_in(shape)
            || self.has_versions(shape.info.name)
            || self.columns.iter().any(is_watched)
    }

    /// Whether a rule writes its rows, or refuses children for want of them.
    pub(crate) fn rules_over(&self, shape: Shape<Db>) -> bool {
        let written = self.columns.iter().map(|rule| rule.table);
        let parents = self.dependencies.iter().map(|dependency| dependency.relation.parent);
        written.chain(parents).any(|table| table.info.name == shape.info.name)
    }

    /// The rules that a change to one of its rows can set off, however indirectly. `None` unless all of
    /// them are counters or deferred, and so run no code that could fail on the way.
    pub(crate) fn counters_after(&self, shape: Shape<Db>) -> Option<Vec<&ColumnRule<Db>>> {
        let (mut tables, mut counters) = (vec![shape], Vec::<&ColumnRule<Db>>::new());
        while let Some(table) = tables.pop() {
            for rule in self.columns.iter().filter(|rule| !rule.is_deferred) {
                let is_known = counters.iter().any(|known| std::ptr::eq(*known, rule));
                if !is_known
                    && rule.watches.iter().any(|watch| rule.watched(watch).info.is(table.info))
                {
                    rule.tally()?;
                    tables.push(rule.table);
                    counters.push(rule);
                }
            }
        }
        Some(counters)
    }

    pub(super) fn counts_links_in(&self, table: &str) -> bool {
        let counters = self.columns.iter().filter(|rule| rule.tally().is_some());
        counters
            .flat_map(|rule| &rule.watches)
            .filter_map(Watch::join)
            .any(|join| join.info.table == table)
    }

    pub(crate) fn touches(&self) -> bool {
        !self.touched.is_empty()
    }

    pub(crate) fn has_versions(&self, table: &str) -> bool {
        self.touched.contains_key(table)
    }

    pub(super) fn touched_parents(&self, table: &str) -> &[Relation<Db>] {
        self.touched.get(table).map_or(&[], Vec::as_slice)
    }

    pub(super) fn watches(&self) -> impl Iterator<Item = &Watch<Db>> {
        self.columns.iter().flat_map(|rule| &rule.watches)
    }

    /// Every relation that any rule follows.
    pub(super) fn relations(&self) -> impl Iterator<Item = &Relation<Db>> {
        let of_dependents = self.dependencies.iter().map(|dependency| &dependency.relation);
        self.watches()
            .filter_map(Watch::relation)
            .chain(of_dependents)
            .chain(self.touched.values().flatten())
    }

    pub(super) fn dependencies_of(
        &self,
        parent: Shape<Db>,
    ) -> impl Iterator<Item = &Dependency<Db>> {
        self.dependencies
            .iter()
            .filter(move |dependency| dependency.relation.parent.info.is(parent.info))
    }

    /// The relations that columns are derived through, and that have no `Dependent` rule.
    pub(super) fn undeclared_dependencies(&self) -> impl Iterator<Item = &Relation<Db>> {
        let mut names =
            BTreeSet::from_iter(self.dependencies.iter().map(|known| known.relation.name()));
        self.watches()
            .filter_map(Watch::relation)
            .filter(move |relation| names.insert(relation.name()))
    }

    /// The lock that keeps a row as it is while a rule reads it. Where rules also write, it is the
    /// one that they need for that, so that it is never upgraded.
    pub(super) fn lock_for_reading(&self, shape: Shape<Db>) -> Lock {
        if self.derives_in(shape) { Lock::Write } else { Lock::Share }
    }

    /// The lock on each target of `join` that gains or loses a link, if rules need one.
    pub(super) fn lock_for_targets(&self, join: &Join<Db>) -> Option<Lock> {
        let is_it = |known: &Join<Db>| {
            known.info.is_same(&join.info) || known.reversed().info.is_same(&join.info)
        };
        if self.watches().filter_map(Watch::join).any(is_it) {
            return Some(self.lock_for_reading(join.target));
        }
        self.joins.iter().any(is_it).then_some(Lock::Reference)
    }
}
