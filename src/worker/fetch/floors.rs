//! Where in a queue a claim starts to read.
//!
//! PostgreSQL keeps the index entries of finished jobs for as long as any snapshot may see them, and
//! they all lie before the first ready job. So for each name and priority a worker notes how far it
//! has come, and claims from just before there. A job that becomes ready further back, as after a
//! retry, is found by the next look at the queue, which reads from the start and is rationed.

use std::collections::BTreeMap;

use crate::store::jobs::claims::{Head, Outlook, Stretch};

/// Transactions do not commit in the order of their jobs' ids.
const SLACK: i64 = 256;

const MOST_PRIORITIES: usize = 16;

pub(super) struct Floors {
    lanes: BTreeMap<&'static str, Lane>,
    /// Whether the database keeps dead rows at all.
    are_needed: bool,
}

/// The jobs of one name.
pub(super) struct Lane {
    needs_connection: bool,
    /// Whether new jobs of this name go to this queue. If not, claims read it only while it has some.
    is_at_home: bool,
    has_jobs: bool,
    usual_rank: i64,
    /// For each rank, the id to start from.
    floors: BTreeMap<i64, i64>,
}

impl Lane {
    pub(super) fn new(needs_connection: bool, is_at_home: bool, priority: i16) -> Self {
        let usual_rank = -i64::from(priority);
        Self {
            needs_connection,
            is_at_home,
            has_jobs: false,
            usual_rank,
            floors: BTreeMap::from([(usual_rank, 0)]),
        }
    }

    fn floor(&mut self, priority: i64) -> &mut i64 {
        if self.floors.len() > MOST_PRIORITIES {
            self.floors.retain(|rank, _| *rank == self.usual_rank);
        }
        self.floors.entry(priority.saturating_neg()).or_default()
    }
}

impl Floors {
    pub(super) fn new(
        lanes: impl IntoIterator<Item = (&'static str, Lane)>,
        are_needed: bool,
    ) -> Self {
        Self { lanes: lanes.into_iter().collect(), are_needed }
    }

    /// Whether any name that a claim would read runs in a transaction, or with `false` outside one.
    pub(super) fn has_kind(&self, needs_connection: bool) -> bool {
        self.open_lanes().any(|(_, lane)| lane.needs_connection == needs_connection)
    }

    /// Whether the last look found a job of that kind.
    pub(super) fn has_jobs(&self, needs_connection: bool) -> bool {
        self.lanes.values().any(|lane| lane.has_jobs && lane.needs_connection == needs_connection)
    }

    fn open_lanes(&self) -> impl Iterator<Item = (&&'static str, &Lane)> {
        self.lanes.iter().filter(|(_, lane)| lane.is_at_home || lane.has_jobs)
    }

    pub(super) fn stretches(&self, has_connections: bool) -> Vec<Stretch<'static>> {
        let mut stretches = Vec::new();
        for (name, lane) in
            self.open_lanes().filter(|(_, lane)| has_connections || !lane.needs_connection)
        {
            let mut rest =
                Stretch { needs_connection: lane.needs_connection, ..Stretch::whole(name) };
            for (&rank, &floor) in
                lane.floors.iter().filter(|(_, floor)| self.are_needed && **floor > 0)
            {
                stretches.push(Stretch { to_rank: rank, ..rest });
                (rest.from_rank, rest.from_id) = (rank, floor);
            }
            stretches.push(rest);
        }
        stretches
    }

    pub(super) fn note_look(&mut self, outlook: &Outlook) {
        for (name, lane) in &mut self.lanes {
            let head = outlook.heads.iter().find(|head| head.name == *name);
            lane.has_jobs = head.is_some();
            let first_rank = head.map_or(i64::MAX, |head| head.priority.saturating_neg());
            for (_, floor) in lane.floors.range_mut(..first_rank) {
                *floor = outlook.newest_id - SLACK;
            }
            if let Some(&Head { id, priority, .. }) = head {
                *lane.floor(priority) = id - SLACK;
            }
        }
    }

    /// A job with this id has become ready.
    pub(super) fn lower_to(&mut self, id: i64) {
        for floor in self.lanes.values_mut().flat_map(|lane| lane.floors.values_mut()) {
            *floor = id.min(*floor);
        }
    }

    pub(super) fn note_claim(&mut self, name: &str, priority: i64, id: i64) {
        if let Some(floor) = self.lanes.get_mut(name).map(|lane| lane.floor(priority)) {
            *floor = (id - SLACK).max(*floor);
        }
    }
}
