//! What `#[derive(Record)]` says about a struct, and a row with its type erased.

use std::any::Any;
use std::sync::Arc;

use super::Key;
use super::cell::Cell;
use super::{Action, Column, Draft, Subject, Table};
use crate::error::{Error, Result};

/// A struct that is one row of a table. Implement it with [`#[derive(Record)]`](macro@crate::Record).
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a record",
    note = "add `#[derive(Clone, Record)]` to it"
)]
pub trait Record: Clone + Send + Sync + 'static {
    /// The type of its key: a tuple, if that has several fields.
    type Key: Column;

    #[doc(hidden)]
    const INFO: &'static TableInfo;

    /// The field at `index` in `INFO`. Past the end it gives the key, so that it cannot fail.
    #[doc(hidden)]
    fn cell(&self, index: usize) -> &dyn Cell;

    #[doc(hidden)]
    fn cell_mut(&mut self, index: usize) -> &mut dyn Cell;

    /// Its table, for the calls that need to be told a type.
    fn table() -> Table<Self> {
        Table::NEW
    }

    /// Starts editing it, for [`Tx::update`](crate::Tx::update).
    fn edit(self) -> Draft<Self> {
        Draft::new(self)
    }

    /// This row, as the audit trail and the cache name it.
    fn subject(&self) -> Subject {
        Self::INFO.subject_of((self as &dyn AnyRow).key())
    }
}

/// A table, as its record declares it. Columns are referred to by their place in `columns`.
#[derive(Debug)]
#[expect(missing_docs, reason = "filled in by the derive")]
pub struct TableInfo {
    pub name: &'static str,
    /// The struct's path, which tells two records on one table apart.
    pub record: &'static str,
    pub columns: &'static [ColumnInfo],
    pub key: &'static [usize],
    pub created_at: Option<usize>,
    pub updated_at: Option<usize>,
    pub lock_version: Option<usize>,
    pub deleted_at: Option<usize>,
}

/// A column, as its record declares it.
#[derive(Debug)]
#[expect(missing_docs, reason = "filled in by the derive")]
pub struct ColumnInfo {
    pub name: &'static str,
    pub secret: bool,
    pub derived: bool,
}

impl TableInfo {
    pub(crate) fn column(&self, index: usize) -> &'static ColumnInfo {
        self.columns.get(index).unwrap_or(&ColumnInfo { name: "", secret: false, derived: false })
    }

    pub(crate) fn index(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    /// Whether the library sets this column as a side effect of other changes.
    pub(crate) fn is_stamp(&self, index: usize) -> bool {
        [self.created_at, self.updated_at, self.lock_version].contains(&Some(index))
    }

    pub(crate) fn is(&self, other: &Self) -> bool {
        self.name == other.name && self.record == other.record
    }

    /// A value of [`Record::Key`], as a key.
    pub(crate) fn key_from(&self, value: &dyn Cell) -> Result<Key> {
        if self.key.len() == 1 { value.required_key() } else { value.composite_key() }
    }

    pub(crate) fn key_names(&self) -> Vec<&'static str> {
        self.key.iter().map(|&index| self.column(index).name).collect()
    }

    pub(crate) fn subject(&self, key: &Key) -> Subject {
        Subject::new(self.name, key)
    }

    /// A key of a type that cannot be one is refused by any write, so nothing is stored under it.
    pub(super) fn subject_of(&self, key: Result<Key>) -> Subject {
        key.map_or_else(|_| Subject::new(self.name, ""), |key| self.subject(&key))
    }
}

pub(crate) type Row = Arc<dyn AnyRow>;

pub(crate) trait AnyRow: Any + Send + Sync {
    fn info(&self) -> &'static TableInfo;
    fn at(&self, index: usize) -> &dyn Cell;
    /// A copy with these cells replaced.
    fn with(&self, cells: &[(usize, Box<dyn Cell>)]) -> Row;
    /// The record inside, if this is more than a record.
    fn record(&self) -> Option<&Row> {
        None
    }
}

/// A record, and those of its cells that know what their columns held.
struct WithOriginals {
    record: Row,
    cells: Vec<(usize, Box<dyn Cell>)>,
}

pub(crate) fn with_originals(record: Row, cells: Vec<(usize, Box<dyn Cell>)>) -> Row {
    if cells.is_empty() { record } else { Arc::new(WithOriginals { record, cells }) }
}

/// `row`, in which the values of `columns` are not known, and so differ from any that is.
pub(crate) fn withholding(row: &Row, columns: &[usize]) -> Row {
    let cells = (0..row.info().columns.len()).filter_map(|index| match columns.contains(&index) {
        true => Some((index, Box::new(()) as Box<dyn Cell>)),
        false => row.at(index).sent().map(|_| (index, row.at(index).copied())),
    });
    with_originals(row.record().unwrap_or(row).clone(), cells.collect())
}

fn having_originals<'a>(
    cells: impl IntoIterator<Item = &'a (usize, Box<dyn Cell>)>,
) -> Vec<(usize, Box<dyn Cell>)> {
    let kept = cells.into_iter().filter(|(_, cell)| cell.sent().is_some());
    kept.map(|(index, cell)| (*index, cell.copied())).collect()
}

impl AnyRow for WithOriginals {
    fn info(&self) -> &'static TableInfo {
        self.record.info()
    }

    fn at(&self, index: usize) -> &dyn Cell {
        let own = self.cells.iter().find(|(column, _)| *column == index);
        own.map_or_else(|| self.record.at(index), |(_, cell)| &**cell)
    }

    fn with(&self, cells: &[(usize, Box<dyn Cell>)]) -> Row {
        let stays = |(own, _): &&(usize, _)| cells.iter().all(|(index, _)| index != own);
        let changed = self.record.with(cells);
        with_originals(
            changed.record().unwrap_or(&changed).clone(),
            having_originals(self.cells.iter().filter(stays).chain(cells)),
        )
    }

    fn record(&self) -> Option<&Row> {
        Some(&self.record)
    }
}

impl<R: Record> AnyRow for R {
    fn info(&self) -> &'static TableInfo {
        R::INFO
    }

    fn at(&self, index: usize) -> &dyn Cell {
        self.cell(index)
    }

    fn with(&self, cells: &[(usize, Box<dyn Cell>)]) -> Row {
        let mut copy = self.clone();
        cells.iter().for_each(|(index, cell)| copy.cell_mut(*index).assign(&**cell));
        with_originals(Arc::new(copy), having_originals(cells))
    }
}

impl dyn AnyRow {
    pub(crate) fn key(&self) -> Result<Key> {
        let part = |&index: &usize| self.at(index).required_key();
        match self.info().key {
            [only] => part(only),
            several => several.iter().map(part).collect::<Result<_>>().map(Key::Composite),
        }
    }

    pub(crate) fn get<R: Record>(&self) -> Option<&R> {
        (self.record().map_or(self, |record| &**record) as &dyn Any).downcast_ref()
    }

    pub(crate) fn typed<R: Record>(&self) -> Result<&R> {
        self.get().ok_or_else(|| {
            Error::misuse(format!(
                "`{}` and `{}` are both records of one table",
                R::INFO.record,
                self.info().record
            ))
        })
    }

    pub(crate) fn is_soft_deleted(&self) -> bool {
        self.info().deleted_at.is_some_and(|index| !self.at(index).is_null())
    }
}

/// The columns in which two states of a row differ, stamps included. If one is missing, all do.
pub(crate) fn differing<'a>(
    old: Option<&'a dyn AnyRow>,
    new: Option<&'a dyn AnyRow>,
) -> impl Iterator<Item = usize> + 'a {
    let columns = old.or(new).map_or(0, |row| row.info().columns.len());
    (0..columns).filter(move |&index| {
        old.zip(new).is_none_or(|(old, new)| !old.at(index).same(new.at(index)))
    })
}

pub(super) fn action(old: Option<&dyn AnyRow>, new: Option<&dyn AnyRow>) -> Action {
    match (old.map(<dyn AnyRow>::is_soft_deleted), new.map(<dyn AnyRow>::is_soft_deleted)) {
        (None, _) => Action::Create,
        (_, None) => Action::Destroy,
        (Some(false), Some(true)) => Action::SoftDelete,
        (Some(true), Some(false)) => Action::Restore,
        _ => Action::Update,
    }
}
