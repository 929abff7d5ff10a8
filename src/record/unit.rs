//! What the code that writes rows works with.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::{DateTime, SubsecRound, Utc};

use super::ledger::Ledger;
use super::tables::Tables;
use crate::change::Key;
use crate::change::log::{Home, Site, Write};
use crate::change::row::{AnyRow, Row};
use crate::error::{Error, Result};
use crate::store::rows::catalog::generated;
use crate::store::rows::facts::Facts;
use crate::store::rows::{Catalog, Cells, Lock, OnRepeat};
use crate::store::{Database, Shape, Transaction};

/// A transaction and its ledger, lent for one tracked operation.
pub(crate) struct Unit<'a, Db: Database> {
    pub(crate) transaction: &'a mut Transaction<Db>,
    pub(crate) ledger: &'a mut Ledger,
    pub(crate) tables: &'a Tables<Db>,
    pub(crate) catalog: &'a Catalog,
    pub(crate) site: Site,
}

impl<Db: Database> Unit<'_, Db> {
    pub(crate) fn conn(&mut self) -> &mut Db::Connection {
        self.transaction.conn()
    }

    pub(crate) async fn facts(&mut self, shape: Shape<Db>) -> Result<Arc<Facts>> {
        self.catalog.record(self.transaction.conn(), shape).await
    }

    /// For a refusal, or rare work, that must not rest on what a migration may have outdated.
    pub(crate) async fn fresh_facts(&mut self, shape: Shape<Db>) -> Result<Arc<Facts>> {
        self.catalog.read_again::<Db>(self.transaction.conn(), shape.info.name).await
    }

    /// The rows that exist among `keys`, soft-deleted ones included, under the keys as given.
    pub(crate) async fn load(
        &mut self,
        shape: Shape<Db>,
        keys: &[Key],
        lock: Lock,
    ) -> Result<BTreeMap<Key, Row>> {
        let mut keys = keys.to_vec();
        keys.sort();
        keys.dedup();
        shape.load(self.conn(), &keys, lock).await
    }

    /// The row as it is now, whatever the caller's copy says.
    pub(crate) async fn reload(
        &mut self,
        shape: Shape<Db>,
        copy: &dyn AnyRow,
        lock: Lock,
    ) -> Result<Row> {
        let row = self.load(shape, &[copy.key()?], lock).await?.pop_first();
        match row {
            Some((_, row)) => Ok(row),
            None => Err(self.why_not_locked(shape, &copy.key()?).await),
        }
    }

    /// A policy for updates also decides which rows can be locked.
    pub(crate) async fn why_not_locked(&mut self, shape: Shape<Db>, key: &Key) -> Error {
        let is_visible = async {
            Ok(self.facts(shape).await?.has_policies
                && !self.load(shape, std::slice::from_ref(key), Lock::None).await?.is_empty())
        };
        match is_visible.await {
            Ok(true) => Error::conflict(format!(
                "a row-level policy keeps this role from updating that row of {}, so it cannot be locked to be changed or deleted",
                shape.info.name
            )),
            Ok(false) => Error::NotFound,
            Err(error) => error,
        }
    }

    pub(super) async fn on_repeat(&mut self, shape: Shape<Db>) -> Result<OnRepeat> {
        let is_unseen =
            self.tables.ruled(shape.info.name).is_some() && self.facts(shape).await?.replaces_rows;
        Ok(if is_unseen { OnRepeat::Fail } else { OnRepeat::AsTheTableSays })
    }

    /// Refuses values that the table cannot take, before any statement is sent.
    pub(super) async fn check_writable(&mut self, shape: Shape<Db>, cells: &Cells) -> Result<()> {
        let (facts, table) = (self.facts(shape).await?, shape.info.name);
        for (column, cell) in cells {
            let name = shape.info.column(*column).name;
            if facts.is_generated(name) && self.fresh_facts(shape).await?.is_generated(name) {
                return Err(generated(table, name, "leave it out of inserts and drafts"));
            }
            if shape.cannot_hold(*column, &**cell) {
                return Err(Error::conflict(format!(
                    "{table}.{name} cannot hold the character NUL"
                )));
            }
        }
        Ok(())
    }

    /// Deletes the locked `rows`.
    pub(crate) async fn delete_all(&mut self, shape: Shape<Db>, rows: Vec<Row>) -> Result<()> {
        let is_view = self.facts(shape).await?.is_view;
        self.ledger.has_stray_write = true;
        shape.delete(self.conn(), &rows, is_view).await?;
        self.note_all(rows.into_iter().map(|row| (Some(row), None)))
    }

    /// Logs all that the last statement did, as pairs of a row before and after.
    pub(super) fn note_all(
        &mut self,
        changes: impl IntoIterator<Item = (Option<Row>, Option<Row>)>,
    ) -> Result<()> {
        changes.into_iter().try_for_each(|(old, new)| self.note(old, new))?;
        self.ledger.has_stray_write = false;
        Ok(())
    }

    pub(crate) fn note(&mut self, old: Option<Row>, new: Option<Row>) -> Result<()> {
        let Some(row) = new.as_ref().or(old.as_ref()) else { return Ok(()) };
        let (table, key) = (row.info(), row.key()?);
        let site = self.site;
        self.ledger.writes.push(Write {
            table,
            key,
            old,
            new,
            overwritten: None,
            links: None,
            is_link: false,
            site,
            home: Home::Own,
        });
        Ok(())
    }

    /// Logs an update by the application's own SQL, matching the two lists by key.
    pub(crate) fn report_updated(&mut self, before: Vec<Row>, after: Vec<Row>) -> Result<()> {
        let mut before = by_key(before)?;
        for new in after {
            let unlocked = || Error::conflict("the update reached a row that was not locked first");
            let old = before.remove(&new.key()?).ok_or_else(unlocked)?;
            self.note(Some(old), Some(new))?;
        }
        Ok(())
    }
}

pub(crate) fn by_key(rows: Vec<Row>) -> Result<BTreeMap<Key, Row>> {
    rows.into_iter().map(|row| Ok((row.key()?, row))).collect()
}

/// PostgreSQL keeps microseconds.
pub(crate) fn now() -> DateTime<Utc> {
    Utc::now().trunc_subsecs(6)
}
