//! The keys of one name's ready jobs, which take turns.

use std::collections::BTreeMap;

use super::{Limited, UNKNOWN_KEY};
use crate::error::Result;
use crate::store::jobs::claims::unlocked;
use crate::store::{Database, Isolation, Query, Store};
use crate::tenant::Tenant;

const KEYED_AT_ONCE: usize = 2000;

/// How many keys a claim considers after one that found no room.
const MANY_KEYS: usize = 1000;

/// A way once round all keys, from the one after `end` to that one.
#[derive(Clone)]
pub(crate) struct Round {
    end: String,
    /// The last key that it has come to.
    last: String,
    has_wrapped: bool,
}

/// The next keys of the `round`, or else at least `few` of a new one, and what is then left of it.
pub(super) async fn next_keys<Db: Database>(
    conn: &mut Db::Connection,
    limited: &Limited,
    round: Option<Round>,
    few: usize,
) -> Result<(Vec<String>, Option<Round>)> {
    let (mut round, most) = match round {
        Some(round) => (round, MANY_KEYS),
        None => {
            let end = last_served::<Db>(conn, limited).await?;
            (Round { last: end.clone(), end, has_wrapped: false }, few)
        }
    };
    let mut keys = Vec::new();
    loop {
        let page = keys_after::<Db>(conn, limited, &round.last, most - keys.len()).await?;
        keys.extend(page.into_iter().take_while(|key| !round.has_wrapped || *key <= round.end));
        if let Some(last) = keys.get(most - 1).cloned() {
            return Ok((keys, Some(Round { last, ..round })));
        } else if round.has_wrapped || round.end.is_empty() {
            return Ok((keys, None));
        }
        (round.last, round.has_wrapped) = (String::new(), true);
    }
}

async fn last_served<Db: Database>(conn: &mut Db::Connection, limited: &Limited) -> Result<String> {
    let mut query = Query::<Db>::new();
    let (queue, name) = (query.bind(&limited.queue), query.bind(limited.name));
    let sql = format!("SELECT key FROM enact_job_turns WHERE queue = {queue} AND name = {name}");
    Ok(query.sql(sql).fetch(conn, |row| row.text()).await?.pop().unwrap_or_default())
}

/// It is stored, so that the turns go on from one worker to the next.
pub(super) async fn note_served<Db: Database>(
    conn: &mut Db::Connection,
    limited: &Limited,
    key: &str,
) -> Result<()> {
    let mut query = Query::<Db>::new();
    let (queue, name, key) =
        (query.bind(&limited.queue), query.bind(limited.name), query.bind(key));
    let sql = format!(
        "INSERT INTO enact_job_turns (queue, name, key) VALUES ({queue}, {name}, {key})
         ON CONFLICT (queue, name) DO UPDATE SET key = excluded.key"
    );
    query.sql(sql).execute(conn).await.map(drop)
}

/// Each key costs one step down an index, however many jobs it has.
async fn keys_after<Db: Database>(
    conn: &mut Db::Connection,
    limited: &Limited,
    last: &str,
    most: usize,
) -> Result<Vec<String>> {
    let mut query = Query::<Db>::new();
    let (queue, name) = (query.bind(&limited.queue), query.bind(limited.name));
    let next = |after: &dyn std::fmt::Display| {
        format!(
            "(SELECT limit_key FROM enact_jobs WHERE state = 'ready' AND queue = {queue} AND name = {name}
              AND limit_key > {after} ORDER BY limit_key LIMIT 1)"
        )
    };
    let sql = format!(
        "WITH RECURSIVE keys (key, place) AS (
             SELECT {}, 1 UNION ALL SELECT {}, place + 1 FROM keys WHERE key IS NOT NULL AND place < {}
         ) SELECT key FROM keys WHERE key IS NOT NULL ORDER BY place",
        next(&query.bind(last)),
        next(&"keys.key"),
        query.bind(most),
    );
    query.sql(sql).fetch(conn, |row| row.text()).await
}

impl<Db: Database> Store<Db> {
    /// Gives their keys to ready jobs that were stored before their type had a limit for each key, and
    /// returns whether there may be more. This reads all ready jobs of the name.
    pub(crate) async fn supply_keys(&self, limited: &Limited) -> Result<bool> {
        let mut query = Query::<Db>::new();
        let sql = format!(
            "SELECT id, payload, tenant FROM enact_jobs WHERE state = 'ready' AND queue = {} AND name = {}
             AND limit_key IS NULL ORDER BY -priority, id LIMIT {KEYED_AT_ONCE}",
            query.bind(&limited.queue),
            query.bind(limited.name),
        );
        let jobs =
            self.read(query.sql(sql), |row| Ok((row.int()?, row.text()?, row.text()?))).await?;
        if jobs.is_empty() {
            return Ok(false);
        }
        let (may_be_more, mut by_key) = (jobs.len() == KEYED_AT_ONCE, BTreeMap::<_, Vec<_>>::new());
        for (id, payload, tenant) in jobs {
            let key = (limited.key_of)(&payload, Tenant::from_stored(tenant).as_ref());
            by_key.entry(key.unwrap_or(UNKNOWN_KEY.to_owned())).or_default().push(id);
        }
        let mut transaction = self.begin(Isolation::ReadCommitted).await?;
        for (key, ids) in by_key {
            let mut query = Query::<Db>::new();
            let (key, ids) = (query.bind(&key), Db::DIALECT.in_unseen_ids(&query.bind(&*ids)));
            let rows =
                unlocked::<Db>(&format!("FROM enact_jobs WHERE id {ids} AND limit_key IS NULL"));
            let update = query.sql(format!("UPDATE enact_jobs SET limit_key = {key} WHERE {rows}"));
            update.and(Db::DIALECT.unless_held_up()).execute(transaction.conn()).await?;
        }
        transaction.commit().await.map(|()| may_be_more)
    }
}
