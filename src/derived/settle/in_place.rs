//! The commonest case in one statement: a single integer counter moves, and nothing else in its table.

use super::Settling;
use super::agenda::Due;
use crate::change::Key;
use crate::change::cell::Cell;
use crate::derived::column::{ColumnRule, Moves};
use crate::error::Result;
use crate::store::Database;
use crate::store::rows::{Addition, Lock};

impl<Db: Database> Settling<'_, '_, Db> {
    /// Locks, applies and writes the rule at `place` at once, if that comes to the same. Says whether it has.
    pub(super) async fn move_in_place(&mut self, place: usize) -> Result<bool> {
        let (rule, due) = (&self.rules.columns[place], self.agenda.due(place));
        let Some((key, Due::Adjust(moves))) = due.first_key_value().filter(|_| due.len() == 1)
        else {
            return Ok(false);
        };
        let Some(addition) = addition(rule.column, moves).filter(|_| self.is_alone(place, key))
        else {
            return Ok(false);
        };
        let key = key.clone();
        let Some(row) = self.unit.add_in_place(rule.table, &key, addition).await? else {
            return Ok(false);
        };
        self.agenda.take(place);
        self.rows.table(rule.table).add(key, Lock::Write, Some(row)).map(|()| true)
    }

    /// Whether no other lock has to come before this row's, and no other value has to be written with it.
    fn is_alone(&self, place: usize, key: &Key) -> bool {
        let (table, tables) = (self.rules.columns[place].table, self.unit.tables);
        let is_later = |shape| tables.rank(shape) > tables.rank(table);
        let reads_the_table = |rule: &ColumnRule<Db>| {
            rule.watches.iter().any(|watch| rule.watched(watch).info.is(table.info))
        };
        let mut rules = self.rules.columns.iter().enumerate();
        let has_company = rules.any(|(other, rule)| {
            let is_due = other != place && !self.agenda.due(other).is_empty();
            !rule.is_deferred && !is_later(rule.table) && (is_due || reads_the_table(rule))
        });
        let needs_no_other_lock = self.agenda.holds.in_order(self.unit).into_iter().all(|want| {
            let is_the_row = want.shape.info.is(table.info) && want.keys.iter().eq([key]);
            is_later(want.shape) || (is_the_row && want.lock <= Lock::Write)
        });
        needs_no_other_lock
            && !has_company
            && !self.unit.ledger.distrusts_totals
            && !self.rows.has(table, key, Lock::None)
            && !self.agenda.gone.contains(&(table.info.name, key.clone()))
    }
}

/// `None` unless the shares are integers, and do not cancel out.
fn addition(column: usize, Moves { left, joined }: &Moves) -> Option<Addition> {
    let integer = |share: &dyn Cell| {
        share.get::<i64>().copied().or_else(|| share.get::<i32>().copied().map(i64::from))
    };
    let sum = |shares: &[Box<dyn Cell>]| {
        shares.iter().try_fold(0_i64, |sum, share| sum.checked_add(integer(&**share)?))
    };
    let amount = sum(joined)?.checked_sub(sum(left)?).filter(|amount| *amount != 0)?;
    let (least, most) = match joined.iter().chain(left).next()?.get::<i32>() {
        Some(_) => (i32::MIN.into(), i32::MAX.into()),
        None => (i64::MIN, i64::MAX),
    };
    let starts = [least.checked_sub(amount.min(0))?, most.checked_sub(amount.max(0))?];
    Some(Addition { column, amount, starts })
}
