//! Letting the rules lag behind the forms of a bulk run, for as long as no form can tell.
//!
//! A form cannot tell if it only finds and inserts rows that have no derived values, and no trigger,
//! check or audit sees each step of the totals that move. What a form does shows only once it has run,
//! so one that could tell is undone, and is run again when the rules have caught up.

use parking_lot::Mutex;

use super::Tx;
use crate::change::row::TableInfo;
use crate::error::Result;
use crate::store::{Database, Shape};

/// The tables in which a form has found and inserted rows.
pub(crate) struct BlindUses<Db: Database> {
    /// Equal to the transaction's count of uses while the form has done nothing else.
    as_of_use: u64,
    tables: Vec<Shape<Db>>,
}

/// The tables that are known to show a form nothing. `None` once some form could tell.
pub(crate) struct Lag(Mutex<Option<Vec<&'static TableInfo>>>);

impl Lag {
    pub(crate) fn new(is_allowed: bool) -> Self {
        Self(Mutex::new(is_allowed.then(Vec::new)))
    }

    pub(crate) fn is_hidden_from<Db: Database>(&self, uses: Option<&BlindUses<Db>>) -> bool {
        let known = self.0.lock();
        let Some((known, uses)) = known.as_ref().zip(uses) else { return false };
        uses.tables.iter().all(|shape| known.iter().any(|table| table.is(shape.info)))
    }

    /// Follows a form from which a lag was not known to be hidden.
    pub(crate) async fn learn<Db: Database>(
        &self,
        uses: Option<BlindUses<Db>>,
        tx: &mut Tx<Db>,
    ) -> Result<()> {
        let Some((mut known, uses)) = self.0.lock().take().zip(uses) else { return Ok(()) };
        for shape in uses.tables {
            if !tx.hides_a_lag(shape).await? {
                return Ok(());
            }
            known.push(shape.info);
        }
        *self.0.lock() = Some(known);
        Ok(())
    }
}

impl<Db: Database> Tx<Db> {
    pub(crate) fn watch_the_form(&mut self) {
        self.blind_uses =
            Some(BlindUses { as_of_use: self.transaction.uses(), tables: Vec::new() });
    }

    /// Follows a find or an insert that began at the count `since`.
    pub(super) fn note_blind_use(&mut self, shape: Shape<Db>, since: u64) {
        let Some(uses) = self.blind_uses.as_mut().filter(|uses| uses.as_of_use == since) else {
            return;
        };
        uses.as_of_use = self.transaction.uses();
        if !uses.tables.iter().any(|known| known.info.is(shape.info)) {
            uses.tables.push(shape);
        }
    }

    /// `None` if the form has done anything else.
    pub(crate) fn take_blind_uses(&mut self) -> Option<BlindUses<Db>> {
        self.blind_uses.take().filter(|uses| uses.as_of_use == self.transaction.uses())
    }

    async fn hides_a_lag(&mut self, shape: Shape<Db>) -> Result<bool> {
        let enact = self.ctx.enact.clone();
        let (rules, mut unit) = (enact.rules(), self.unit(None));
        let Some(counters) =
            rules.derived.counters_after(shape).filter(|_| !rules.derived.rules_over(shape))
        else {
            return Ok(false);
        };
        if !unit.fresh_facts(shape).await?.is_inert() {
            return Ok(false);
        }
        for rule in counters {
            let (facts, table) = (unit.fresh_facts(rule.table).await?, rule.table.info);
            if !facts.is_inert()
                || facts.constrains(table.column(rule.column).name)
                || rules.audit.records(table, rule.column)
            {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
