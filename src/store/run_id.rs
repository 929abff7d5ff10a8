//! The id of a run, which its audit entries and its jobs carry.
//!
//! It begins with the time, so that its indexes grow at one end. In a job it begins with that job's id
//! instead. One stretch of those indexes then has all that the job did, and no further one is needed.

use chrono::Utc;
use uuid::Uuid;

/// From the left, a job's run has 48 bits of job, 4 of version, 12 of time, 2 of variant, 40 more of
/// time, and 22 random ones.
const JOB_SHIFT: u32 = 80;
const VERSION_8: u128 = 8 << 76;
const VARIANT: u128 = 0b10 << 62;

/// A new id, for a run that is part of `job` if there is one.
pub(crate) fn new(job: Option<i64>) -> Uuid {
    let Some(start) = job.and_then(start_of) else { return Uuid::now_v7() };
    let microseconds = u128::from(Utc::now().timestamp_micros().unsigned_abs());
    let time = bits(microseconds >> 40, 12) << 64 | bits(microseconds, 40) << 22;
    Uuid::from_u128(start | VARIANT | time | bits(Uuid::new_v4().as_u128(), 22))
}

/// The job that a run was part of.
#[cfg(feature = "console")]
pub(crate) fn job_of(run: Uuid) -> Option<i64> {
    i64::try_from(run.as_u128() >> JOB_SHIFT).ok().filter(|_| run.get_version_num() == 8)
}

/// Two ids between which are all the runs of `job`, and no others.
#[cfg(feature = "console")]
pub(crate) fn bounds(job: i64) -> Option<[Uuid; 2]> {
    start_of(job).map(|start| [start, start + (1 << 76)].map(Uuid::from_u128))
}

fn start_of(job: i64) -> Option<u128> {
    let job = u128::try_from(job).ok().filter(|job| *job == bits(*job, 48))?;
    Some(job << JOB_SHIFT | VERSION_8)
}

fn bits(number: u128, count: u32) -> u128 {
    number & ((1 << count) - 1)
}
