//! A job.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::Extent;
use super::value::Shown;
use crate::job::{FailedAttempt, Origin, Progress, State, StoredJob, Ticket};
use crate::tenant::Tenant;

/// Among others, a job shows so many of its failed attempts.
const LATEST_FAILURES: usize = 3;

#[derive(Serialize)]
pub(in crate::console) struct JobView {
    id: i64,
    name: String,
    tenant: Option<Tenant>,
    queue: String,
    state: State,
    can_be_retried: bool,
    can_be_cancelled: bool,
    priority: i64,
    attempts: i64,
    key: String,
    payload: Shown,
    result: Option<Shown>,
    origin: Origin,
    last_error: Option<Shown>,
    failures: Vec<FailedAttempt>,
    earlier_failures: usize,
    /// Whether its last attempt began and has left no outcome, as after a cancel or with a dead worker.
    was_cut_short: bool,
    worker: Option<String>,
    created_at: DateTime<Utc>,
    run_at: DateTime<Utc>,
    started_at: Option<DateTime<Utc>>,
    finished_at: Option<DateTime<Utc>>,
    blocked_by: Option<i64>,
    batch: Option<Ticket>,
    completes_a_batch: bool,
    progress: Option<Progress>,
}

pub(in crate::console) fn origin_of(job: &StoredJob) -> Origin {
    Origin::deserialize(&job.origin).unwrap_or_default()
}

pub(in crate::console) fn can_be_retried(state: State) -> bool {
    !matches!(state, State::Blocked | State::Ready | State::Running | State::Done)
}

pub(in crate::console) fn can_be_cancelled(state: State) -> bool {
    state == State::Parked || !state.has_ended()
}

fn was_cut_short(job: &StoredJob) -> bool {
    let Some(started_at) = job.started_at.filter(|_| job.attempts > 0) else { return false };
    let is_later =
        |last: &FailedAttempt| last.ended_at <= started_at && last.number != job.attempts;
    matches!(job.state, State::Ready | State::Cancelled) && job.failures.last().is_none_or(is_later)
}

impl JobView {
    pub(in crate::console) fn of(mut job: StoredJob, extent: Extent) -> Self {
        let (earlier_failures, payload) = match extent {
            Extent::Brief => (
                job.failures.len().saturating_sub(LATEST_FAILURES),
                Shown::on_one_line(&job.payload),
            ),
            Extent::Whole => (0, Shown::of(&job.payload, extent)),
        };
        Self {
            origin: origin_of(&job),
            was_cut_short: was_cut_short(&job),
            id: job.id,
            name: job.name,
            tenant: job.tenant,
            queue: job.queue,
            state: job.state,
            can_be_retried: can_be_retried(job.state),
            can_be_cancelled: can_be_cancelled(job.state),
            priority: job.priority,
            attempts: job.attempts,
            key: job.key.to_string(),
            payload,
            result: job.result.map(|result| Shown::of(&result, extent)),
            last_error: job.last_error.map(|error| Shown::of(&error.into(), extent)),
            failures: job.failures.split_off(earlier_failures),
            earlier_failures,
            worker: job.worker,
            created_at: job.created_at,
            run_at: job.run_at,
            started_at: job.started_at,
            finished_at: job.finished_at,
            blocked_by: job.blocked_by,
            batch: job.batch,
            completes_a_batch: job.completes_a_batch,
            progress: job.progress,
        }
    }

    pub(in crate::console) fn briefly(jobs: Vec<StoredJob>) -> Vec<Self> {
        jobs.into_iter().map(|job| Self::of(job, Extent::Brief)).collect()
    }
}
