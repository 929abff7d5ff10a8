//! Writing single rows, with their changes tracked.
//!
//! These methods are not `async fn`, which could not tell the audit trail who called them.

use std::panic::Location;

use super::Tx;
use crate::change::cell::Cell;
use crate::change::{Changes, Draft, Fields, IntoColumn, Link, LinkChange};
use crate::derived::links;
use crate::error::Result;
use crate::record::{Insert, check_version, edits};
use crate::store::rows::Lock;
use crate::store::rows::links::Join;
use crate::store::{Database, Stored};

impl<Db: Database> Tx<Db> {
    /// Inserts a row, and returns it as the database stored it.
    #[track_caller]
    pub fn insert<N: Insert<Record: Stored<Db>>>(
        &mut self,
        new: N,
    ) -> impl Future<Output = Result<N::Record>> + Send {
        let (source, cells) = (Location::caller(), new.cells());
        async move {
            let (shape, writing, mut unit) = self.begin_write::<N::Record>(source).await?;
            let row = unit.insert(shape, cells).await;
            self.end_write(writing, row)?.typed().cloned()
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
        let (source, unique, cells) = (Location::caller(), unique.indexes(), new.cells());
        async move {
            let (shape, writing, mut unit) = self.begin_write::<N::Record>(source).await?;
            let row = unit.find_or_insert(shape, &unique, cells).await;
            self.end_write(writing, row)?.typed().cloned()
        }
    }

    /// Writes the fields that `draft` changed, and returns the row as the database stored it.
    ///
    /// If the record has a `lock_version` and the draft's is not the stored one, this is [`Error::Conflict`](crate::Error::Conflict).
    #[track_caller]
    pub fn update<R: Stored<Db>>(
        &mut self,
        draft: Draft<R>,
    ) -> impl Future<Output = Result<R>> + Send {
        let source = Location::caller();
        async move {
            let cells = edits(draft.original(), &*draft)?;
            let (shape, writing, mut unit) = self.begin_write::<R>(source).await?;
            let row = async {
                let old = unit.hold(shape, &*draft, Lock::Write).await?;
                check_version(&*old, &*draft)?;
                unit.update(shape, old, cells).await
            };
            let row = row.await;
            self.end_write(writing, row)?.typed().cloned()
        }
    }

    /// Makes `targets` the rows that `owner` is linked to, and returns the difference.
    #[track_caller]
    pub fn replace_links<Owner: Stored<Db>, Target: Stored<Db>>(
        &mut self,
        link: Link<Owner, Target>,
        owner: &Owner,
        targets: impl IntoIterator<Item = impl IntoColumn<Target::Key>>,
    ) -> impl Future<Output = Result<LinkChange<Target::Key>>> + Send {
        let source = Location::caller();
        let wanted: Result<Vec<_>> =
            targets.into_iter().map(|key| key.into_column().stored().required_key()).collect();
        async move {
            let wanted = wanted?;
            let enact = self.ctx.enact.clone();
            let (_, writing, mut unit) = self.begin_write::<Owner>(source).await?;
            let (rules, join) = (&enact.rules().derived, Join::of(link));
            let links = links::replace(rules, &mut unit, &join, owner, &wanted).await;
            self.end_write(writing, links)
                .map(|links| LinkChange::new(&links.added, &links.removed))
        }
    }

    /// The net changes so far.
    pub fn changes(&self) -> Changes {
        self.journal.changes()
    }
}
