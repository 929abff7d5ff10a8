//! What is audited.

use std::collections::HashMap;
use std::fmt;
use std::marker::PhantomData;

use crate::change::parent::{Condition, Pointer, condition};
use crate::change::row::TableInfo;
use crate::change::{Action, Field, Fields, Record, Reference, Table};
use crate::error::{Error, Result};
use crate::form::Path;

/// The rule that audits a table.
///
/// By default every action makes an entry, with every field but the key, the stamps and derived
/// ones. What is not set here comes from [`AuditDefaults`].
#[must_use = "pass it to `Builder::rule`"]
pub struct Audit<R> {
    policy: Policy,
    record: PhantomData<fn(R)>,
}

/// The rule that sets defaults for every [`Audit`].
#[derive(Debug, Clone, Default)]
#[must_use = "pass it to `Builder::rule`"]
pub struct AuditDefaults {
    except: Vec<&'static str>,
    options: Options,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Options {
    pub(super) enabled: Option<bool>,
    pub(super) actions: Option<Vec<Action>>,
    pub(super) comment_at: Option<Path>,
    pub(super) comment_alone: Option<bool>,
    pub(super) keep: Option<u32>,
}

#[derive(Default)]
pub(super) struct Policy {
    only: Option<Vec<usize>>,
    except: Vec<usize>,
    pub(super) condition: Option<Condition>,
    /// Foreign keys, each with the table that it refers to.
    pub(super) parents: Vec<(Pointer, &'static TableInfo)>,
    pub(super) options: Options,
}

macro_rules! options {
    ($($place:ident).+) => {
        /// Makes entries for these actions only.
        pub fn actions(mut self, actions: impl IntoIterator<Item = Action>) -> Self {
            self.$($place).+.actions = Some(actions.into_iter().collect());
            self
        }

        /// Fails a run that makes an entry with no [comment](crate::Tx::audit_comment), with the
        /// field error `required` at `path`.
        pub fn require_comment(mut self, path: impl Into<Path>) -> Self {
            self.$($place).+.comment_at = Some(path.into());
            self
        }

        /// Whether an update that changes nothing makes an entry when it has a comment. It does by default.
        pub fn comment_alone(mut self, makes_an_entry: bool) -> Self {
            self.$($place).+.comment_alone = Some(makes_an_entry);
            self
        }

        /// Keeps at most this many entries per row, and at least one, by merging the oldest.
        pub fn keep(mut self, entries: u32) -> Self {
            self.$($place).+.keep = Some(entries.max(1));
            self
        }

        /// With `false`, makes entries only under [`Auditing::ON`](super::Auditing::ON).
        pub fn enabled(mut self, enabled: bool) -> Self {
            self.$($place).+.enabled = Some(enabled);
            self
        }
    };
}

impl<R: Record> Audit<R> {
    /// Audits `table`.
    pub fn of(_table: Table<R>) -> Self {
        Self { policy: Policy::default(), record: PhantomData }
    }

    /// Records these fields and no others. They may be ones that are left out by default.
    pub fn only(mut self, fields: impl Fields<R>) -> Self {
        self.policy.only.get_or_insert_default().extend(fields.indexes());
        self
    }

    /// Leaves these fields out.
    pub fn except(mut self, fields: impl Fields<R>) -> Self {
        self.policy.except.extend(fields.indexes());
        self
    }

    /// Makes an entry only if `condition` holds for the row before the change or after it.
    pub fn when(mut self, condition: impl Fn(&R) -> bool + Send + Sync + 'static) -> Self {
        self.policy.condition = Some(self::condition(condition));
        self
    }

    /// Also files each entry under the row that `foreign_key` refers to: both rows, if it changes.
    pub fn under<P: Record>(
        mut self,
        _parent: Table<P>,
        foreign_key: Field<R, impl Reference<P::Key>>,
    ) -> Self {
        self.policy.parents.push((Pointer { column: foreign_key.index, condition: None }, P::INFO));
        self
    }

    /// The same, for the rows for which `condition` holds. One column can so refer to several tables.
    pub fn under_when<P: Record>(
        mut self,
        _parent: Table<P>,
        foreign_key: Field<R, impl Reference<P::Key>>,
        condition: impl Fn(&R) -> bool + Send + Sync + 'static,
    ) -> Self {
        let condition = Some(self::condition(condition));
        self.policy.parents.push((Pointer { column: foreign_key.index, condition }, P::INFO));
        self
    }

    options!(policy.options);
}

impl AuditDefaults {
    /// Changes no default yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Leaves out the columns of these names, in every table that has one.
    pub fn except(mut self, columns: impl IntoIterator<Item = &'static str>) -> Self {
        self.except.extend(columns);
        self
    }

    options!(options);
}

impl<R: Record> fmt::Debug for Audit<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Audit").field(&R::table()).finish()
    }
}

#[derive(Default)]
pub(crate) struct Policies {
    pub(super) tables: HashMap<&'static str, Policy>,
    pub(crate) defaults: AuditDefaults,
}

impl Policies {
    pub(crate) fn add<R: Record>(&mut self, audit: Audit<R>) -> Result<()> {
        match self.tables.insert(R::INFO.name, audit.policy) {
            Some(_) => {
                Err(Error::misuse(format!("the table {} has two `Audit` rules", R::INFO.name)))
            }
            None => Ok(()),
        }
    }

    /// One of the table's options, or else the default for all.
    pub(super) fn option<'a, T>(
        &'a self,
        kind: &str,
        pick: impl Fn(&'a Options) -> Option<T>,
    ) -> Option<T> {
        self.tables
            .get(kind)
            .and_then(|policy| pick(&policy.options))
            .or_else(|| pick(&self.defaults.options))
    }

    pub(crate) fn records(&self, table: &TableInfo, index: usize) -> bool {
        let Some(policy) = self.tables.get(table.name) else { return false };
        let column = table.column(index);
        let usual = !table.key.contains(&index)
            && !table.is_stamp(index)
            && !column.derived
            && !self.defaults.except.contains(&column.name);
        policy.only.as_ref().map_or(usual, |only| only.contains(&index))
            && !policy.except.contains(&index)
    }
}
