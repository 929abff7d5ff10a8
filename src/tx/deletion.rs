//! Deleting rows, for good or softly, with their dependents.

use std::panic::Location;
use std::sync::Arc;

use super::Tx;
use crate::change::row::AnyRow;
use crate::context::Enact;
use crate::derived::Blocker;
use crate::derived::deletion::{self, Marking};
use crate::error::Result;
use crate::store::{Database, Shape, Stored};

impl<Db: Database> Tx<Db> {
    /// Deletes a row for good, and applies its [`Dependent`](crate::derived::Dependent) rules.
    /// If they refuse, this is [`Error::Conflict`](crate::Error::Conflict), and nothing was changed.
    #[track_caller]
    pub fn delete<R: Stored<Db>>(&mut self, row: &R) -> impl Future<Output = Result<()>> + Send {
        let source = Location::caller();
        async move {
            let enact = self.ctx.enact.clone();
            let (rules, key) = (&enact.rules().derived, (row as &dyn AnyRow).key()?);
            let (shape, writing, mut unit) = self.begin_write::<R>(source).await?;
            let deleted = deletion::delete(rules, &mut unit, shape, &key, Some(row)).await;
            self.end_write(writing, deleted)
        }
    }

    /// Sets the row's `#[record(deleted_at)]` field, unless it is set. The row then counts for no
    /// counter, and [`find`](Self::find) does not find it.
    #[track_caller]
    pub fn soft_delete<R: Stored<Db>>(
        &mut self,
        row: &R,
    ) -> impl Future<Output = Result<R>> + Send {
        self.mark(Location::caller(), row, Marking::Deleted)
    }

    /// Undoes a soft delete, for the row and for the children that it took along. Map a clash with
    /// a newer row by [`on_unique`](crate::ResultExt::on_unique).
    #[track_caller]
    pub fn restore<R: Stored<Db>>(&mut self, row: &R) -> impl Future<Output = Result<R>> + Send {
        self.mark(Location::caller(), row, Marking::Live)
    }

    /// The caller's `lock_version` is not checked, since doing this twice is to change nothing.
    async fn mark<R: Stored<Db>>(
        &mut self,
        source: &'static Location<'static>,
        row: &R,
        marking: Marking,
    ) -> Result<R> {
        let enact = self.ctx.enact.clone();
        let (rules, key) = (&enact.rules().derived, (row as &dyn AnyRow).key()?);
        let (shape, writing, mut unit) = self.begin_write::<R>(source).await?;
        let marked = deletion::mark(rules, &mut unit, shape, &key, marking).await;
        self.end_write(writing, marked)?.typed().cloned()
    }
}

impl<Db: Database> Enact<Db> {
    /// What keeps `row` from being deleted, through any depth of cascades; empty if nothing does.
    /// It takes no lock and changes nothing.
    pub async fn delete_blockers<R: Stored<Db>>(&self, row: &R) -> Result<Vec<Blocker>> {
        let (mut session, catalog) = self.access().session().await?;
        let (rules, root) = (self.rules(), (Shape::of::<R>(), Arc::new(row.clone()) as _));
        let blockers = deletion::blockers(&rules.derived, &catalog, session.conn(), root).await?;
        session.finish().await.map(|()| blockers)
    }
}
