//! Every tracked write of a transaction, in order. A savepoint is a length to cut back to.

use std::panic::Location;

use super::Key;
use super::LinkInfo;
use super::row::{Row, TableInfo};
use crate::tenant::Tenant;

#[derive(Clone)]
pub(crate) struct Write {
    pub(crate) table: &'static TableInfo,
    pub(crate) key: Key,
    pub(crate) old: Option<Row>,
    pub(crate) new: Option<Row>,
    /// The row as it was stored, if a statement changed its derived values. In `new` they are as they were.
    pub(crate) overwritten: Option<Row>,
    /// Set if this write changed the row's links, and not the row.
    pub(crate) links: Option<Links>,
    /// Whether the row is a link, whose change another write has among its `links`.
    pub(crate) is_link: bool,
    pub(crate) site: Site,
    pub(crate) home: Home,
}

/// Whose trail a write belongs in.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) enum Home {
    /// That of the transaction's tenant.
    #[default]
    Own,
    /// That of another, or of none, as a column of the row says.
    Other(Option<Tenant>),
}

#[derive(Clone)]
pub(crate) struct Links {
    pub(crate) link: LinkInfo,
    /// In ascending order.
    pub(crate) added: Vec<Key>,
    pub(crate) removed: Vec<Key>,
}

/// Where in the application a write was asked for.
#[derive(Clone, Copy)]
pub(crate) struct Site {
    /// The form of a bulk run, from 1.
    pub(crate) item: usize,
    /// The interaction or block, among the transaction's frames.
    pub(crate) frame: usize,
    /// `None` for a write that a rule made.
    pub(crate) source: Option<&'static Location<'static>>,
}
