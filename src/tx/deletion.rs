//! Deleting rows, for good or softly, with their dependents.

use std::panic::Location;
use std::sync::Arc;

use super::Tx;
use crate::context::Enact;
use crate::derived::{Blocker, deletion};
use crate::error::Result;
use crate::record::check_version;
use crate::store::rows::Lock;
use crate::store::{Database, Shape, Stored};

impl<Db: Database> Tx<Db> {
    /// Deletes a row for good, and applies its [`Dependent`](crate::derived::Dependent) rules.
    /// If they refuse, this is [`Error::Conflict`](crate::Error::Conflict), and nothing was changed.
    #[track_caller]
    pub fn delete<R: Stored<Db>>(&mut self, row: &R) -> impl Future<Output = Result<()>> + Send {
        let source = Location::caller();
        async move {
            let enact = self.ctx.enact.clone();
            let (shape, writing, mut unit) = self.begin_write::<R>(source).await?;
            let deleted = async {
                let stored = unit.reload(shape, row, Lock::Delete).await?;
                check_version(&*stored, row)?;
                deletion::delete(&enact.rules().derived, &mut unit, shape, stored).await
            };
            let deleted = deleted.await;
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
        self.mark(Location::caller(), row, true)
    }

    /// Undoes a soft delete, for the row and for the children that it took along. Map a clash with
    /// a newer row by [`on_unique`](crate::ResultExt::on_unique).
    #[track_caller]
    pub fn restore<R: Stored<Db>>(&mut self, row: &R) -> impl Future<Output = Result<R>> + Send {
        self.mark(Location::caller(), row, false)
    }

    /// The caller's `lock_version` is not checked, since doing this twice is to change nothing.
    async fn mark<R: Stored<Db>>(
        &mut self,
        source: &'static Location<'static>,
        row: &R,
        deleted: bool,
    ) -> Result<R> {
        let enact = self.ctx.enact.clone();
        let (shape, writing, mut unit) = self.begin_write::<R>(source).await?;
        let marked = async {
            let row = unit.reload(shape, row, Lock::Delete).await?;
            deletion::mark(&enact.rules().derived, &mut unit, shape, row, deleted).await
        };
        let marked = marked.await;
        self.end_write(writing, marked)?.typed().cloned()
    }
}

impl<Db: Database> Enact<Db> {
    /// What keeps `row` from being deleted, through any depth of cascades; empty if nothing does.
    /// It takes no lock and changes nothing.
    pub async fn delete_blockers<R: Stored<Db>>(&self, row: &R) -> Result<Vec<Blocker>> {
        let mut session = self.store().session().await?;
        let blockers = deletion::blockers(
            &self.rules().derived,
            session.conn(),
            Shape::of::<R>(),
            Arc::new(row.clone()),
        )
        .await?;
        session.finish().await.map(|()| blockers)
    }
}
