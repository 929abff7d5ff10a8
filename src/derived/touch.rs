use std::fmt;
use std::marker::PhantomData;

use super::relation::Relation;
use crate::change::parent::condition;
use crate::change::{Field, Reference, Table};
use crate::store::{Database, Stored};

/// The rule that gives a changed row, and all its declared ancestors, a new version.
/// [Cached values](crate::cache) are keyed by it.
///
/// Versions are kept in the library's own table. A change that would make a row its own ancestor
/// fails with [`Error::Conflict`](crate::Error::Conflict).
#[must_use = "pass it to `Builder::rule`"]
pub struct Touch<Db: Database, R> {
    pub(super) parents: Vec<Relation<Db>>,
    record: PhantomData<fn(R)>,
}

impl<Db: Database, R: Stored<Db>> Touch<Db, R> {
    /// Gives the rows of `table` versions.
    pub fn of(_table: Table<R>) -> Self {
        Self { parents: Vec::new(), record: PhantomData }
    }

    /// Passes each change on to the row that `foreign_key` refers to, which may be in the same table.
    pub fn parent<P: Stored<Db>>(
        mut self,
        _parent: Table<P>,
        foreign_key: Field<R, impl Reference<P::Key>>,
    ) -> Self {
        self.parents.push(Relation::new::<P, R>(foreign_key.index, None));
        self
    }

    /// The same, for the rows for which `condition` holds. One column can so refer to several tables.
    pub fn parent_when<P: Stored<Db>>(
        mut self,
        _parent: Table<P>,
        foreign_key: Field<R, impl Reference<P::Key>>,
        condition: impl Fn(&R) -> bool + Send + Sync + 'static,
    ) -> Self {
        self.parents
            .push(Relation::new::<P, R>(foreign_key.index, Some(self::condition(condition))));
        self
    }
}

impl<Db: Database, R: Stored<Db>> fmt::Debug for Touch<Db, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Touch").field(&R::table()).finish()
    }
}
