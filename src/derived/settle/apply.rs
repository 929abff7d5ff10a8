//! The third stage: running a rule on the locked rows, and writing them back.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::Settling;
use super::agenda::Due;
use crate::change::Key;
use crate::change::cell::Cell;
use crate::change::row::{Row, TableInfo};
use crate::derived::column::{Watch, Watched};
use crate::derived::graph;
use crate::derived::versions::own_ancestor;
use crate::error::{Error, Result};
use crate::record::Tracing;
use crate::store::{Database, Shape};

impl<Db: Database> Settling<'_, '_, Db> {
    pub(super) async fn apply(&mut self, place: usize) -> Result<()> {
        let rule = &self.rules.columns[place];
        if self.unit.ledger.distrusts_totals {
            let keys = self.agenda.take(place).into_keys();
            self.agenda.afresh(place, keys);
        }
        // What the rule reads must be in the database first. That may change values, so the plan goes again.
        let reads = self.agenda.due(place).values().any(|due| matches!(due, Due::Afresh));
        if reads && self.write_back(|table, column| rule.reads_stored(table, column)).await? {
            return Ok(());
        }
        let mut afresh = Vec::new();
        for (key, (row, due)) in self.take_due(place)? {
            match (due, rule.tally()) {
                (Due::Adjust(moves), Some(tally)) => {
                    let total = tally.adjust(Some(row.at(rule.column)), &moves)?;
                    self.agenda.recounted.remove(&(place, key.clone()));
                    match tally.may_round_otherwise(row.at(rule.column), &*total) {
                        true => self.agenda.afresh(place, [key]),
                        false => self.set(place, key, total)?,
                    }
                }
                _ => afresh.push(row),
            }
        }
        self.work_out(place, afresh).await
    }

    /// The rule's work for each row that exists, with that for its several spellings together.
    fn take_due(&mut self, place: usize) -> Result<BTreeMap<Key, (Row, Due)>> {
        let mut work = BTreeMap::new();
        for (key, due) in self.agenda.take(place) {
            let Some(row) = self.rows.get(self.rules.columns[place].table, &key) else { continue };
            match work.entry(row.key()?) {
                Entry::Vacant(entry) => drop(entry.insert((row.clone(), due))),
                Entry::Occupied(mut entry) => entry.get_mut().1.merge(due),
            }
        }
        Ok(work)
    }

    async fn work_out(&mut self, place: usize, rows: Vec<Row>) -> Result<()> {
        let rule = &self.rules.columns[place];
        if rule.watches.iter().any(|watch| !matches!(watch.rows, Watched::Own)) {
            let keys = crate::store::rows::keys(&rows)?;
            self.unit.trace(rule.table.info, keys.clone(), Tracing::Look);
            self.unit.trace(rule.table.info, keys, Tracing::Leave);
        }
        self.unit.ledger.has_recounted |= rule.tally().is_some() && !rows.is_empty();
        for (key, value) in rule.values(self.unit, rows).await? {
            self.agenda.recounted.insert((place, key.clone()));
            self.set(place, key, value)?;
        }
        Ok(())
    }

    fn set(&mut self, place: usize, key: Key, value: Box<dyn Cell>) -> Result<()> {
        let rule = &self.rules.columns[place];
        let table = self.rows.table(rule.table);
        let Some(row) = table.rows.get_mut(&key).filter(|row| !row.at(rule.column).same(&*value))
        else {
            return Ok(());
        };
        let old = std::mem::replace(row, row.with(&[(rule.column, value)]));
        self.unit.note(Some(old), Some(row.clone()))?;
        table.unwritten.insert(key);
        table.columns.insert(rule.column);
        Ok(())
    }

    /// Writes each table that has a changed column among the `chosen`, and says whether there was one.
    pub(super) async fn write_back(
        &mut self,
        chosen: impl Fn(&TableInfo, usize) -> bool,
    ) -> Result<bool> {
        let tables = self
            .rows
            .tables()
            .filter(|table| table.columns.iter().any(|&column| chosen(table.shape.info, column)));
        let shapes = Vec::from_iter(tables.map(|table| table.shape));
        for &shape in &shapes {
            let table = self.rows.table(shape);
            let columns = Vec::from_iter(std::mem::take(&mut table.columns));
            let unwritten = std::mem::take(&mut table.unwritten);
            let rows = unwritten.iter().filter_map(|key| table.rows.get(key));
            let changes = rows.map(|row| (row.clone(), row.clone())).collect();
            for stored in self.unit.store(shape, &columns, changes).await? {
                let key = stored.key()?;
                if let Some(meant) = self.rows.table(shape).rows.insert(key.clone(), stored.clone())
                {
                    self.recount_if_rounded(shape, key, &meant, &stored);
                }
            }
        }
        Ok(!shapes.is_empty())
    }

    /// A total that the column has rounded would drift if later moves started from it.
    fn recount_if_rounded(&mut self, shape: Shape<Db>, key: Key, meant: &Row, stored: &Row) {
        for (place, rule) in self.rules.columns.iter().enumerate() {
            if rule.table.info.is(shape.info)
                && rule.tally().is_some()
                && !meant.at(rule.column).same(stored.at(rule.column))
                && !self.agenda.recounted.contains(&(place, key.clone()))
            {
                self.agenda.afresh(place, [key.clone()]);
            }
        }
    }

    /// Values pass along each row a bounded number of times, unless rows or rules form a circle.
    pub(super) fn refuse_endless_rounds(&self, round: usize) -> Result<()> {
        if round < 64 || !round.is_power_of_two() {
            return Ok(());
        }
        self.refuse_own_ancestors()?;
        let rows: usize = self.rows.tables().map(|table| table.rows.len()).sum();
        if round > (1000 + 8 * rows) * self.rules.columns.len() {
            return Err(Error::misuse(
                "the derived values do not settle: rules read one another's columns in a circle",
            ));
        }
        Ok(())
    }

    fn refuse_own_ancestors(&self) -> Result<()> {
        let relations = self.rules.watches().filter_map(Watch::relation);
        for relation in relations.filter(|relation| relation.key().is_within_one_table()) {
            let table = self.rows.tables().find(|table| table.shape.info.is(relation.parent.info));
            let Some(rows) = table.map(|table| &table.rows) else { continue };
            let (places, mut edges) = (BTreeMap::from_iter(rows.keys().zip(0..)), Vec::new());
            for (child, row) in rows.values().enumerate() {
                let parent = relation
                    .parent_of(&**row)?
                    .and_then(|key| self.rows.get(relation.parent, &key));
                let parent = parent.map(|parent| parent.key()).transpose()?;
                edges.extend(parent.and_then(|key| Some((child, *places.get(&key)?))));
            }
            if !graph::order(rows.len(), &edges).cycle.is_empty() {
                return Err(own_ancestor(relation.parent.info.name));
            }
        }
        Ok(())
    }
}
