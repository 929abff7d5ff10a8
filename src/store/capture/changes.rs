//! The table of reported changes.
//!
//! A change from outside is first *audited*, and stays until the derived values have *followed* it.

use std::ops::RangeInclusive;
use std::time::Duration;

use chrono::{DateTime, Utc};

use super::{Reading, Reported};
use crate::error::Result;
use crate::store::audit::Whose;
use crate::store::driver::capturing::Taking;
use crate::store::driver::new_mark;
use crate::store::{Columns, Database, Query, Store, Transaction};
use crate::tenant::Tenant;

/// How long a change that could not be dealt with is left alone.
pub(crate) const RETRY_AFTER: Duration = Duration::from_secs(60);

/// Some of a transaction's own changes to one table, with all that it has for each of their rows. Those to
/// its namesakes in other schemas are left, as if they came from outside.
#[derive(Default)]
pub(crate) struct Page {
    /// In the order of their ids.
    pub(crate) changes: Vec<Reported>,
    /// The keys of the rows that others have changed before, and that have not been followed yet.
    pub(crate) with_earlier: Vec<String>,
    /// If this is the table's last page, the other tables that have changes.
    pub(crate) other_kinds: Vec<String>,
}

/// Where that costs no round trip, this also verifies the transaction.
pub(crate) async fn take_own<Db: Database>(
    transaction: &mut Transaction<Db>,
    reading: &Reading<'_, Db>,
    after: i64,
    most: usize,
) -> Result<Page> {
    let (mut query, mut page, mut found_mark) = (Query::<Db>::new(), Page::default(), None);
    let (kind, after) = (query.bind(reading.shape.info.name), query.bind(after));
    let schema = reading.facts.and_then(|facts| facts.schema.as_deref());
    let schema = schema.map_or(kind, |schema| query.bind(schema));
    let mark = Db::DIALECT.taking_swaps_the_mark().then(new_mark);
    let next_mark = mark.as_ref().map_or(kind, |mark| query.bind(mark));
    let probe = transaction.take_the_owed_probe();
    let sql = || {
        let taking =
            Taking { kind: &kind, schema: &schema, after: &after, next_mark: &next_mark, most };
        let take = Db::DIALECT.take_own_changes(&taking, &reading.columns());
        probe.map_or(take.clone(), |probe| format!("{probe}; {take}"))
    };
    query
        .sql_for((reading, schema, most, probe), sql)
        .fetch(transaction.conn(), |row| {
            found_mark = row.read(Db::text)?;
            page.read(reading, row)
        })
        .await?;
    if let Some(mark) = mark {
        transaction.note_swap(found_mark, mark)?;
    }
    page.changes.sort_by_key(|change| change.id);
    Ok(page)
}

impl Page {
    fn read<Db: Database>(
        &mut self,
        reading: &Reading<'_, Db>,
        row: &mut Columns<'_, Db>,
    ) -> sqlx::Result<()> {
        if let Some(kind) = row.read(Db::text)? {
            self.other_kinds.push(kind);
        } else if let Some(has_earlier) = row.read(Db::int)? {
            let change = reading.read(row)?;
            self.with_earlier.extend((has_earlier == 1).then(|| change.row_key.clone()));
            self.changes.push(change);
        }
        Ok(())
    }
}

/// The changes from outside to one table of one tenant.
#[derive(Clone)]
pub(crate) struct Backlog {
    pub(crate) kind: String,
    pub(crate) tenant: Option<Tenant>,
    /// The ids of its first and last change.
    pub(crate) ids: RangeInclusive<i64>,
}

impl<Db: Database> Store<Db> {
    /// A change that was set aside counts if it is due again, or `with_all`.
    pub(crate) async fn backlogs(&self, with_all: bool) -> Result<Vec<Backlog>> {
        let sql = format!(
            "SELECT kind, tenant, MIN(id), MAX(id) FROM enact_changes WHERE tenant IS NOT NULL AND {} GROUP BY kind, tenant",
            if with_all { "1 = 1".to_owned() } else { is_due::<Db>() },
        );
        self.read(Query::new().sql(sql), |row| {
            let (kind, tenant) = (row.text()?, Tenant::from_stored(row.text()?));
            Ok(Backlog { kind, tenant, ids: row.int()?..=row.int()? })
        })
        .await
    }

    /// Lets all of a backlog wait for `delay`, which may be none.
    pub(crate) async fn postpone_all(&self, backlog: &Backlog, delay: Duration) -> Result<()> {
        let mut query = planned_afresh::<Db>();
        let rows = format!(
            "SELECT id FROM enact_changes WHERE {} {}",
            backlog.rows(&mut query),
            Db::DIALECT.skip_locked()
        );
        let sql = format!(
            "UPDATE enact_changes SET retry_at = {} WHERE id {}",
            query.after(delay),
            Db::DIALECT.in_subquery(&rows)
        );
        self.write(query.sql(sql)).await.map(drop)
    }

    /// Deletes the changes that were made before `time`, and returns their number.
    pub(crate) async fn purge_changes(&self, whose: Whose<'_>, time: DateTime<Utc>) -> Result<u64> {
        let mut query = planned_afresh::<Db>();
        let mut sql = format!("DELETE FROM enact_changes WHERE made_at < {}", query.bind(time));
        if let Whose::Of(tenant) = whose {
            sql = format!("{sql} AND tenant = {}", query.bind(Tenant::stored(tenant)));
        }
        self.write(query.sql(sql)).await
    }
}

fn is_due<Db: Database>() -> String {
    format!("(retry_at IS NULL OR retry_at <= {})", Db::DIALECT.now())
}

/// The table's size swings too widely for a plan to be kept.
fn planned_afresh<Db: Database>() -> Query<Db> {
    let mut query = Query::new();
    query.for_rows(usize::MAX);
    query
}

impl Backlog {
    fn rows<Db: Database>(&self, query: &mut Query<Db>) -> String {
        let tenant = query.bind(Tenant::stored(self.tenant.as_ref()));
        format!("tenant = {tenant} AND kind = {}", query.bind(&self.kind))
    }

    fn oldest<Db: Database>(
        &self,
        query: &mut Query<Db>,
        column: &str,
        is_audited: bool,
        most: usize,
    ) -> String {
        format!(
            "SELECT {column} FROM enact_changes WHERE {} AND is_audited = {} AND {} ORDER BY id LIMIT {}",
            self.rows(query),
            query.bind(i64::from(is_audited)),
            is_due::<Db>(),
            query.bind(most),
        )
    }

    /// The keys of the rows that its oldest changes without an entry are about.
    pub(crate) async fn rows_to_audit<Db: Database>(
        &self,
        conn: &mut Db::Connection,
        most: usize,
    ) -> Result<Vec<String>> {
        let mut query = planned_afresh::<Db>();
        let sql = self.oldest(&mut query, "row_key", false, most);
        query.sql(sql).fetch(conn, |row| row.text()).await
    }

    /// Takes out its oldest audited changes.
    pub(crate) async fn take_to_follow<Db: Database>(
        &self,
        conn: &mut Db::Connection,
        reading: &Reading<'_, Db>,
        most: usize,
    ) -> Result<Vec<Reported>> {
        let mut query = planned_afresh::<Db>();
        let oldest =
            format!("{} {}", self.oldest(&mut query, "id", true, most), Db::DIALECT.skip_locked());
        let sql = format!(
            "DELETE FROM enact_changes WHERE id {} RETURNING {}",
            Db::DIALECT.in_subquery(&oldest),
            reading.columns()
        );
        in_order(query.sql(sql).fetch(conn, |row| reading.read(row)).await)
    }

    /// Lets the others pass the oldest audited change for a while.
    pub(crate) async fn postpone<Db: Database>(
        &self,
        conn: &mut Db::Connection,
        delay: Duration,
    ) -> Result<()> {
        let mut query = planned_afresh::<Db>();
        let oldest = Db::DIALECT.in_subquery(&self.oldest(&mut query, "id", true, 1));
        let sql =
            format!("UPDATE enact_changes SET retry_at = {} WHERE id {oldest}", query.after(delay));
        query.sql(sql).execute(conn).await.map(drop)
    }
}

/// Returns the changes to these rows that have no entry yet, and notes that they have. Those that are
/// not read as records cannot be followed, and are taken out.
pub(crate) async fn take_to_audit<Db: Database>(
    conn: &mut Db::Connection,
    reading: &Reading<'_, Db>,
    row_keys: &[String],
) -> Result<Vec<Reported>> {
    let mut query = planned_afresh::<Db>();
    let rows = query.among(&*Vec::from_iter(row_keys.iter().map(String::as_str)));
    let verb = reading
        .facts
        .map_or("DELETE FROM enact_changes", |_| "UPDATE enact_changes SET is_audited = 1");
    let sql =
        format!("{verb} WHERE is_audited = 0 AND row_key {rows} RETURNING {}", reading.columns());
    in_order(query.sql(sql).fetch(conn, |row| reading.read(row)).await)
}

fn in_order(changes: Result<Vec<Reported>>) -> Result<Vec<Reported>> {
    let mut changes = changes?;
    changes.sort_by_key(|change| change.id);
    Ok(changes)
}
