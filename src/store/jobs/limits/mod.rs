//! Claiming jobs whose type has limits. One worker at a time does so for each type, apart from other claims.

mod settings;
mod turns;
mod usage;

use std::time::Duration;

pub use self::settings::Limits;
pub(crate) use self::turns::Round;
use self::usage::Usage;
use super::claims::{Claimant, Claimed, Stretch, Wanted};
use crate::error::Result;
use crate::store::driver::dialect::Lock;
use crate::store::{Database, Isolation, Query, Store, Transaction};
use crate::tenant::Tenant;

/// The key of jobs whose payloads cannot be read. It is no digest.
const UNKNOWN_KEY: &str = "?";

/// How soon to come back when another worker is claiming, or there are more keys to consider.
const SOON: Duration = Duration::from_millis(10);

/// Gives a job's key from its payload.
pub(crate) type KeyOf = fn(&str, Option<&Tenant>) -> Option<String>;

/// The jobs of one name and queue, and their limits.
pub(crate) struct Limited {
    pub(crate) queue: String,
    pub(crate) name: &'static str,
    /// All names of their type, its present one first.
    pub(crate) names: Vec<&'static str>,
    pub(crate) limits: Limits,
    pub(crate) key_of: KeyOf,
}

#[derive(Default)]
pub(crate) struct Claims {
    pub(crate) jobs: Vec<Claimed>,
    /// Whether the limits of the whole type leave no room now.
    pub(crate) is_full: bool,
    /// When there may be room again, even if no job ends.
    pub(crate) again_in: Option<Duration>,
}

impl<Db: Database> Store<Db> {
    /// Claims up to `most` jobs. `round` is where a search for a key with room has got to.
    pub(crate) async fn claim_within(
        &self,
        limited: &Limited,
        most: usize,
        round: &mut Option<Round>,
        claimant: Claimant<'_>,
    ) -> Result<Claims> {
        let Some(mut transaction) = self.begin_claiming(limited).await? else {
            return Ok(Claims { again_in: Some(SOON), ..Claims::default() });
        };
        let conn = transaction.conn();
        let (keys, rest) = match limited.limits.has_keys() {
            true => turns::next_keys::<Db>(conn, limited, round.take(), 2 * most + 16).await?,
            false => (Vec::new(), None),
        };
        let keys = Vec::from_iter(keys.iter().map(String::as_str));
        let usage = Usage::read_beside_suspects::<Db>(conn, limited, &keys).await?;

        let (room, mut claims) = (usage.whole_room(limited), Claims::default());
        let most = most.min(room.jobs);
        if most == 0 {
            claims.again_in = room.shut_for;
        } else if limited.limits.has_keys() {
            claims = by_turns::<Db>(conn, limited, &keys, &usage, most, claimant).await?;
            *round = rest.filter(|_| claims.jobs.is_empty());
            claims.again_in = if round.is_some() { Some(SOON) } else { claims.again_in };
        } else {
            let (queue, stretches) = (&*limited.queue, &[Stretch::whole(limited.name)]);
            let wanted =
                Wanted::First { queue, stretches, jobs: most, connections: most, spare: 0 };
            claims.jobs = wanted.claim::<Db>(conn, claimant).await?;
        }
        claims.again_in = claims.again_in.map(|time| time.max(SOON));
        claims.is_full = claims.jobs.len() == room.jobs;
        usage::record::<Db>(conn, limited, &claims.jobs).await?;
        transaction.commit().await.map(|()| claims)
    }

    /// Whether a job with this key could start now.
    pub(crate) async fn has_room(&self, limited: &Limited, key: Option<&str>) -> Result<bool> {
        let mut session = self.session().await?;
        let has_room = has_room::<Db>(session.conn(), limited, key).await?;
        session.finish().await.map(|()| has_room)
    }

    /// Claims the one job that is `wanted`, which has this key.
    pub(crate) async fn claim_if_room(
        &self,
        limited: &Limited,
        wanted: &Wanted<'_>,
        key: Option<&str>,
        claimant: Claimant<'_>,
    ) -> Result<Vec<Claimed>> {
        let Some(mut transaction) = self.begin_claiming(limited).await? else {
            return Ok(Vec::new());
        };
        let (conn, mut jobs) = (transaction.conn(), Vec::new());
        if has_room::<Db>(conn, limited, key).await? {
            jobs = wanted.claim::<Db>(conn, claimant).await?;
            usage::record::<Db>(conn, limited, &jobs).await?;
        }
        transaction.commit().await.map(|()| jobs)
    }

    /// `None` while another worker is at it. Waiting for that one would hold up this one's other jobs.
    async fn begin_claiming(&self, limited: &Limited) -> Result<Option<Transaction<Db>>> {
        let (mut transaction, mut query) =
            (self.begin(Isolation::ReadCommitted).await?, Query::<Db>::new());
        let gate =
            query.bind(&format!("limits of {}", limited.names.first().unwrap_or(&limited.name)));
        let Some(lock) = Db::DIALECT.lock_gate(&gate, Lock::Write, false) else {
            return Ok(Some(transaction));
        };
        let lock = query.sql(format!("{lock} WHERE TRUE")).and(Db::DIALECT.unless_held_up());
        if lock.count(transaction.conn()).await? == 1 {
            return Ok(Some(transaction));
        }
        transaction.rollback().await.map(|()| None)
    }
}

async fn has_room<Db: Database>(
    conn: &mut Db::Connection,
    limited: &Limited,
    key: Option<&str>,
) -> Result<bool> {
    let key = key.unwrap_or(UNKNOWN_KEY);
    let usage = Usage::read::<Db>(conn, limited, &[key]).await?;
    Ok(usage.whole_room(limited).jobs.min(usage.room_of(key, limited).jobs) > 0)
}

/// Shares `most` jobs out among those of `keys` that have room.
async fn by_turns<Db: Database>(
    conn: &mut Db::Connection,
    limited: &Limited,
    keys: &[&str],
    usage: &Usage,
    most: usize,
    claimant: Claimant<'_>,
) -> Result<Claims> {
    let rooms = Vec::from_iter(keys.iter().map(|key| usage.room_of(key, limited)));
    let mut open = rooms.iter().filter(|room| room.jobs > 0).count();
    let again_in = rooms.iter().filter_map(|room| room.shut_for).min();
    let (mut jobs, mut served) = (Vec::new(), None);
    for (key, room) in keys.iter().zip(rooms).filter(|(_, room)| room.jobs > 0) {
        let share = (most - jobs.len()).div_ceil(open).min(room.jobs);
        if share == 0 {
            break;
        }
        let wanted = Wanted::OfKey { queue: &limited.queue, name: limited.name, key, jobs: share };
        let claimed = wanted.claim::<Db>(conn, claimant).await?;
        (served, open) = (if claimed.is_empty() { served } else { Some(key) }, open - 1);
        jobs.extend(claimed);
    }
    if let Some(key) = served {
        turns::note_served::<Db>(conn, limited, key).await?;
    }
    Ok(Claims { jobs, is_full: false, again_in })
}
