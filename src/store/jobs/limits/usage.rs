//! What the jobs of one type have used of their limits.
//!
//! A start leaves a row that expires with the period. A slot is a row that counts for as long as its
//! job has a lease, so nobody gives one back, and nobody can do so twice.

use std::collections::HashMap;
use std::time::Duration;

use super::settings::Limit;
use super::{Limited, UNKNOWN_KEY};
use crate::error::Result;
use crate::store::jobs::claims::{Claimed, unlocked};
use crate::store::jobs::life::is_free;
use crate::store::{Database, Query};

/// The starts of the whole type are kept under this key, which is no digest.
const WHOLE: &str = "*";

#[derive(Default)]
pub(super) struct Usage(HashMap<String, Used>);

#[derive(Clone, Copy, Default)]
struct Used {
    slots: u64,
    starts: u64,
    /// Until the oldest of those starts has expired.
    next_expiry: Duration,
}

/// How many more jobs may start.
#[derive(Clone, Copy)]
pub(super) struct Room {
    pub(super) jobs: usize,
    /// If the rate leaves none, for how long.
    pub(super) shut_for: Option<Duration>,
}

/// That the job of a slot may be running. A lease that has run out can be renewed until it is taken away.
fn is_taken<Db: Database>() -> String {
    format!(
        "COALESCE((SELECT lease_until IS NOT NULL AND (token IS NOT NULL OR lease_until >= {})
         FROM enact_jobs WHERE id = job_id), FALSE)",
        Db::DIALECT.now()
    )
}

impl Usage {
    /// Reads that of the whole type, and of `keys`.
    pub(super) async fn read<Db: Database>(
        conn: &mut Db::Connection,
        limited: &Limited,
        keys: &[&str],
    ) -> Result<Self> {
        let mut usage = Self::read_slots::<Db>(conn, limited).await?;
        usage.read_starts::<Db>(conn, limited, keys).await?;
        Ok(usage)
    }

    async fn read_slots<Db: Database>(
        conn: &mut Db::Connection,
        limited: &Limited,
    ) -> Result<Self> {
        let mut usage = Self::default();
        if limited.limits.has_slots() {
            let mut query = Query::<Db>::new();
            let sql = format!(
                "SELECT key, COUNT(*) FROM enact_job_slots WHERE name {} AND {} GROUP BY key",
                query.among(&*limited.names),
                is_taken::<Db>()
            );
            for (key, slots) in
                query.sql(sql).fetch(conn, |row| Ok((row.text()?, row.int()?))).await?
            {
                for key in [key, WHOLE.to_owned()] {
                    usage.0.entry(key).or_default().slots += slots.unsigned_abs();
                }
            }
        }
        Ok(usage)
    }

    async fn read_starts<Db: Database>(
        &mut self,
        conn: &mut Db::Connection,
        limited: &Limited,
        keys: &[&str],
    ) -> Result<()> {
        if limited.limits.whole.rate.or(limited.limits.per_key.rate).is_none() {
            return Ok(());
        }
        let mut query = Query::<Db>::new();
        let sql = format!(
            "SELECT key, COUNT(*), {} FROM enact_job_starts WHERE name {} AND key {} AND expires_at >= {} GROUP BY key",
            Db::DIALECT.microseconds_until("MIN(expires_at)"),
            query.among(&*limited.names),
            query.among(&*[keys, &[WHOLE]].concat()),
            Db::DIALECT.now(),
        );
        let read = query.sql(sql).fetch(conn, |row| Ok((row.text()?, row.int()?, row.int()?)));
        for (key, starts, until) in read.await? {
            let used = self.0.entry(key).or_default();
            used.starts = starts.unsigned_abs();
            used.next_expiry = Duration::from_micros(until.try_into().unwrap_or(0));
        }
        Ok(())
    }

    /// The same, with room kept for the jobs of lost workers. They start one by one, and others would always come first.
    pub(super) async fn read_beside_suspects<Db: Database>(
        conn: &mut Db::Connection,
        limited: &Limited,
        keys: &[&str],
    ) -> Result<Self> {
        // A lost job has its slot until the handover ends, and is a suspect from then on. In this order,
        // one whose handover ends between the statements is counted twice. In the other, it is missed.
        let mut usage = Self::read_slots::<Db>(conn, limited).await?;
        let mut query = Query::<Db>::new();
        let sql = format!(
            "SELECT limit_key FROM enact_jobs job
             WHERE state = 'ready' AND losses > 0 AND queue = {} AND name || '' {} AND {} ORDER BY losses",
            query.bind(&limited.queue),
            query.among(&*limited.names),
            is_free::<Db>(),
        );
        let suspects = query.sql(sql).fetch(conn, |row| row.read(Db::text)).await?;
        let suspects =
            Vec::from_iter(suspects.iter().map(|key| key.as_deref().unwrap_or(UNKNOWN_KEY)));
        usage.read_starts::<Db>(conn, limited, &[keys, &suspects].concat()).await?;
        for key in suspects {
            // One that waits for its own key must not hold up the others.
            let whole = (usage.room_of(key, limited).jobs > 0).then_some(WHOLE);
            for key in whole.into_iter().chain([key]) {
                let used = usage.0.entry(key.to_owned()).or_default();
                (used.slots, used.starts) = (used.slots + 1, used.starts + 1);
            }
        }
        Ok(usage)
    }

    pub(super) fn whole_room(&self, limited: &Limited) -> Room {
        self.room(WHOLE, limited.limits.whole)
    }

    pub(super) fn room_of(&self, key: &str, limited: &Limited) -> Room {
        self.room(key, limited.limits.per_key)
    }

    fn room(&self, key: &str, limit: Limit) -> Room {
        let used = self.0.get(key).copied().unwrap_or_default();
        let left = |most: u32, used: u64| u64::from(most).saturating_sub(used);
        let slots = limit.at_once.map_or(u64::MAX, |most| left(most, used.slots));
        let starts = limit.rate.map_or(u64::MAX, |(most, _)| left(most, used.starts));
        Room {
            jobs: slots.min(starts).try_into().unwrap_or(usize::MAX),
            shut_for: (starts == 0).then_some(used.next_expiry),
        }
    }
}

/// Notes that `jobs` have been claimed.
pub(super) async fn record<Db: Database>(
    conn: &mut Db::Connection,
    limited: &Limited,
    jobs: &[Claimed],
) -> Result<()> {
    if jobs.is_empty() {
        return Ok(());
    }
    let (ids, limits) = (Vec::from_iter(jobs.iter().map(|job| job.hold.id)), limited.limits);
    if limits.has_slots() {
        take_slots::<Db>(conn, limited, &ids).await?;
    }
    for (rate, key) in [(limits.whole.rate, Some(WHOLE)), (limits.per_key.rate, None)] {
        let Some((_, period)) = rate else { continue };
        let mut query = Query::<Db>::new();
        let sql = format!(
            "INSERT INTO enact_job_starts (name, key, expires_at)
             SELECT name, COALESCE({}, limit_key, {}), {} FROM enact_jobs WHERE id {}",
            query.bind(key),
            query.bind(UNKNOWN_KEY),
            query.after(period),
            Db::DIALECT.in_unseen_ids(&query.bind(&*ids)),
        );
        query.sql(sql).execute(conn).await?;
    }
    Ok(())
}

async fn take_slots<Db: Database>(
    conn: &mut Db::Connection,
    limited: &Limited,
    ids: &[i64],
) -> Result<()> {
    let mut query = Query::<Db>::new();
    let names = query.among(&*limited.names);
    let free = unlocked::<Db>(&format!(
        "FROM enact_job_slots WHERE name {names} AND NOT {}",
        is_taken::<Db>()
    ));
    query.sql(format!("DELETE FROM enact_job_slots WHERE {free}")).execute(conn).await?;

    let mut query = Query::<Db>::new();
    let sql = format!(
        "INSERT INTO enact_job_slots (job_id, name, key) SELECT id, name, COALESCE(limit_key, {}) FROM enact_jobs WHERE id {}
         ON CONFLICT (job_id) DO UPDATE SET key = excluded.key",
        query.bind(UNKNOWN_KEY),
        Db::DIALECT.in_unseen_ids(&query.bind(ids)),
    );
    query.sql(sql).execute(conn).await.map(drop)
}
