//! Applies the rules to a transaction's changes.
//!
//! Parents are locked and loaded, changed in memory by one rule after another, and written once at
//! the end. Those changes go into the log like any other, which is how one rule feeds the next.

use std::collections::{BTreeMap, BTreeSet};

use super::registry::{ColumnRule, Method};
use super::{Recompute, Registry};
use crate::change::Key;
use crate::change::cell::Cell;
use crate::change::row::Row;
use crate::change::{Net, net};
use crate::error::{Error, Result};
use crate::record::Unit;
use crate::store::rows::Lock;
use crate::store::{Database, Shape};

/// Declared dependencies settle in one pass. More are needed only for closures that read a derived
/// field, such as up a tree, and this many only if they go round in a circle.
const MOST_PASSES: usize = 1000;

/// Settles the writes from `start` on, and returns the work that is deferred to jobs.
pub(crate) async fn settle<Db: Database>(
    registry: &Registry<Db>,
    unit: Unit<'_, Db>,
    start: usize,
) -> Result<Vec<Recompute>> {
    let mut settling = Settling { registry, unit, tables: BTreeMap::new(), deferred: Vec::new() };
    let unit = &mut settling.unit;
    if !registry.relations.is_empty() {
        super::dependent::refuse_orphans(registry, unit, start).await?;
    }
    if !registry.columns.is_empty() {
        settling.run_rules(start).await?;
    }
    let unit = &mut settling.unit;
    if !registry.touched.is_empty() {
        super::touch::renew_versions(registry, unit, &net(&unit.ledger.writes[start..])).await?;
    }
    Ok(settling.deferred)
}

struct Settling<'a, 'u, Db: Database> {
    registry: &'a Registry<Db>,
    unit: Unit<'u, Db>,
    tables: BTreeMap<&'static str, Parents<Db>>,
    deferred: Vec<Recompute>,
}

/// The locked rows of one table, as the rules have left them so far.
struct Parents<Db: Database> {
    shape: Shape<Db>,
    /// `None` for a row that does not exist.
    rows: BTreeMap<Key, Option<Row>>,
    unwritten: BTreeSet<Key>,
    columns: BTreeSet<usize>,
}

impl<Db: Database> Settling<'_, '_, Db> {
    async fn run_rules(&mut self, start: usize) -> Result<()> {
        let rules = &self.registry.columns;
        let mut seen = vec![start; rules.len()];
        for _ in 0..MOST_PASSES {
            for (place, rule) in rules.iter().enumerate() {
                let changes = net(&self.unit.ledger.writes[seen[place]..]);
                seen[place] = self.unit.ledger.writes.len();
                self.run(rule, &rules[place + 1..], &changes).await?;
            }
            if seen.iter().all(|&seen| seen == self.unit.ledger.writes.len())
                && !self.write(|_| true).await?
            {
                return Ok(());
            }
        }
        Err(Error::misuse(
            "the derived values do not settle: rules read one another's columns in a circle",
        ))
    }

    async fn run(
        &mut self,
        rule: &ColumnRule<Db>,
        later: &[ColumnRule<Db>],
        changes: &[Net],
    ) -> Result<()> {
        let mut keys = rule.affected(changes)?;
        if let Method::Computed(computation) = &rule.method {
            keys.extend(computation.affected_through_links(&mut self.unit, changes).await?);
        }
        if keys.is_empty() || rule.is_deferred() {
            self.deferred.extend(keys.into_iter().map(|key| Recompute { rule: rule.name(), key }));
            return Ok(());
        }
        // All of a table's parents in one sorted sweep, so that two transactions cannot cross.
        let mut wanted = keys.clone();
        for other in later
            .iter()
            .filter(|other| other.parent.info.is(rule.parent.info) && !other.is_deferred())
        {
            wanted.extend(other.affected(changes)?);
        }
        self.lock(rule.parent, wanted).await?;

        let values = match &rule.method {
            Method::Counter(counting) => {
                let moves = counting
                    .moves(changes)?
                    .into_iter()
                    .filter_map(|(key, moves)| Some((self.row(rule, &key)?, key, moves)));
                moves
                    .map(|(row, key, moves)| {
                        Ok((key, counting.tally.adjust(Some(row.at(rule.column)), &moves)?))
                    })
                    .collect::<Result<_>>()?
            }
            Method::Computed(computation) => {
                // A function is handed its own row. Anything else that it reads must be in the database.
                let handed = |parents: &Parents<Db>| {
                    computation.sql().is_none()
                        && parents.shape.info.is(rule.parent.info)
                        && !computation.watches_own_table(rule)
                };
                let reads = |parents: &Parents<Db>| {
                    rule.reads.iter().any(|(table, column)| {
                        parents.shape.info.is(table) && parents.columns.contains(column)
                    })
                };
                self.write(|parents| reads(parents) && !handed(parents)).await?;
                let rows = keys.iter().filter_map(|key| self.row(rule, key)).collect();
                computation.values(self.unit.conn(), rule, rows).await?
            }
        };
        self.set(rule, values)
    }

    fn row(&self, rule: &ColumnRule<Db>, key: &Key) -> Option<Row> {
        self.tables.get(rule.parent.info.name)?.rows.get(key)?.clone()
    }

    async fn lock(&mut self, shape: Shape<Db>, keys: BTreeSet<Key>) -> Result<()> {
        let new = || Parents {
            shape,
            rows: BTreeMap::new(),
            unwritten: BTreeSet::new(),
            columns: BTreeSet::new(),
        };
        let parents = self.tables.entry(shape.info.name).or_insert_with(new);
        let missing: Vec<Key> =
            keys.into_iter().filter(|key| !parents.rows.contains_key(key)).collect();
        let mut found = self.unit.load(shape, &missing, Lock::Write).await?;
        parents.rows.extend(missing.into_iter().map(|key| (key.clone(), found.remove(&key))));
        Ok(())
    }

    fn set(&mut self, rule: &ColumnRule<Db>, values: BTreeMap<Key, Box<dyn Cell>>) -> Result<()> {
        let Some(parents) = self.tables.get_mut(rule.parent.info.name) else { return Ok(()) };
        for (key, value) in values {
            if let Some(Some(row)) = parents.rows.get_mut(&key)
                && !row.at(rule.column).same(&*value)
            {
                let old = std::mem::replace(row, row.with(&[(rule.column, value)]));
                self.unit.note(Some(old), Some(row.clone()))?;
                parents.unwritten.insert(key);
                parents.columns.insert(rule.column);
            }
        }
        Ok(())
    }

    /// Writes the chosen tables' changed rows, and says whether there were any.
    async fn write(&mut self, chosen: impl Fn(&Parents<Db>) -> bool) -> Result<bool> {
        let mut wrote = false;
        for parents in self.tables.values_mut() {
            if parents.unwritten.is_empty() || !chosen(parents) {
                continue;
            }
            let (keys, columns) = (
                std::mem::take(&mut parents.unwritten),
                Vec::from_iter(std::mem::take(&mut parents.columns)),
            );
            let rows = keys
                .iter()
                .filter_map(|key| parents.rows.get(key)?.clone())
                .map(|row| (row.clone(), row))
                .collect();
            for stored in self.unit.store(parents.shape, &columns, rows).await? {
                parents.rows.insert(stored.key()?, Some(stored));
            }
            wrote = true;
        }
        Ok(wrote)
    }
}
