//! The reported changes to one row, in their true order.

use indexmap::IndexMap;

use crate::change::Key;
use crate::change::log::{Home, Site, Write};
use crate::change::row::{Row, TableInfo, withholding};
use crate::error::Result;
use crate::store::capture::Reported;
use crate::tenant::Tenant;

/// Sorts changes that are in the order of their ids. A statement that one of the application's triggers
/// makes is reported before the one that fired it, so those to one row are joined end to end.
pub(crate) fn in_true_order(changes: Vec<Reported>) -> Vec<Reported> {
    let mut rows = IndexMap::<_, Vec<Reported>>::new();
    for change in changes {
        rows.entry((change.row_key.clone(), change.writer)).or_default().push(change);
    }
    let mut all = Vec::from_iter(rows.into_values().flat_map(|changes| {
        let ids = Vec::from_iter(changes.iter().map(|change| change.id));
        chained(changes).into_iter().zip(ids).map(|(change, id)| Reported { id, ..change })
    }));
    all.sort_by_key(|change| change.id);
    all
}

fn follows(later: &Reported, earlier: &Reported) -> bool {
    later.images[0] == earlier.images[1]
}

fn chained(mut changes: Vec<Reported>) -> Vec<Reported> {
    if changes.is_sorted_by(|earlier, later| follows(later, earlier)) {
        return changes;
    }
    let count = |side: usize, of: &Reported| {
        changes.iter().filter(|other| other.images[side] == of.images[0]).count()
    };
    let mut next = changes.iter().position(|change| count(0, change) > count(1, change));
    let mut chain = Vec::new();
    while !changes.is_empty() {
        let change = changes.remove(next.unwrap_or_default());
        next = changes.iter().position(|later| follows(later, &change));
        chain.push(change);
    }
    chain
}

/// What a transaction has done to one row.
pub(crate) struct History {
    pub(crate) table: &'static TableInfo,
    pub(crate) key: Key,
    /// The id of its first change.
    pub(crate) first: i64,
    /// The columns whose values were not reported.
    pub(crate) unknown: Vec<usize>,
    pub(super) steps: Vec<Step>,
}

pub(super) struct Step {
    pub(super) id: i64,
    pub(super) home: Home,
    pub(super) old: Option<Row>,
    pub(super) new: Option<Row>,
    /// The secret columns that it changed.
    pub(super) secrets: Vec<usize>,
}

impl History {
    /// `changes` are in their true order.
    pub(crate) fn of_each_row(
        table: &'static TableInfo,
        changes: Vec<Reported>,
        home_of: impl Fn(Option<Tenant>) -> Home,
    ) -> Result<Vec<Self>> {
        let mut rows = IndexMap::new();
        for Reported { id, tenant, key, unknown, secrets, rows: states, .. } in changes {
            let ([old, new], steps) = (states?, Vec::new());
            let history =
                rows.entry(key.clone()).or_insert(Self { table, key, first: id, unknown, steps });
            history.steps.push(Step { id, home: home_of(tenant), old, new, secrets });
        }
        Ok(rows.into_values().collect())
    }

    /// Adds what was reported about the same row under another tenant.
    pub(super) fn join(&mut self, other: Self) {
        self.steps.extend(other.steps);
        self.steps.sort_by_key(|step| step.id);
    }

    /// `None` if the row has passed from one tenant to another.
    pub(super) fn home(&self) -> Option<&Home> {
        let home = &self.steps.first()?.home;
        self.steps.iter().all(|step| step.home == *home).then_some(home)
    }

    /// Takes what was not reported from the row as it is now, back to where it came to be so.
    pub(crate) fn complete_from(&mut self, present: &Row) {
        let mut unchanged = self.unknown.clone();
        for step in self.steps.iter_mut().rev().take_while(|step| step.new.is_some()) {
            step.new = step.new.as_ref().map(|new| borrowing(new, present, &unchanged));
            unchanged.retain(|column| !step.secrets.contains(column));
            step.old = step.old.as_ref().map(|old| borrowing(old, present, &unchanged));
        }
    }

    /// The row as the transaction found it, and so locked it.
    pub(crate) fn found(&self) -> Option<Row> {
        self.steps.first()?.old.clone()
    }

    /// Whether a rule that reads a secret could be misled by what stands in for one.
    pub(crate) fn has_blanks(&self) -> bool {
        !self.unknown.is_empty()
            && self.steps.iter().any(|step| step.new.is_none() || !step.secrets.is_empty())
    }

    pub(crate) fn into_writes(mut self, site: Site) -> impl Iterator<Item = Write> {
        let steps = std::mem::take(&mut self.steps);
        steps.into_iter().map(move |step| self.write(step, site))
    }

    /// Rules log their own changes to derived values, so a step leaves those as they were.
    pub(super) fn write(&self, Step { home, old, new, secrets, .. }: Step, site: Site) -> Write {
        let derived = derived(self.table);
        let overwritten = new.clone().filter(|new| {
            let has_changed = |old: &Row, column| !old.at(column).same(new.at(column));
            old.as_ref().is_some_and(|old| derived.iter().any(|&column| has_changed(old, column)))
        });
        let new =
            new.map(|new| old.as_ref().map_or(new.clone(), |old| borrowing(&new, old, &derived)));
        let old = old.map(|old| if secrets.is_empty() { old } else { withholding(&old, &secrets) });
        Write {
            table: self.table,
            key: self.key.clone(),
            old,
            new,
            overwritten,
            links: None,
            is_link: false,
            site,
            home,
        }
    }
}

pub(super) fn derived(table: &TableInfo) -> Vec<usize> {
    (0..table.columns.len()).filter(|&index| table.column(index).derived).collect()
}

/// `row`, with the values that `other` has in `columns`.
pub(super) fn borrowing(row: &Row, other: &Row, columns: &[usize]) -> Row {
    if columns.is_empty() {
        return row.clone();
    }
    row.with(&Vec::from_iter(columns.iter().map(|&index| (index, other.at(index).copied()))))
}
