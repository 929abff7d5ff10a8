//! The second stage: locking what is affected, in order.

use std::collections::BTreeMap;

use super::Settling;
use crate::change::Key;
use crate::change::row::Row;
use crate::derived::column::Watched;
use crate::error::{Error, Result};
use crate::record::{Tracing, Want, Wants};
use crate::store::rows::Lock;
use crate::store::{Database, Shape};

impl<Db: Database> Settling<'_, '_, Db> {
    /// Locks all that is wanted so far in the tables that the rule at `place` writes or reads, and
    /// in those before them. Later tables wait, since this rule's changes may add to their rows.
    pub(super) async fn lock_for(&mut self, place: usize) -> Result<()> {
        let (rule, tables) = (&self.rules.columns[place], self.unit.tables);
        let parents = rule.watches.iter().filter(|watch| matches!(watch.rows, Watched::Parent(_)));
        let last = parents
            .map(|watch| tables.rank(rule.watched(watch)))
            .fold(tables.rank(rule.table), usize::max);

        let mut wants = self.agenda.holds.take(|shape| tables.rank(shape) <= last);
        for (place, rule) in self.rules.columns.iter().enumerate() {
            if !rule.is_deferred && tables.rank(rule.table) <= last {
                wants.add(rule.table, self.rows_to_write(place).await?, Lock::Write);
            }
        }
        self.lock(&wants).await
    }

    pub(super) async fn lock_the_rest(&mut self) -> Result<()> {
        let wants = std::mem::take(&mut self.agenda.holds);
        self.lock(&wants).await
    }

    /// The rows that are due for a rule and not yet locked and, if its values spread through a
    /// tree, all that they may reach. One statement can then take the whole line in order.
    async fn rows_to_write(&mut self, place: usize) -> Result<Vec<Key>> {
        let rule = &self.rules.columns[place];
        let due = self
            .agenda
            .due(place)
            .keys()
            .filter(|key| !self.rows.has(rule.table, key, Lock::Write));
        let due = Vec::from_iter(due.cloned());
        let (conn, mut keys) = (self.unit.transaction.conn(), due.clone());
        for watch in rule.watches.iter().filter(|watch| !due.is_empty() && rule.spreads_by(watch)) {
            let Some(relation) = watch.relation() else { continue };
            let family = relation.key().family(conn, self.unit.catalog).await?;
            keys.extend(match watch.rows {
                Watched::Parent(_) => family.descendants(conn, &due).await?,
                _ => family.ancestors(conn, &due).await?,
            });
        }
        Ok(keys)
    }

    pub(super) async fn lock(&mut self, wants: &Wants<Db>) -> Result<()> {
        for &Want { shape, ref keys, lock } in wants.in_order(self.unit) {
            let is_gone = |key: &Key| self.agenda.gone.contains(&(shape.info.name, key.clone()));
            let new = keys.iter().filter(|key| !self.rows.has(shape, key, lock) && !is_gone(key));
            let new = Vec::from_iter(new.cloned());
            let mut rows = self.unit.lock_in_order(shape, &new, lock).await?;

            let missing = Vec::from_iter(new.iter().filter(|key| !rows.contains_key(key)).cloned());
            if !missing.is_empty() && lock > Lock::Reference {
                rows.extend(self.lock_missing(shape, missing, lock).await?);
            }
            for key in new {
                let row = rows.remove(&key);
                self.rows.table(shape).add(key, lock, row)?;
            }
        }
        Ok(())
    }

    /// Another transaction may be inserting these rows. Behind the gate, either they are there, or
    /// whoever inserts them will see this transaction's work.
    async fn lock_missing(
        &mut self,
        shape: Shape<Db>,
        missing: Vec<Key>,
        lock: Lock,
    ) -> Result<BTreeMap<Key, Row>> {
        self.unit.lock_gate(shape, Lock::Write).await?;
        let rows = self.unit.lock_in_order(shape, &missing, lock).await?;
        let missing = Vec::from_iter(missing.into_iter().filter(|key| !rows.contains_key(key)));
        if !missing.is_empty() {
            self.refuse_hidden(shape, &missing).await?;
        }
        self.unit.trace(shape.info, missing, Tracing::Unlockable);
        Ok(rows)
    }

    /// A row that a policy keeps from the rules would silently get a wrong value.
    async fn refuse_hidden(&mut self, shape: Shape<Db>, missing: &[Key]) -> Result<()> {
        let mut must_exist = !self.may_be_awaited(shape).await?;
        if must_exist {
            // A migration may have dropped the constraint.
            self.unit.catalog.forget();
            must_exist = !self.may_be_awaited(shape).await?;
        }
        if self.unit.facts(shape).await?.has_policies
            && (must_exist || !self.unit.load(shape, missing, Lock::None).await?.is_empty())
        {
            return Err(Error::misuse(format!(
                "a rule needs a row of {} that a row-level policy keeps this role from updating; \
                 let the role select and update that row",
                shape.info.name
            )));
        }
        Ok(())
    }
}
