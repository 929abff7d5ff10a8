//! A job's life: every step that it can take, from where, and what that writes. docs/jobs.md draws it.
//!
//! The column `state` is `blocked`, `scheduled`, `ready`, or how the job ended. Three things go across it:
//!
//! - **The lease.** A running job is a ready one with a `lease_until`. Only who has its `token` can
//!   end it. A cancel or a loss takes the token and leaves the lease, since the attempt may still be
//!   running, and no other may start until it has stopped. A cancel keeps the token as `revoked`,
//!   with which the holder can still renew the lease and let it go.
//! - **The key** of a unique job is its `waiting_key` until it first starts, and takes in repeats.
//!   From then until its end it is its `running_key`, and holds back the one follow-up.
//! - **`losses`** counts the attempts in a row whose worker vanished, which makes the job a suspect.
//!   A suspect `is_alone` while its worker runs nothing else. A loss that may not have been its
//!   fault is `excused`, and does not count against its policy.

use std::time::Duration;

use serde_json::json;
use uuid::Uuid;

use crate::store::driver::dialect::Label;
use crate::store::{Database, Query};

/// The right to finish a job. Each claim draws a new token, which ends any earlier holder's right.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Hold {
    pub(crate) id: i64,
    pub(crate) token: i64,
}

impl Hold {
    pub(crate) fn label(self) -> Label {
        Label { job: self.id, token: self.token }
    }
}

/// How an attempt ended.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Ending {
    /// With its result, if it has one.
    Done(Option<String>),
    Retry {
        delay: Duration,
        error: String,
    },
    Parked(String),
    Discarded(String),
    /// Its worker vanished, perhaps for another job's fault.
    Excused,
    /// This and those below are not counted as attempts.
    Snoozed(Duration),
    /// Stopped from outside, or never started.
    GivenBack,
    /// It was in a group that failed, and is to run by itself.
    Separated,
    /// It got no transaction to start in.
    Postponed {
        delay: Duration,
        reason: String,
    },
    /// Something kept it from its work that is excused only so many times in a row.
    Hindered {
        by: Hindrance,
        delay: Duration,
        reason: String,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Hindrance {
    /// This release cannot read its payload.
    Refusal,
    /// Its transaction lost its connection, or kept conflicting with others.
    Outage,
}

/// How often each has happened since the job last ended an attempt by itself.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Hindrances {
    pub(crate) refusals: u32,
    pub(crate) outages: u32,
}

pub(crate) enum Step<'a> {
    /// What it waited for has ended.
    Unblock,
    /// It was retried, and has to wait for other jobs again.
    Block,
    /// Its time has come.
    Promote,
    /// It waits for a twin that is not due before `time`, which is SQL.
    Defer {
        time: &'a str,
    },
    /// That twin's time no longer holds.
    Recall,
    Claim {
        token: i64,
        worker: &'a str,
        lease: Duration,
        is_alone: bool,
    },
    /// Its worker starts another job beside it.
    Accompany,
    Renew(Duration),
    /// Changes nothing, and keeps others off the row until the transaction ends.
    Pin,
    End(&'a Ending),
    /// The same for the jobs of a group, whose run goes by the id of its `leader`.
    EndTogether {
        ending: &'a Ending,
        leader: i64,
    },
    /// Its lease ran out. Its holder, if alive, has until the `handover` is over to stop it.
    Lose {
        ending: &'a Ending,
        handover: Duration,
    },
    /// An attempt that was cancelled has stopped.
    LetGo,
    Cancel,
    /// An operator wants it to run now.
    Retry,
}

pub(crate) const LOST: &str = "its worker died or lost its lease during the attempt";
const SEPARATED: &str = "it was in a group that failed, so it runs by itself";

const LONGEST_ERROR: usize = 8 * 1024;
const LONGEST_ERROR_IN_HISTORY: usize = 1024;
/// In characters. The oldest failures are cut off.
const LONGEST_HISTORY: usize = 16 * 1024;

const UNCOUNTED: &str = "attempts = attempts - 1";
const REMEMBER_KEY: &str = "unique_key = COALESCE(waiting_key, running_key, unique_key)";

/// That no attempt at `job` is running, and no twin has its key.
pub(super) fn is_free<Db: Database>() -> String {
    let now = Db::DIALECT.now();
    format!(
        "(lease_until IS NULL OR (token IS NULL AND lease_until < {now}))
         AND (waiting_key IS NULL OR NOT EXISTS (
             SELECT 1 FROM enact_jobs twin WHERE twin.running_key = job.waiting_key
             AND (twin.finished_at IS NULL OR twin.lease_until >= {now})
         ))"
    )
}

/// That a job has ended and let go of its key, so that a retry must take that again.
pub(super) fn has_let_go<Db: Database>() -> String {
    let now = Db::DIALECT.now();
    format!(
        "(finished_at IS NOT NULL AND (running_key IS NULL OR NOT COALESCE(lease_until >= {now}, FALSE)))"
    )
}

impl Step<'_> {
    /// The statement that takes this step for those of `rows` that can. In `rows`, a row is `job`.
    pub(crate) fn statement<Db: Database>(
        &self,
        mut query: Query<Db>,
        rows: &str,
        rest: &str,
    ) -> Query<Db> {
        let sql = self.text(&mut query, rows, rest);
        query.sql(sql)
    }

    fn text<Db: Database>(&self, query: &mut Query<Db>, rows: &str, rest: &str) -> String {
        let (set, from) = (self.sets(query), self.starts_from::<Db>());
        format!("UPDATE enact_jobs AS job SET {set} WHERE {rows} AND {from} {rest}")
    }

    /// The commonest step: one job is done, with no result. That binds nothing, so its text is built once.
    pub(super) fn finish<Db: Database>(hold: Hold, condition: Option<&str>) -> Query<Db> {
        let mut query = Query::new();
        let (id, token) = (query.bind(hold.id), query.bind(hold.token));
        query.sql_for(condition, || {
            let rows = format!("id = {id} AND token = {token} AND {}", condition.unwrap_or("TRUE"));
            Step::End(&Ending::Done(None)).text(&mut Query::<Db>::new(), &rows, "")
        })
    }

    /// The same step for a held job, which leaves no trace of a read. At the serializable level, an `UPDATE`
    /// reads a page that other jobs are on, and any two that end at once would conflict. The search for
    /// a repeated key does not count as a read. If the job is gone, this inserts a blank one without a token.
    pub(super) fn unread<Db: Database>(&self, hold: Hold) -> Query<Db> {
        let mut query = Query::<Db>::new();
        let (id, token, uid) =
            (query.bind(hold.id), query.bind(hold.token), query.bind(Uuid::nil()));
        let (set, from) = (self.sets(&mut query), self.starts_from::<Db>());
        let (now, own_key) = (Db::DIALECT.now(), Db::DIALECT.own_key());
        query.sql(format!(
            "INSERT INTO enact_jobs AS job (id, uid, priority, created_at, run_at, state, queue, name, payload, origin)
             {own_key} VALUES ({id}, {uid}, 0, {now}, {now}, 'cancelled', '', '', '', '')
             ON CONFLICT (id) DO UPDATE SET {set} WHERE job.token = {token} AND {from}"
        ))
    }

    pub(super) fn for_ids<Db: Database>(&self, ids: &[i64]) -> Query<Db> {
        let mut query = Query::new();
        let rows = format!("id {}", Db::DIALECT.in_unseen_ids(&query.bind(ids)));
        self.statement(query, &rows, "")
    }

    /// `state || ''` keeps the planner from the indexes of states, since the rows are already chosen.
    pub(super) fn starts_from<Db: Database>(&self) -> String {
        match self {
            Self::Unblock => "state || '' = 'blocked'".to_owned(),
            Self::Block => "state || '' = 'ready'".to_owned(),
            Self::Promote | Self::Recall => "state || '' = 'scheduled'".to_owned(),
            Self::Defer { .. } => "state || '' = 'ready' AND lease_until IS NULL".to_owned(),
            Self::Claim { .. } => format!("state || '' = 'ready' AND {}", is_free::<Db>()),
            Self::Renew(_) => "lease_until IS NOT NULL".to_owned(),
            Self::Accompany
            | Self::Pin
            | Self::End(_)
            | Self::EndTogether { .. }
            | Self::Lose { .. } => {
                "job.lease_until IS NOT NULL AND job.token IS NOT NULL".to_owned()
            }
            Self::LetGo => "lease_until IS NOT NULL AND token IS NULL".to_owned(),
            Self::Cancel => "state || '' IN ('blocked', 'scheduled', 'ready', 'parked')".to_owned(),
            Self::Retry => format!(
                "state NOT IN ('blocked', 'ready', 'done') AND NOT ({} AND EXISTS (
                     SELECT 1 FROM enact_jobs twin WHERE twin.waiting_key = job.unique_key
                 ))",
                has_let_go::<Db>()
            ),
        }
    }

    fn sets<Db: Database>(&self, query: &mut Query<Db>) -> String {
        let now = Db::DIALECT.now();
        match *self {
            Self::Unblock => format!(
                "state = CASE WHEN run_at > {now} THEN 'scheduled' ELSE 'ready' END,
                 run_at = CASE WHEN run_at > {now} THEN run_at ELSE {now} END"
            ),
            Self::Block => "state = 'blocked'".to_owned(),
            Self::Promote => "state = 'ready'".to_owned(),
            Self::Defer { time } => format!("state = 'scheduled', run_at = {time}"),
            Self::Recall => format!("state = 'ready', run_at = {now}"),
            Self::Claim { token, worker, lease, is_alone } => format!(
                "token = {}, worker = {}, lease_until = {}, is_alone = {}, revoked = NULL, started_at = {now}, attempts = attempts + 1,
                 {REMEMBER_KEY}, running_key = COALESCE(waiting_key, running_key), waiting_key = NULL",
                query.bind(token),
                query.bind(worker),
                query.after(lease),
                query.bind(i64::from(is_alone)),
            ),
            Self::Accompany => "is_alone = 0".to_owned(),
            Self::Renew(lease) => format!("lease_until = {}", query.after(lease)),
            Self::Pin => "token = job.token".to_owned(),
            // The token stays, so that a holder can tell its own ending from a takeover.
            Self::End(ending) => {
                let key = if ending.is_final() { ", running_key = NULL" } else { "" };
                let acquittal = if ending.came_from_the_job() { ", losses = 0, refusals = 0, outages = 0" } else { "" };
                format!("{}, lease_until = NULL{key}{acquittal}", ending.sets(query))
            }
            Self::EndTogether { ending, leader } => {
                format!("{}, led_by = {}", Self::End(ending).sets(query), query.bind(leader))
            }
            Self::Lose { ending, handover } => {
                let (sets, until) = (ending.sets(query), query.after(handover));
                format!("{sets}, token = NULL, lease_until = {until}, is_alone = 0, losses = losses + 1")
            }
            Self::LetGo => {
                "lease_until = NULL, running_key = CASE WHEN finished_at IS NULL THEN running_key END".to_owned()
            }
            Self::Cancel => format!(
                "state = 'cancelled', finished_at = {now}, revoked = COALESCE(token, revoked), token = NULL, {REMEMBER_KEY},
                 waiting_key = NULL, running_key = CASE WHEN lease_until IS NOT NULL THEN running_key END"
            ),
            Self::Retry => {
                let has_let_go = has_let_go::<Db>();
                format!(
                    "state = 'ready', run_at = {now}, finished_at = NULL, refusals = 0, outages = 0,
                     attempts = CASE WHEN finished_at IS NULL THEN attempts ELSE 0 END,
                     excused = CASE WHEN finished_at IS NULL THEN excused ELSE 0 END,
                     waiting_key = CASE WHEN {has_let_go} THEN unique_key ELSE waiting_key END,
                     running_key = CASE WHEN NOT {has_let_go} THEN running_key END"
                )
            }
        }
    }
}

impl Ending {
    /// Those that many jobs have alike, so that one statement stores them all.
    pub(crate) const COMMON: &[Self] = &[Self::Done(None), Self::GivenBack, Self::Separated];

    pub(crate) fn is_done(&self) -> bool {
        matches!(self, Self::Done(_))
    }

    pub(super) fn is_final(&self) -> bool {
        matches!(self, Self::Done(_) | Self::Parked(_) | Self::Discarded(_))
    }

    fn came_from_the_job(&self) -> bool {
        !matches!(
            self,
            Self::Excused
                | Self::GivenBack
                | Self::Separated
                | Self::Postponed { .. }
                | Self::Hindered { .. }
        )
    }

    fn sets<Db: Database>(&self, query: &mut Query<Db>) -> String {
        let ended = |state| format!("state = '{state}', finished_at = {}", Db::DIALECT.now());
        let later = |query: &mut Query<Db>, delay: &Duration| {
            format!("state = 'scheduled', run_at = {}", query.after(*delay))
        };
        match self {
            Self::Done(None) => ended("done"),
            Self::Done(Some(result)) => {
                format!("{}, result = {}", ended("done"), query.bind(result))
            }
            Self::Retry { delay, error } => {
                format!("{}, {}", later(query, delay), noted(query, error))
            }
            Self::Parked(error) => format!("{}, {}", ended("parked"), noted(query, error)),
            Self::Discarded(reason) => format!("{}, {}", ended("discarded"), noted(query, reason)),
            Self::Snoozed(delay) => format!("{}, {UNCOUNTED}", later(query, delay)),
            Self::Excused => format!("excused = excused + 1, {}", noted(query, LOST)),
            Self::GivenBack => UNCOUNTED.to_owned(),
            Self::Separated => format!("{UNCOUNTED}, {}", last_error(query, SEPARATED)),
            Self::Postponed { delay, reason } => {
                format!("{}, {UNCOUNTED}, {}", later(query, delay), last_error(query, reason))
            }
            Self::Hindered { by, delay, reason } => {
                let count = match by {
                    Hindrance::Refusal => "refusals = refusals + 1",
                    Hindrance::Outage => "outages = outages + 1",
                };
                format!(
                    "{}, {UNCOUNTED}, {}, {count}",
                    later(query, delay),
                    last_error(query, reason)
                )
            }
        }
    }

    /// The same with a text that any database can store.
    pub(crate) fn plain(mut self) -> Self {
        if let Self::Retry { error: text, .. }
        | Self::Parked(text)
        | Self::Discarded(text)
        | Self::Postponed { reason: text, .. }
        | Self::Hindered { reason: text, .. } = &mut self
        {
            *text =
                clipped(text, LONGEST_ERROR_IN_HISTORY).replace(|sign: char| !sign.is_ascii(), "?");
        }
        self
    }
}

fn last_error<Db: Database>(query: &mut Query<Db>, error: &str) -> String {
    format!("last_error = {}", query.bind(clipped(error, LONGEST_ERROR)))
}

/// Also adds a line to the history: `[attempt, start, end, error]`, with the times in microseconds.
fn noted<Db: Database>(query: &mut Query<Db>, error: &str) -> String {
    let [start, end] = ["COALESCE(job.started_at, job.run_at)", Db::DIALECT.now()]
        .map(|time| Db::DIALECT.microseconds_since_1970(time));
    let rest = query.bind(&format!(",{}]\n", json!(clipped(error, LONGEST_ERROR_IN_HISTORY))));
    let history = format!(
        "COALESCE(job.failures, '') || '[' || job.attempts || ',' || {start} || ',' || {end} || {rest}"
    );
    format!(
        "{}, failures = {}",
        last_error(query, error),
        Db::DIALECT.last_characters(&history, LONGEST_HISTORY)
    )
}

fn clipped(text: &str, bytes: usize) -> &str {
    text.get(..text.floor_char_boundary(bytes)).unwrap_or(text)
}
