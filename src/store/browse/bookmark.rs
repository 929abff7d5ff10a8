//! Where a list goes on.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};

/// A row's place in a walk. A time counts as its microseconds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Place {
    pub(super) rank: i64,
    pub(super) id: i64,
}

/// The default is the start of a list.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Bookmark {
    pub(super) walk: usize,
    pub(super) after: Option<Place>,
}

impl Bookmark {
    pub(crate) fn is_the_start(self) -> bool {
        self.walk == 0 && self.after.is_none()
    }

    /// In a record's history, the place from which `version` is the first entry.
    pub(crate) fn at_version(version: i64) -> Self {
        Self { walk: 0, after: Some(Place { rank: version, id: i64::MAX }) }
    }
}

pub(super) fn unusable() -> Error {
    Error::invalid("after", "invalid", "is not a place in this list")
}

impl fmt::Display for Bookmark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.walk)?;
        self.after.map_or(Ok(()), |Place { rank, id }| write!(f, "_{rank}_{id}"))
    }
}

impl FromStr for Bookmark {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let number = |part: &str| part.parse::<i64>().map_err(|_| unusable());
        let (walk, after) = match Vec::from_iter(text.split('_'))[..] {
            [walk] => (walk, None),
            [walk, rank, id] => (walk, Some(Place { rank: number(rank)?, id: number(id)? })),
            _ => return Err(unusable()),
        };
        Ok(Self { walk: walk.parse().map_err(|_| unusable())?, after })
    }
}
