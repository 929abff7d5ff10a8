//! The three ways in which entries may change: merging, purging and erasing.
//!
//! Triggers refuse any update or delete unless `enact_audit_unlock` has a row. That row is inserted
//! and deleted inside one transaction, so no other ever sees it.

use chrono::{DateTime, Utc};

use super::changes::stored;
use super::entry::Entry;
use super::read::{COLUMNS, Scope, Whose, entry, is_subject_of};
use crate::change::Subject;
use crate::error::Result;
use crate::store::driver::query::script;
use crate::store::{Database, Isolation, Query, Store};
use crate::tenant::Tenant;

const BATCH: u64 = 1000;

async fn unlocked<Db: Database>(conn: &mut Db::Connection, queries: Vec<Query<Db>>) -> Result<u64> {
    script::<Db>(conn, "INSERT INTO enact_audit_unlock (unlocked) VALUES (1)").await?;
    let mut last = 0;
    for query in queries {
        last = query.execute(conn).await?;
    }
    script::<Db>(conn, "DELETE FROM enact_audit_unlock").await.map(|()| last)
}

/// A batch of the subject's entries up to `version`, oldest first.
pub(crate) async fn oldest<Db: Database>(
    conn: &mut Db::Connection,
    tenant: Option<&Tenant>,
    subject: &Subject,
    version: i64,
) -> Result<Vec<Entry>> {
    let mut query = Query::<Db>::new();
    let (subject, version) = (is_subject_of(&mut query, tenant, subject), query.bind(version));
    let sql = format!(
        "SELECT {COLUMNS} FROM enact_audit WHERE {subject} AND version <= {version} ORDER BY version LIMIT {BATCH}"
    );
    query.sql(sql).fetch(conn, entry).await
}

/// Stores `merged` over the entry with its id, and removes the `absorbed` ones, whose parents it takes.
pub(crate) async fn replace<Db: Database>(
    conn: &mut Db::Connection,
    merged: &Entry,
    absorbed: &[i64],
) -> Result<()> {
    let [mut update, mut refile, mut unfile, mut delete] = [(); 4].map(|()| Query::<Db>::new());
    let [changes, fields] = stored(&merged.changes, &merged.notes)?;
    let update_sql = format!(
        "UPDATE enact_audit SET action = {}, changes = {}, fields = {}, comment = {} WHERE id = {}",
        update.bind(merged.action.name()),
        update.bind(&changes),
        update.bind(&fields),
        update.bind(merged.comment.as_deref()),
        update.bind(merged.id),
    );
    let refile_sql = format!(
        "INSERT INTO enact_audit_parents (parent_kind, parent_id, entry_id)
         SELECT DISTINCT parent_kind, parent_id, {} FROM enact_audit_parents WHERE entry_id {} ON CONFLICT DO NOTHING",
        refile.bind(merged.id),
        refile.among(absorbed),
    );
    let unfile_sql =
        format!("DELETE FROM enact_audit_parents WHERE entry_id {}", unfile.among(absorbed));
    let delete_sql = format!("DELETE FROM enact_audit WHERE id {}", delete.among(absorbed));
    unlocked(
        conn,
        vec![
            update.sql(update_sql),
            refile.sql(refile_sql),
            unfile.sql(unfile_sql),
            delete.sql(delete_sql),
        ],
    )
    .await
    .map(drop)
}

impl<Db: Database> Store<Db> {
    pub(crate) async fn purge_entries(
        &self,
        whose: Whose<'_>,
        before: DateTime<Utc>,
    ) -> Result<u64> {
        self.remove_entries(|query| {
            let (order, whose) =
                (Scope::Period.order(whose).join(", "), whose.sql(query, Scope::Period));
            format!("{whose} AND created_at < {} ORDER BY {order}", query.bind(before))
        })
        .await
    }

    pub(crate) async fn erase_entries(
        &self,
        tenant: Option<&Tenant>,
        subject: &Subject,
    ) -> Result<u64> {
        self.remove_entries(|query| {
            format!("{} ORDER BY version", is_subject_of(query, tenant, subject))
        })
        .await
    }

    /// In short transactions, so that SQLite's writers get their turns.
    async fn remove_entries(&self, which: impl Fn(&mut Query<Db>) -> String) -> Result<u64> {
        let mut total = 0;
        loop {
            let queries =
                ["enact_audit_parents WHERE entry_id", "enact_audit WHERE id"].map(|target| {
                    let mut query = Query::new();
                    let batch = Db::DIALECT.in_subquery(&format!(
                        "SELECT id FROM enact_audit WHERE {} LIMIT {BATCH}",
                        which(&mut query)
                    ));
                    query.sql(format!("DELETE FROM {target} {batch}"))
                });
            let mut transaction = self.begin(Isolation::ReadCommitted).await?;
            let removed = unlocked(transaction.conn(), queries.into()).await?;
            transaction.commit().await?;
            total += removed;
            if removed < BATCH {
                return Ok(total);
            }
        }
    }
}
