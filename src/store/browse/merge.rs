//! Putting the lanes of a walk in one order, while reading as little of each as that takes.

use super::bookmark::Place;
use super::walk::{Hit, Reached, Walk};
use crate::error::Result;
use crate::store::lanes::Lane;
use crate::store::{Database, Store};

pub(super) struct Merge<'a, Db: Database> {
    store: &'a Store<Db>,
    walk: &'a Walk,
    /// The lanes that may have more.
    open: Vec<Reached<'a>>,
    /// What has been read and not given out, in order.
    read: Vec<Hit>,
}

impl<'a, Db: Database> Merge<'a, Db> {
    pub(super) fn new(
        store: &'a Store<Db>,
        walk: &'a Walk,
        lanes: &'a [Lane],
        after: Option<Place>,
    ) -> Self {
        Self {
            store,
            walk,
            open: lanes.iter().map(|lane| (lane, after)).collect(),
            read: Vec::new(),
        }
    }

    /// At least `wanted` rows, if there are so many, of which each lane has given an even share.
    pub(super) async fn any(mut self, wanted: usize) -> Result<Vec<Hit>> {
        self.fill(wanted).await?;
        Ok(self.read)
    }

    /// The next `wanted` rows in order, or fewer at the end. Lanes that may have more among them are read
    /// on in, twice as far each time.
    pub(super) async fn next(&mut self, wanted: usize) -> Result<Vec<Hit>> {
        self.fill(wanted).await?;
        let (walk, mut most) = (self.walk, 0);
        while let Some(last) = self.read.get(wanted - 1).map(|hit| hit.place) {
            let is_behind = |(_, reached): &mut Reached<'_>| {
                reached.is_none_or(|own| walk.compare(own, last).is_lt())
            };
            let behind = Vec::from_iter(self.open.extract_if(.., is_behind));
            if behind.is_empty() {
                break;
            }
            most = (most * 2).clamp(wanted.div_ceil(4 * behind.len()), wanted);
            self.read_on(behind, most).await?;
        }
        Ok(self.read.drain(..wanted.min(self.read.len())).collect())
    }

    async fn fill(&mut self, wanted: usize) -> Result<()> {
        while self.read.len() < wanted && !self.open.is_empty() {
            let (lanes, missing) = (std::mem::take(&mut self.open), wanted - self.read.len());
            let share = missing.div_ceil(lanes.len());
            self.read_on(lanes, share).await?;
        }
        Ok(())
    }

    async fn read_on(&mut self, lanes: Vec<Reached<'a>>, most: usize) -> Result<()> {
        let found = self.walk.read_on(self.store, &lanes, most).await?;
        for ((lane, _), hits) in lanes.into_iter().zip(found) {
            self.open.extend(hits.get(most - 1).map(|last| (lane, Some(last.place))));
            self.read.extend(hits);
        }
        self.read.sort_by(|one, other| self.walk.compare(one.place, other.place));
        Ok(())
    }
}
