//! Lists of jobs.

use uuid::Uuid;

use super::Browser;
use super::bookmark::{Bookmark, Place};
use super::pages::{Count, Listed};
use super::walk::{BY_ID, Rank, Test, Walk};
use crate::error::Result;
use crate::store::digest::{digest, digest_for};
use crate::store::jobs::batch_counts::BatchCounts;
use crate::store::jobs::stored::{Filter, State, StoredJob, shown_state};
use crate::store::lanes::{Key, Lane};
use crate::store::{Database, Query};

/// These are the words of the indexes `enact_jobs_held_up` and `enact_jobs_by_tenant`.
const HELD_UP: &str =
    "CASE state WHEN 'blocked' THEN TRUE WHEN 'scheduled' THEN last_error IS NOT NULL END";
const STAGE: &str =
    "CASE WHEN state = 'scheduled' AND last_error IS NOT NULL THEN 'failing' ELSE state END";

/// The latest jobs come from at most so many lanes for each.
const LANES_PER_ROW: usize = 2;

const ENDS: [State; 4] = [State::Done, State::Parked, State::Discarded, State::Cancelled];

#[derive(Clone, Default)]
pub(crate) struct JobFilter {
    pub(crate) state: Option<State>,
    pub(crate) queue: Option<String>,
    pub(crate) name: Option<String>,
}

pub(crate) enum Among<'a> {
    Filter(&'a JobFilter),
    Run(Uuid),
    /// Those whose runs wrote no audit entry.
    Request(&'a str),
    /// Those that are ordered by it, and those of these names that hold it as their own.
    Key(&'a str, &'a [&'a str]),
    /// Those that are blocked under an ordering key, as it is stored.
    Waiting(&'a str),
    /// Those of a batch that have ended in one way, or with `None`, have not ended.
    Members(Uuid, Option<State>),
    /// The completion jobs that wait for their members.
    OpenBatches,
}

/// What a [`StoredJob`] does not say of its job.
#[derive(Default)]
pub(crate) struct Ties {
    pub(crate) led_by: Option<i64>,
    pub(crate) order_key: Option<String>,
    /// Of the batch that it completes, once that has closed.
    pub(crate) outcomes: Option<BatchCounts>,
}

/// What tells the jobs that an index keeps together from the rest.
#[derive(Clone, Copy)]
pub(super) enum Part<'a> {
    /// Running ones too.
    Ready,
    /// Due and failing ones too.
    Scheduled,
    /// The scheduled ones that have had an error.
    Failing,
    Blocked,
    Ended(&'a [State]),
}

fn jobs(covers: &'static str) -> Lane {
    Lane::of("enact_jobs", covers)
}

impl<Db: Database> Browser<'_, Db> {
    pub(crate) async fn jobs(
        &self,
        among: Among<'_>,
        from: Bookmark,
        size: usize,
    ) -> Result<Listed<StoredJob>> {
        let ids = match among {
            Among::Filter(filter) if filter.state == Some(State::Running) => {
                self.page_of_running(filter, from, size).await?
            }
            among => self.page(&self.walks(among), from, size).await?,
        };
        self.load_jobs(ids).await
    }

    /// About `size` of the newest. A tenant's go by when they were due or ended, and some that are due
    /// last are added. If its jobs are too varied to merge, it gets those of its own among everyone's latest.
    pub(crate) async fn latest_jobs(&self, size: usize) -> Result<Vec<StoredJob>> {
        let start = Bookmark::default();
        let ids = match self.walk_of_a_tenant_s_latest(size * LANES_PER_ROW).await? {
            Some(past) => {
                let ahead = self.page(&[self.ahead_of(&past)], start, size / 5).await?;
                let mut ids = self.page(&[past], start, size).await?;
                ids.rows.extend(ahead.rows);
                ids
            }
            None => {
                let all = Walk::down([jobs("TRUE")], BY_ID).testing(self.of_the_tenant());
                self.page(&[all], start, size).await?
            }
        };
        Ok(self.load_jobs(ids).await?.rows)
    }

    async fn load_jobs(&self, ids: Listed<i64>) -> Result<Listed<StoredJob>> {
        if ids.rows.is_empty() {
            return Ok(ids.with_rows(Vec::new(), |job| job.id));
        }
        let filter = Filter::ids(ids.rows.clone()).within(self.tenant);
        let rows = self.store.list_jobs(&filter, ids.rows.len(), 0).await?;
        Ok(ids.with_rows(rows, |job| job.id))
    }

    pub(crate) async fn count_jobs(&self, among: Among<'_>, cap: usize) -> Result<Count> {
        match among {
            Among::Filter(filter) if filter.state == Some(State::Running) => {
                Ok(self.count_running(filter, cap).await?.of(None))
            }
            among => self.count(&self.walks(among), cap).await,
        }
    }

    pub(crate) async fn ties(&self, job: &StoredJob) -> Result<Ties> {
        let mut query = Query::<Db>::new();
        let sql = format!(
            "SELECT led_by, order_key, outcomes FROM enact_jobs WHERE id = {}",
            query.bind(job.id)
        );
        let ties = self.store.read(query.sql(sql), |row| {
            let (led_by, order_key) = (row.read(Db::int)?, row.read(Db::text)?);
            let outcomes = row.read(Db::text)?.and_then(|json| serde_json::from_str(&json).ok());
            Ok(Ties { led_by, order_key, outcomes })
        });
        Ok(ties.await?.pop().unwrap_or_default())
    }

    fn walks(&self, among: Among<'_>) -> Vec<Walk> {
        let blocked = jobs("state = 'blocked'");
        let own = |lane: Lane| vec![Walk::up([lane], BY_ID).testing(self.of_the_tenant())];
        match among {
            Among::Filter(filter) => self.walks_by_state(filter),
            Among::Run(run) => own(jobs("TRUE").at(Db::DIALECT.run_of_a_job(), &*run.to_string())),
            Among::Request(id) => {
                own(jobs("request_key IS NOT NULL").at("request_key", &*digest(&[id])))
            }
            Among::Key(key, names) => self.walks_by_key(key, names),
            Among::Waiting(key) => own(blocked.at("order_key", key)),
            Among::Members(batch, end) => {
                let members = Lane::of("enact_job_members", "TRUE").at("batch", Key::Uuid(batch));
                let lane = members.at("outcome", end.map_or("", State::name));
                vec![Walk { id: "job_id", ..Walk::up([lane], Rank::Unique("lot")) }]
            }
            Among::OpenBatches => {
                vec![
                    Walk::down([blocked.at("order_key", Key::Null)], BY_ID)
                        .testing(self.of_the_tenant()),
                ]
            }
        }
    }

    pub(super) fn of_the_tenant(&self) -> Option<Test> {
        self.tenant.map(|tenant| Test::is("tenant", tenant.as_str()))
    }

    fn walks_by_key(&self, key: &str, names: &[&str]) -> Vec<Walk> {
        let order_key = digest_for(self.tenant, &[key]);
        let head = Lane::of("enact_job_orders", "head IS NOT NULL").at("key", &*order_key);
        let columns = [
            ("waiting_key IS NOT NULL", "waiting_key"),
            ("running_key IS NOT NULL", "running_key"),
            ("once_key IS NOT NULL", "once_key"),
        ];
        let holders = names.iter().flat_map(|name| {
            let own = digest_for(self.tenant, &[name, key]);
            columns.map(|(covers, column)| jobs(covers).at(column, &*own))
        });
        vec![
            Walk::up(holders, BY_ID),
            Walk { id: "head", ..Walk::up([head], Rank::Unique("head")) },
            Walk::up([jobs("state = 'blocked'").at("order_key", &*order_key)], BY_ID),
        ]
    }

    async fn walk_of_a_tenant_s_latest(&self, most_lanes: usize) -> Result<Option<Walk>> {
        if self.tenant.is_none() {
            return Ok(None);
        }
        let mut walk = self.walk_of(Part::Ended(&ENDS), &JobFilter::default());
        walk.lanes.extend(
            [Part::Ready, Part::Scheduled, Part::Blocked]
                .into_iter()
                .flat_map(|part| self.lanes_of(part).0),
        );
        let (lanes, too_varied) = self.first_lanes(&walk, most_lanes).await?;
        let start = Some(Place { rank: self.now.timestamp_micros(), id: i64::MAX });
        Ok(too_varied.is_none().then_some(Walk { lanes, splits: Vec::new(), start, ..walk }))
    }

    /// The jobs that `past` leaves out because they are not yet due.
    fn ahead_of(&self, past: &Walk) -> Walk {
        let can_wait =
            |lane: &&Lane| matches!(lane.text_in(STAGE), Some("scheduled" | "failing" | "blocked"));
        let end = vec![Test::Compares(past.rank.column(), ">", Key::Time(self.now))];
        Walk { end, ..Walk::down(past.lanes.iter().filter(can_wait).cloned(), past.rank) }
    }

    fn walks_by_state(&self, filter: &JobFilter) -> Vec<Walk> {
        let walk = |part| self.walk_of(part, filter);
        let Some(state) = filter.state else {
            return match (self.tenant, &filter.queue, &filter.name) {
                (None, None, None) => vec![Walk::down([jobs("TRUE")], BY_ID)],
                _ => [Part::Ready, Part::Scheduled, Part::Blocked, Part::Ended(&ENDS)]
                    .map(walk)
                    .into(),
            };
        };
        let from_now = Some(Place { rank: self.now.timestamp_micros(), id: i64::MAX });
        let walks = match state {
            State::Ready => {
                let mut due = walk(Part::Scheduled);
                due.end.push(Test::Compares(due.rank.column(), "<=", Key::Time(self.now)));
                vec![walk(Part::Ready), due]
            }
            State::Running => vec![walk(Part::Ready)],
            State::Scheduled => vec![Walk { start: from_now, ..walk(Part::Scheduled) }],
            State::Retrying => vec![Walk { start: from_now, ..walk(Part::Failing) }],
            State::Blocked => vec![walk(Part::Blocked)],
            ended => return vec![self.walk_of(Part::Ended(&[ended]), filter)],
        };
        walks.into_iter().map(|walk| walk.testing([is_in::<Db>(state)])).collect()
    }

    /// Ended jobs come newest first, and the others in the order in which they would start.
    pub(super) fn walk_of(&self, part: Part<'_>, filter: &JobFilter) -> Walk {
        let (lanes, rank) = self.lanes_of(part);
        Walk {
            splits: vec![("queue", filter.queue.clone()), ("name", filter.name.clone())],
            is_descending: matches!(part, Part::Ended(_)),
            noted: Some("run_at"),
            ..Walk::up(lanes, rank)
        }
    }

    /// Each of these goes on with the queue and the name.
    pub(super) fn lanes_of(&self, part: Part<'_>) -> (Vec<Lane>, Rank) {
        if let Some(tenant) = self.tenant {
            let stages = match part {
                Part::Ready => vec!["ready"],
                Part::Scheduled => vec!["scheduled", "failing"],
                Part::Failing => vec!["failing"],
                Part::Blocked => vec!["blocked"],
                Part::Ended(ends) => ends.iter().map(|end| end.name()).collect(),
            };
            let own = jobs("length(tenant) > 0").at("tenant", tenant.as_str());
            let lanes = stages.into_iter().map(|stage| own.at(STAGE, stage));
            return (lanes.collect(), Rank::Time("COALESCE(finished_at, run_at)"));
        }
        match part {
            Part::Ready => (vec![jobs("state = 'ready'")], Rank::Number("-priority")),
            Part::Scheduled => (vec![jobs("state = 'scheduled'")], Rank::Time("run_at")),
            Part::Failing => (vec![jobs(HELD_UP).at("state", "scheduled")], Rank::Time("run_at")),
            Part::Blocked => (vec![jobs(HELD_UP).at("state", "blocked")], Rank::Time("run_at")),
            Part::Ended(ends) => {
                let lanes = ends.iter().map(|end| Lane::of_finished_jobs(end.name()));
                (lanes.collect(), Rank::Time("finished_at"))
            }
        }
    }
}

pub(super) fn is_in<Db: Database>(state: State) -> Test {
    Test::Holds(format!("{} = '{state}'", shown_state::<Db>()))
}
