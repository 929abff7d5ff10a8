//! Adds what triggers reported to what a transaction has tracked itself, so that nothing counts twice.
//!
//! The triggers report tracked writes too. So for a row that has some, only the gaps are filled: from
//! the first reported state to the first tracked one, between tracked ones, and on to the last reported.
//! Only the reports count for a row that has passed to another tenant, as those have it leave and arrive.

use indexmap::IndexMap;
use indexmap::map::Entry;

use super::history::{History, Step, borrowing, derived};
use crate::change::log::{Home, Site, Write};
use crate::change::row::{Row, differing};

/// Merges `histories` into the writes from `start` on, and returns the place of the first that is new.
pub(crate) fn merge(
    writes: &mut Vec<Write>,
    start: usize,
    mut histories: Vec<History>,
    site: Site,
) -> Option<usize> {
    histories.sort_by_key(|history| history.first);
    let mut joined = IndexMap::<_, History>::new();
    for history in histories {
        match joined.entry((history.table.name, history.key.clone())) {
            Entry::Occupied(earlier) => earlier.into_mut().join(history),
            Entry::Vacant(place) => drop(place.insert(history)),
        }
    }
    let mut rows = IndexMap::<_, _>::from_iter(
        joined.into_iter().map(|(row, history)| (row, Gaps::new(history))),
    );
    let (tracked, mut first_new) = (writes.split_off(start), None);
    for write in &tracked {
        if let Some(row) = rows.get_mut(&(write.table.name, write.key.clone())) {
            row.secrets.retain(|secret| {
                differing(write.old.as_deref(), write.new.as_deref())
                    .all(|column| column != *secret)
            });
        }
    }
    for mut write in tracked {
        if let Some(row) = rows.get_mut(&(write.table.name, write.key.clone())) {
            let place = Some(writes.len());
            match row.home.clone() {
                Some(home) => {
                    write.home = home;
                    if let Some(gap) = row.before(&write, site) {
                        first_new = first_new.or(place);
                        writes.push(gap);
                    }
                }
                None if write.links.is_none() => {
                    first_new = first_new.or(place);
                    continue;
                }
                None => {}
            }
        }
        writes.push(write);
    }
    let end = writes.len();
    writes.extend(rows.into_values().flat_map(|row| row.rest(site)));
    first_new.or((writes.len() > end).then_some(end))
}

struct Gaps {
    history: History,
    /// `None` if the row has had several.
    home: Option<Home>,
    /// The row as its latest tracked write left it.
    tracked: Option<Option<Row>>,
    /// The secrets that changed, and that no write shows yet.
    secrets: Vec<usize>,
}

impl Gaps {
    fn new(history: History) -> Self {
        let secrets = history.steps.iter().flat_map(|step| step.secrets.clone()).collect();
        Self { home: history.home().cloned(), history, tracked: None, secrets }
    }

    fn before(&mut self, write: &Write, site: Site) -> Option<Write> {
        let old = match self.tracked.replace(write.new.clone()) {
            Some(tracked) => tracked,
            None => self.completed(self.history.steps.first()?.old.as_ref(), write.old.as_ref()),
        };
        // The triggers pass over a rule's write, so the first report may already have its values.
        let is_a_rule_s = write.site.source.is_none();
        let old = match (old, &write.old) {
            (Some(old), Some(own)) if is_a_rule_s => {
                Some(borrowing(&old, own, &derived(own.info())))
            }
            (old, _) => old,
        };
        self.between(old, write.old.clone(), site)
    }

    fn rest(mut self, site: Site) -> Vec<Write> {
        let Some(tracked) = self.tracked.take() else {
            return self.history.into_writes(site).collect();
        };
        let new = self.completed(
            self.history.steps.last().and_then(|step| step.new.as_ref()),
            tracked.as_ref(),
        );
        self.between(tracked, new, site).into_iter().collect()
    }

    fn completed(&self, reported: Option<&Row>, tracked: Option<&Row>) -> Option<Row> {
        let reported = reported?;
        Some(tracked.map_or(reported.clone(), |tracked| {
            borrowing(reported, tracked, &self.history.unknown)
        }))
    }

    fn between(&mut self, old: Option<Row>, new: Option<Row>, site: Site) -> Option<Write> {
        let secrets = if old.is_some() && new.is_some() {
            std::mem::take(&mut self.secrets)
        } else {
            Vec::new()
        };
        let (id, home) = (self.history.first, self.home.clone()?);
        let write = self.history.write(Step { id, home, old, new, secrets }, site);
        let is_a_change = differing(write.old.as_deref(), write.new.as_deref()).next().is_some();
        (is_a_change || write.overwritten.is_some()).then_some(write)
    }
}
