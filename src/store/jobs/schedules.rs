//! The last tick of each recurring job.

use chrono::{DateTime, Utc};

use crate::error::Result;
use crate::store::{Database, Query, Store};

impl<Db: Database> Store<Db> {
    /// A schedule that is new counts as having ticked at `first_seen`.
    pub(crate) async fn last_tick(
        &self,
        id: &str,
        first_seen: DateTime<Utc>,
    ) -> Result<DateTime<Utc>> {
        let query = upsert::<Db>(id, first_seen, 0, "last_tick = enact_schedules.last_tick");
        Ok(self.write_returning(query, |row| row.time()).await?.pop().unwrap_or(first_seen))
    }
}

/// Notes a tick, and returns the latest of all. Other workers wait here until the transaction ends.
pub(crate) async fn advance<Db: Database>(
    conn: &mut Db::Connection,
    id: &str,
    tick: DateTime<Utc>,
) -> Result<DateTime<Utc>> {
    let later =
        "has_ticked = 1, last_tick = CASE WHEN excluded.last_tick > enact_schedules.last_tick
                 THEN excluded.last_tick ELSE enact_schedules.last_tick END";
    Ok(upsert::<Db>(id, tick, 1, later).fetch(conn, |row| row.time()).await?.pop().unwrap_or(tick))
}

fn upsert<Db: Database>(id: &str, tick: DateTime<Utc>, has_ticked: i64, update: &str) -> Query<Db> {
    let mut query = Query::new();
    let (id, tick, has_ticked) = (query.bind(id), query.bind(tick), query.bind(has_ticked));
    query.sql(format!(
        "INSERT INTO enact_schedules (id, last_tick, has_ticked) VALUES ({id}, {tick}, {has_ticked})
         ON CONFLICT (id) DO UPDATE SET {update} RETURNING last_tick"
    ))
}
