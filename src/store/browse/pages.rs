//! Cutting pages and counts from walks.

use std::collections::BTreeSet;

use chrono::{DateTime, Utc};
use serde::Serialize;

use super::Browser;
use super::bookmark::Bookmark;
use super::merge::Merge;
use super::walk::Walk;
use crate::error::{Error, Result};
use crate::store::Database;
use crate::store::lanes::Lane;

pub(super) const MOST_LANES: usize = 1000;

const TOO_MANY: &str = "too_many";

/// The column that a search must name, if that is why it failed.
pub(crate) fn too_varied_in(error: &Error) -> Option<String> {
    let found = error.errors()?.iter().find(|error| error.code == TOO_MANY)?;
    Some(found.path.to_string())
}

pub(crate) struct Listed<T> {
    pub(crate) rows: Vec<T>,
    /// There can be one even if the page is short, or empty.
    pub(crate) next: Option<Bookmark>,
    pub(crate) merged: Merged,
}

/// What the lanes of a page were told apart by. Each cost a step into the index, and can narrow the list.
#[derive(Default, Serialize)]
pub(crate) struct Merged {
    names: BTreeSet<String>,
    tenants: BTreeSet<String>,
}

impl Merged {
    fn note(&mut self, lanes: &[Lane]) {
        for (column, values) in [("name", &mut self.names), ("tenant", &mut self.tenants)] {
            let texts = lanes.iter().filter_map(|lane| lane.text_in(column));
            values.extend(texts.filter(|text| !text.is_empty()).map(str::to_owned));
        }
    }
}

#[derive(Debug, Clone, Copy, Default, Serialize)]
pub(crate) struct Count {
    pub(crate) number: usize,
    /// Whether the counting stopped before the end.
    pub(crate) is_capped: bool,
    /// The earliest that was noted of those counted.
    pub(crate) earliest: Option<DateTime<Utc>>,
}

pub(super) struct Leading {
    pub(super) ids: BTreeSet<i64>,
    pub(super) has_stopped: bool,
    pub(super) merged: Merged,
}

impl<T> Default for Listed<T> {
    fn default() -> Self {
        Self { rows: Vec::new(), next: None, merged: Merged::default() }
    }
}

impl Listed<i64> {
    pub(super) fn of(rows: Vec<i64>, next: Option<Bookmark>) -> Self {
        Self { rows, next, merged: Merged::default() }
    }

    /// Replaces each id by its row, unless that has gone since.
    pub(super) fn with_rows<T>(self, mut rows: Vec<T>, id: fn(&T) -> i64) -> Listed<T> {
        let take = |wanted: i64| {
            let place = rows.iter().position(|row| id(row) == wanted)?;
            Some(rows.swap_remove(place))
        };
        let rows = self.rows.into_iter().filter_map(take).collect();
        Listed { rows, next: self.next, merged: self.merged }
    }
}

impl<Db: Database> Browser<'_, Db> {
    /// The ids of up to `size` rows that pass their tests, from one walk after another.
    pub(super) async fn page(
        &self,
        walks: &[Walk],
        from: Bookmark,
        size: usize,
    ) -> Result<Listed<i64>> {
        let (mut page, mut looked_at) = (Listed::of(Vec::new(), None), 0);
        for (number, walk) in walks.iter().enumerate().skip(from.walk) {
            let mut reached = from.after.filter(|_| number == from.walk).or(walk.start);
            let (lanes, mut wanted) = (self.all_lanes(walk).await?, size + 1 - page.rows.len());
            page.merged.note(&lanes);
            let mut merge = Merge::new(self.store, walk, &lanes, reached);
            loop {
                let hits = merge.next(wanted).await?;
                for hit in &hits {
                    if hit.passes && page.rows.len() == size {
                        return Ok(Listed {
                            next: Some(Bookmark { walk: number, after: reached }),
                            ..page
                        });
                    }
                    page.rows.extend(hit.passes.then_some(hit.place.id));
                    reached = Some(hit.place);
                }
                if hits.len() < wanted {
                    break;
                }
                looked_at += hits.len();
                wanted = size.min((size * walk.share).saturating_sub(looked_at));
                if wanted == 0 {
                    return Ok(Listed {
                        next: Some(Bookmark { walk: number, after: reached }),
                        ..page
                    });
                }
            }
        }
        Ok(page)
    }

    /// Counts the rows that pass, among some `cap` from the fronts of the lanes.
    pub(super) async fn count(&self, walks: &[Walk], cap: usize) -> Result<Count> {
        let (mut count, mut room) = (Count::default(), cap);
        for walk in walks {
            let (lanes, too_varied) = self.first_lanes(walk, cap).await?;
            let hits = Merge::new(self.store, walk, &lanes, walk.start).any(room + 1).await?;
            count.is_capped |= hits.len() > room || too_varied.is_some();
            room = room.saturating_sub(hits.len());
            for hit in hits.iter().filter(|hit| hit.passes) {
                count.number = cap.min(count.number + 1);
                count.earliest = count.earliest.into_iter().chain(hit.noted).min();
            }
        }
        Ok(count)
    }

    /// The ids of the rows that pass at the front of each lane, as far as a stretch in which none does.
    /// It stops once it has found about `most`.
    pub(super) async fn leading(&self, walk: &Walk, most: usize) -> Result<Leading> {
        let (lanes, mut ids) = (self.first_lanes(walk, MOST_LANES).await?.0, BTreeSet::new());
        let mut open = Vec::from_iter(lanes.iter().map(|lane| (lane, None)));
        while !open.is_empty() && ids.len() < most {
            let stretch = ((most - ids.len()) / open.len()).clamp(1, ids.len().max(8));
            let found = walk.read_on(self.store, &open, stretch).await?;
            for ((lane, _), hits) in std::mem::take(&mut open).into_iter().zip(found) {
                ids.extend(hits.iter().filter(|hit| hit.passes).map(|hit| hit.place.id));
                if hits.len() == stretch && hits.iter().any(|hit| hit.passes) {
                    open.push((lane, hits.last().map(|hit| hit.place)));
                }
            }
        }
        let mut found = Leading { ids, has_stopped: !open.is_empty(), merged: Merged::default() };
        found.merged.note(&lanes);
        Ok(found)
    }

    async fn all_lanes(&self, walk: &Walk) -> Result<Vec<Lane>> {
        match self.first_lanes(walk, MOST_LANES).await? {
            (lanes, None) => Ok(lanes),
            (_, Some(column)) => Err(Error::invalid(
                column,
                TOO_MANY,
                "has too many values to look through, so name one",
            )),
        }
    }

    /// Up to `most`, and if there are more, the column that has too many values.
    pub(super) async fn first_lanes(
        &self,
        walk: &Walk,
        most: usize,
    ) -> Result<(Vec<Lane>, Option<&'static str>)> {
        let (mut lanes, mut too_varied) = (walk.lanes.clone(), None);
        for (column, wanted) in &walk.splits {
            lanes = self.first_parts(&lanes, column, wanted.as_deref(), most + 1).await?;
            too_varied = too_varied.or((lanes.len() > most).then_some(*column));
            lanes.truncate(most);
        }
        Ok((lanes, too_varied))
    }

    /// The parts of `lanes` that have the `wanted` value, or each value. `None` if there are too many.
    pub(super) async fn split(
        &self,
        lanes: &[Lane],
        column: &'static str,
        wanted: Option<&str>,
    ) -> Result<Option<Vec<Lane>>> {
        let parts = self.first_parts(lanes, column, wanted, MOST_LANES + 1).await?;
        Ok((parts.len() <= MOST_LANES).then_some(parts))
    }

    async fn first_parts(
        &self,
        lanes: &[Lane],
        column: &'static str,
        wanted: Option<&str>,
        most: usize,
    ) -> Result<Vec<Lane>> {
        let mut parts = Vec::new();
        for lane in lanes {
            let values = match wanted {
                _ if parts.len() == most => break,
                Some(value) => vec![value.to_owned()],
                None => self.store.texts_in(lane, column, most - parts.len()).await?,
            };
            parts.extend(values.iter().map(|value| lane.at(column, value.as_str())));
        }
        Ok(parts)
    }
}
