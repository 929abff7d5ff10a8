//! Writing single rows, with their changes tracked.
//!
//! These methods are not `async fn`, which could not tell the audit trail who called them.

use std::panic::Location;

use super::Tx;
use super::blame::parts_of;
use crate::change::{Changes, Draft, Fields, Record, draft};
use crate::error::{Error, Result};
use crate::record::{Insert, check_version, edits};
use crate::store::rows::Lock;
use crate::store::{Database, Stored};

impl<Db: Database> Tx<Db> {
    /// Inserts a row, and returns it as the database stored it.
    #[track_caller]
    pub fn insert<N: Insert<Record: Stored<Db>>>(
        &mut self,
        new: N,
    ) -> impl Future<Output = Result<N::Record>> + Send {
        let (source, origins, cells) = (Location::caller(), new.origins(), new.cells());
        async move {
            let (origins, uses) = (origins?, self.transaction.uses());
            let (shape, writing, mut unit) = self.begin_write::<N::Record>(source).await?;
            let row = unit.insert(shape, cells).await;
            self.note_blind_use(shape, uses);
            let row = self.end_write(writing, row);
            self.blame_form(row, N::Record::INFO, &origins)?.typed().cloned()
        }
    }

    /// The row that has the same `unique` fields as `new`, which is inserted if there is none.
    /// Any number of transactions may race: with a unique index on those fields, they get one row.
    /// An index that counts nulls as distinct does not do that for a field that is `None`.
    #[track_caller]
    pub fn find_or_insert<N: Insert<Record: Stored<Db>>>(
        &mut self,
        unique: impl Fields<N::Record>,
        new: N,
    ) -> impl Future<Output = Result<N::Record>> + Send {
        let (source, unique) = (Location::caller(), unique.indexes());
        let parts = parts_of(new, &unique);
        async move {
            let (cells, origins) = parts?;
            let (shape, writing, mut unit) = self.begin_write::<N::Record>(source).await?;
            let row = unit.find_or_insert(shape, &unique, cells).await;
            let row = self.end_write(writing, row);
            self.blame_form(row, N::Record::INFO, &origins)?.typed().cloned()
        }
    }

    /// Inserts `new`, or if a row has the same `unique` fields, gives that row the other fields of `new`.
    /// The row keeps its key and its `created_at`. It is as free of races as [`find_or_insert`](Self::find_or_insert).
    /// A null repeats another only if the unique index says so.
    #[track_caller]
    pub fn upsert<N: Insert<Record: Stored<Db>>>(
        &mut self,
        unique: impl Fields<N::Record>,
        new: N,
    ) -> impl Future<Output = Result<N::Record>> + Send {
        let (source, unique) = (Location::caller(), unique.indexes());
        let parts = parts_of(new, &unique);
        async move {
            let (cells, origins) = parts?;
            let (shape, writing, mut unit) = self.begin_write::<N::Record>(source).await?;
            let rows = unit.upsert_all(shape, &unique, vec![cells]).await;
            let rows = self.end_write(writing, rows);
            self.blame_form(rows, N::Record::INFO, &origins)?
                .pop()
                .ok_or(Error::NotFound)?
                .typed()
                .cloned()
        }
    }

    /// Writes the fields that `draft` changed, and returns the row as the database stored it.
    ///
    /// If the record has a `lock_version` and the draft's is not the stored one, this is [`Error::Conflict`].
    #[track_caller]
    pub fn update<R: Stored<Db>>(
        &mut self,
        draft: Draft<R>,
    ) -> impl Future<Output = Result<R>> + Send {
        let source = Location::caller();
        async move {
            let cells = edits(draft.original(), &*draft)?;
            let fresh = self.take_fresh_rows().into_row(&*draft);
            let (shape, writing, mut unit) = self.begin_write::<R>(source).await?;
            let row = async {
                let old = match fresh {
                    Some(row) => row,
                    None => unit.hold(shape, &*draft, Lock::Write).await?,
                };
                check_version(&*old, &*draft)?;
                unit.update(shape, old, cells).await
            };
            let row = row.await;
            let row = self.end_write(writing, row);
            self.blame_form(row, R::INFO, draft::origins(&draft))?.typed().cloned()
        }
    }

    /// Sets the row's `updated_at` to now, and raises its `lock_version`, as any update would. What is
    /// [cached](crate::cache) for it is renewed too.
    #[track_caller]
    pub fn touch<R: Stored<Db>>(&mut self, row: &R) -> impl Future<Output = Result<R>> + Send {
        let source = Location::caller();
        async move {
            let (shape, writing, mut unit) = self.begin_write::<R>(source).await?;
            let row = unit.touch(shape, row).await;
            self.end_write(writing, row)?.typed().cloned()
        }
    }

    /// The net changes so far. Those that were only [captured](crate::capture), and those of rules, are among
    /// them after [`settle`](Self::settle).
    pub fn changes(&self) -> Changes {
        self.journal.changes()
    }
}
