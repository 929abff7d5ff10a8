use std::collections::HashSet;
use std::fmt;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use indexmap::IndexMap;
use parking_lot::Mutex;

use crate::change::{Record, Table};
use crate::error::{Error, Result};
use crate::store::{Database, Shape, Stored};

/// The rule that has the database report each change to a table, by triggers that opening installs.
#[must_use = "pass it to `Builder::rule`"]
pub struct Capture<R> {
    tenant_column: Option<&'static str>,
    record: PhantomData<fn(R)>,
}

impl<R: Record> Capture<R> {
    /// Captures the columns that the table's record has.
    pub fn of(_table: Table<R>) -> Self {
        Self { tenant_column: None, record: PhantomData }
    }

    /// Names the column that says whose a row is, so that each write to it reaches that
    /// [tenant's](crate::Tenant) trail, whoever makes it. The record need not have it.
    pub fn tenant_column(self, name: &'static str) -> Self {
        Self { tenant_column: Some(name), ..self }
    }
}

impl<R: Record> fmt::Debug for Capture<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Capture").field(&R::table()).finish()
    }
}

pub(super) struct Captured<Db: Database> {
    pub(super) shape: Shape<Db>,
    pub(super) tenant_column: Option<&'static str>,
}

pub(crate) struct Captures<Db: Database> {
    pub(super) tables: IndexMap<&'static str, Captured<Db>>,
    /// The place of the table that had changes last. Asking about it first often saves a round trip.
    latest: AtomicUsize,
    /// Whether a trigger of the application's could write after a run has taken in its reports.
    pub(super) has_deferred_triggers: AtomicBool,
    /// The tables without a rule whose changes have been warned of.
    unruled: Mutex<HashSet<String>>,
}

impl<Db: Database> Captures<Db> {
    pub(crate) fn new() -> Self {
        Self {
            tables: IndexMap::new(),
            latest: AtomicUsize::new(0),
            has_deferred_triggers: AtomicBool::new(false),
            unruled: Mutex::default(),
        }
    }

    pub(crate) fn add<R: Stored<Db>>(&mut self, rule: Capture<R>) -> Result<()> {
        let (shape, table) = (Shape::of::<R>(), R::INFO.name);
        let secrets = R::INFO.columns.iter().enumerate().filter(|(_, column)| column.secret);
        for (index, column) in secrets {
            let cure = match index {
                _ if rule.tenant_column == Some(column.name) => {
                    "it names the tenant, so it cannot be one"
                }
                _ if shape.blank(index).is_none() => {
                    "its type has no empty value to stand in for it; make the field an `Option`"
                }
                _ => continue,
            };
            return Err(Error::misuse(format!(
                "{table} cannot be captured: {} is a secret, which is never stored, and {cure}",
                column.name
            )));
        }
        match self.tables.insert(table, Captured { shape, tenant_column: rule.tenant_column }) {
            Some(_) => Err(Error::misuse(format!("the table {table} has two `Capture` rules"))),
            None => Ok(()),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.tables.is_empty()
    }

    pub(crate) fn shape(&self, table: &str) -> Option<Shape<Db>> {
        self.tables.get(table).map(|captured| captured.shape)
    }

    pub(crate) fn has_tenant_column(&self, table: &str) -> bool {
        self.tables.get(table).is_some_and(|captured| captured.tenant_column.is_some())
    }

    pub(crate) fn has_deferred_triggers(&self) -> bool {
        self.has_deferred_triggers.load(Ordering::Relaxed)
    }

    pub(crate) fn likeliest(&self) -> Option<Shape<Db>> {
        self.tables
            .get_index(self.latest.load(Ordering::Relaxed))
            .map(|(_, captured)| captured.shape)
    }

    pub(crate) fn warn_of_unruled(&self, table: &str) {
        if self.unruled.lock().insert(table.to_owned()) {
            tracing::warn!(
                table,
                "writes from outside wait for a process that has a rule for this table; `purge_before` removes them"
            );
        }
    }

    pub(crate) fn note_changes_in(&self, table: &str) {
        self.latest.store(self.tables.get_index_of(table).unwrap_or_default(), Ordering::Relaxed);
    }
}
