//! The keys of one name's ready jobs, which take turns.

use std::collections::BTreeMap;

use super::{Limited, UNKNOWN_KEY};
use crate::error::Result;
use crate::store::jobs::claims::unlocked;
use crate::store::{Database, Isolation, Query, Store};
use crate::tenant::Tenant;

const KEYED_AT_ONCE: usize = 2000;

/// Up to `most` keys, from the one after `last` on and round to it. Each costs one step down an index,
/// however many jobs it has.
pub(super) async fn next_keys<Db: Database>(
    conn: &mut Db::Connection,
    limited: &Limited,
    last: &str,
    most: usize,
) -> Result<Vec<String>> {
    let mut keys = keys_after::<Db>(conn, limited, last, most).await?;
    if keys.len() < most && !last.is_empty() {
        let first = keys_after::<Db>(conn, limited, "", most - keys.len()).await?;
        keys.extend(first.into_iter().take_while(|key| key.as_str() <= last));
    }
    Ok(keys)
}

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
