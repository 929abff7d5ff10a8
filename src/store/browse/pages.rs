//! Cutting pages and counts from walks.

use std::collections::HashSet;

use chrono::{DateTime, Utc};
use serde::Serialize;

use super::Browser;
use super::bookmark::Bookmark;
use super::merge::Merge;
use super::walk::Walk;
use crate::error::{Error, Result};
use crate::store::Database;
use crate::store::lanes::Lane;

/// A page looks at so many rows for each that it could show.
const SHARE: usize = 7;

pub(super) const MOST_LANES: usize = 1000;

pub(crate) struct Listed<T> {
    pub(crate) rows: Vec<T>,
    /// There can be one even if the page is short, or empty.
    pub(crate) next: Option<Bookmark>,
}

#[derive(Debug, Clone, Copy, Default, Serialize)]
pub(crate) struct Count {
    pub(crate) number: usize,
    /// Whether the counting stopped before the end.
    pub(crate) is_capped: bool,
    /// The earliest that was noted of those counted.
    pub(crate) earliest: Option<DateTime<Utc>>,
}

impl Listed<i64> {
    /// Replaces each id by its row, unless that has gone since.
    pub(super) fn with_rows<T>(self, mut rows: Vec<T>, id: fn(&T) -> i64) -> Listed<T> {
        let take = |wanted: i64| {
            let place = rows.iter().position(|row| id(row) == wanted)?;
            Some(rows.swap_remove(place))
        };
        Listed { rows: self.rows.into_iter().filter_map(take).collect(), next: self.next }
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
        let (mut rows, mut allowance) = (Vec::new(), size * SHARE);
        for (number, walk) in walks.iter().enumerate().skip(from.walk) {
            let mut reached = from.after.filter(|_| number == from.walk).or(walk.start);
            let (lanes, mut wanted) = (self.lanes(walk).await?, size + 1 - rows.len());
            let mut merge = Merge::new(self.store, walk, &lanes, reached);
            loop {
                let hits = merge.next(wanted).await?;
                for hit in &hits {
                    if hit.passes && rows.len() == size {
                        return Ok(Listed {
                            rows,
                            next: Some(Bookmark { walk: number, after: reached }),
                        });
                    }
                    rows.extend(hit.passes.then_some(hit.place.id));
                    reached = Some(hit.place);
                }
                if hits.len() < wanted {
                    break;
                }
                allowance = allowance.saturating_sub(hits.len());
                if allowance == 0 {
                    return Ok(Listed {
                        rows,
                        next: Some(Bookmark { walk: number, after: reached }),
                    });
                }
                wanted = size.min(allowance);
            }
        }
        Ok(Listed { rows, next: None })
    }

    /// Counts the rows that pass, among some `cap` from the fronts of all lanes.
    pub(super) async fn count(&self, walks: &[Walk], cap: usize) -> Result<Count> {
        let (mut count, mut room) = (Count::default(), cap);
        for walk in walks {
            let lanes = self.lanes(walk).await?;
            let hits = Merge::new(self.store, walk, &lanes, walk.start).any(room + 1).await?;
            count.is_capped |= hits.len() > room;
            room = room.saturating_sub(hits.len());
            for hit in hits.iter().filter(|hit| hit.passes) {
                count.number = cap.min(count.number + 1);
                count.earliest = count.earliest.into_iter().chain(hit.noted).min();
            }
        }
        Ok(count)
    }

    /// The ids of the rows that pass at the front of each lane, as far as a stretch in which none does.
    pub(super) async fn leading(&self, walk: &Walk) -> Result<HashSet<i64>> {
        let (lanes, mut ids, mut most) = (self.lanes(walk).await?, HashSet::new(), 8);
        let mut open = Vec::from_iter(lanes.iter().map(|lane| (lane, None)));
        while !open.is_empty() {
            let found = walk.read_on(self.store, &open, most).await?;
            for ((lane, _), hits) in std::mem::take(&mut open).into_iter().zip(found) {
                ids.extend(hits.iter().filter(|hit| hit.passes).map(|hit| hit.place.id));
                if hits.len() == most && hits.iter().any(|hit| hit.passes) {
                    open.push((lane, hits.last().map(|hit| hit.place)));
                }
            }
            most *= 2;
        }
        Ok(ids)
    }

    async fn lanes(&self, walk: &Walk) -> Result<Vec<Lane>> {
        let mut lanes = walk.lanes.clone();
        for (column, wanted) in &walk.splits {
            lanes = self.split(&lanes, column, wanted.as_deref()).await?.ok_or_else(|| {
                Error::invalid(
                    *column,
                    "too_many",
                    "has too many values to look through, so name one",
                )
            })?;
        }
        Ok(lanes)
    }

    /// The parts of `lanes` that have the `wanted` value, or each value. `None` if there are too many.
    pub(super) async fn split(
        &self,
        lanes: &[Lane],
        column: &'static str,
        wanted: Option<&str>,
    ) -> Result<Option<Vec<Lane>>> {
        let mut parts = Vec::new();
        for lane in lanes {
            let values = match wanted {
                Some(value) => vec![value.to_owned()],
                None => self.store.texts_in(lane, column, MOST_LANES + 1 - parts.len()).await?,
            };
            parts.extend(values.iter().map(|value| lane.at(column, value.as_str())));
            if parts.len() > MOST_LANES {
                return Ok(None);
            }
        }
        Ok(Some(parts))
    }
}
