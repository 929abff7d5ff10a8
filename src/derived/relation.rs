//! A relation between parents and children, with its types erased.

use crate::change::Key;
use crate::change::parent::{Condition, Pointer};
use crate::change::row::{AnyRow, Row};
use crate::error::Result;
use crate::store::rows::Catalog;
use crate::store::rows::foreign::ForeignKey;
use crate::store::{Database, Shape, Stored};

pub(super) struct Relation<Db: Database> {
    pub(super) parent: Shape<Db>,
    pub(super) child: Shape<Db>,
    pub(super) pointer: Pointer,
}

impl<Db: Database> Relation<Db> {
    pub(super) fn new<P: Stored<Db>, C: Stored<Db>>(
        column: usize,
        condition: Option<Condition>,
    ) -> Self {
        Self {
            parent: Shape::of::<P>(),
            child: Shape::of::<C>(),
            pointer: Pointer { column, condition },
        }
    }

    pub(super) fn key(&self) -> ForeignKey<Db> {
        ForeignKey { child: self.child, column: self.pointer.column, parent: self.parent }
    }

    pub(super) fn name(&self) -> String {
        format!("{}.{}", self.child.info.name, self.key().column_name())
    }

    pub(super) fn parent_of(&self, child: &dyn AnyRow) -> Result<Option<Key>> {
        self.pointer.parent(Some(child))
    }

    /// The children of the existing rows `parents`, soft-deleted ones included.
    pub(super) async fn children(
        &self,
        conn: &mut Db::Connection,
        catalog: &Catalog,
        parents: &[Key],
    ) -> Result<Vec<Row>> {
        let children = self.key().family(conn, catalog).await?.children(conn, parents).await?;
        let children = children.into_iter().map(|(_, child)| child);
        Ok(children.filter(|child| self.pointer.applies_to(&**child)).collect())
    }
}
