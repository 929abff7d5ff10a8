//! Reading and writing single rows, with their changes tracked.
//!
//! The writing methods are not `async fn`, which could not tell the audit trail who called them.

use std::panic::Location;
use std::sync::Arc;

use super::Tx;
use super::journal::Step;
use crate::change::cell::Cell;
use crate::change::row::Row;
use crate::change::{Changes, Column, Draft, Field, Fields, IntoColumn, Link, LinkChange};
use crate::error::{Error, Result};
use crate::record::{Insert, Unit, edits};
use crate::store::driver::Before;
use crate::store::rows::Lock;
use crate::store::rows::links::Join;
use crate::store::{Database, Shape, Stored};

/// A tracked write that is under way.
pub(super) struct Writing {
    step: Step,
    logged: usize,
    before: Before,
}

impl<Db: Database> Tx<Db> {
    /// The row whose `field` is `value`, or [`Error::NotFound`]. A soft-deleted row is not found.
    ///
    /// ```
    /// # use enact::prelude::*;
    /// # #[derive(Clone, Record)] #[record(table = "users")] struct User { id: i64, name: String }
    /// # async fn rename(tx: &mut Tx<sqlx::Sqlite>) -> Result<User> {
    /// let mut user = tx.find(User::ID, 7).await?.edit();
    /// user.name = "Ana".into();
    /// tx.update(user).await
    /// # }
    /// ```
    pub async fn find<R: Stored<Db>, T: Column>(
        &mut self,
        field: Field<R, T>,
        value: impl IntoColumn<T>,
    ) -> Result<R> {
        self.select_one(field.index, value.into_column().stored(), true, Lock::None).await
    }

    /// As [`find`](Self::find), and nobody else can change the row until this transaction ends.
    pub async fn lock<R: Stored<Db>, T: Column>(
        &mut self,
        field: Field<R, T>,
        value: impl IntoColumn<T>,
    ) -> Result<R> {
        self.select_one(field.index, value.into_column().stored(), true, Lock::Write).await
    }

    pub(super) async fn select_one<R: Stored<Db>>(
        &mut self,
        column: usize,
        value: Box<dyn Cell>,
        live: bool,
        lock: Lock,
    ) -> Result<R> {
        self.journal.wish.fade();
        let before = self.transaction.enter();
        let conn = self.transaction.conn();
        self.ctx.enact.rules().catalog.record(conn, Shape::<Db>::of::<R>()).await?;
        let row = Shape::of::<R>().select_one(conn, &[(column, &*value)], live, lock).await?;
        self.transaction.leave(before);
        row.ok_or(Error::NotFound)?.typed().cloned()
    }

    /// Locks every row whose `field` is `value`, soft-deleted ones included, in the order of their keys.
    pub async fn lock_all<R: Stored<Db>, T: Column>(
        &mut self,
        field: Field<R, T>,
        value: impl IntoColumn<T>,
    ) -> Result<Vec<R>> {
        let rows = Shape::of::<R>()
            .select(self.conn(), field.index, &[value.into_column().stored()], Lock::Write)
            .await?;
        rows.iter().map(|row| row.typed().cloned()).collect()
    }

    /// Inserts a row, and returns it as the database stored it.
    #[track_caller]
    pub fn insert<N: Insert<Record: Stored<Db>>>(
        &mut self,
        new: N,
    ) -> impl Future<Output = Result<N::Record>> + Send {
        let (source, cells) = (Location::caller(), new.cells());
        async move {
            self.settle_before_a_key_is_reused().await?;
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
            self.settle_before_a_key_is_reused().await?;
            let (shape, writing, mut unit) = self.begin_write::<N::Record>(source).await?;
            let row = unit.find_or_insert(shape, &unique, cells).await;
            self.end_write(writing, row)?.typed().cloned()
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
            let (shape, writing, mut unit) = self.begin_write::<R>(source).await?;
            let row = async {
                let old = unit.lock_unchanged(shape, &*draft, Lock::Write).await?;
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
        let wanted: Result<_> =
            targets.into_iter().map(|key| key.into_column().stored().required_key()).collect();
        async move {
            let wanted = wanted?;
            let (shape, writing, mut unit) = self.begin_write::<Owner>(source).await?;
            let links = async {
                let owner = unit.reload(shape, owner, Lock::Write).await?;
                unit.replace_links(&Join::of(link), owner, wanted).await
            };
            let links = links.await;
            self.end_write(writing, links)
                .map(|links| LinkChange::new(&links.added, &links.removed))
        }
    }

    /// Tracks an `UPDATE` of the application's own, given the rows that it locked first and the rows
    /// that the statement returned. If it reached a row that was not locked, this is [`Error::Conflict`].
    ///
    /// ```
    /// # use enact::prelude::*;
    /// # #[derive(Clone, Record, sqlx::FromRow)] #[record(table = "items")] struct Item { id: i64, shop_id: i64, price: i64 }
    /// # async fn raise(tx: &mut Tx<sqlx::Sqlite>) -> Result<()> {
    /// let before = tx.lock_all(Item::SHOP_ID, 7).await?;
    /// let raise = sqlx::query_as("UPDATE items SET price = price + 1 WHERE shop_id = 7 RETURNING *");
    /// let after = raise.fetch_all(tx.conn()).await?;
    /// tx.report_updated(before, after)
    /// # }
    /// ```
    #[track_caller]
    pub fn report_updated<R: Stored<Db>>(
        &mut self,
        before: impl IntoIterator<Item = R>,
        after: impl IntoIterator<Item = R>,
    ) -> Result<()> {
        self.report::<R>(|unit| unit.report_updated(erased(before), erased(after)))
    }

    /// Tracks an `INSERT` of the application's own, given the rows that it returned.
    #[track_caller]
    pub fn report_inserted<R: Stored<Db>>(
        &mut self,
        rows: impl IntoIterator<Item = R>,
    ) -> Result<()> {
        self.report::<R>(|unit| {
            erased(rows).into_iter().try_for_each(|row| unit.note(None, Some(row)))
        })
    }

    /// Tracks a `DELETE` of the application's own, given the rows that it returned.
    #[track_caller]
    pub fn report_deleted<R: Stored<Db>>(
        &mut self,
        rows: impl IntoIterator<Item = R>,
    ) -> Result<()> {
        self.report::<R>(|unit| {
            erased(rows).into_iter().try_for_each(|row| unit.note(Some(row), None))
        })
    }

    /// The rows are written already, so after a failure here the transaction cannot commit.
    #[track_caller]
    fn report<R: Stored<Db>>(
        &mut self,
        note: impl FnOnce(&mut Unit<'_, Db>) -> Result<()>,
    ) -> Result<()> {
        self.ctx.enact.rules().admit(R::INFO)?;
        let step = self.journal.begin_step("a write");
        note(&mut self.unit(Some(Location::caller())))?;
        self.journal.end_step(step);
        Ok(())
    }

    /// The net changes so far.
    pub fn changes(&self) -> Changes {
        self.journal.changes()
    }

    pub(super) async fn begin_write<R: Stored<Db>>(
        &mut self,
        source: &'static Location<'static>,
    ) -> Result<(Shape<Db>, Writing, Unit<'_, Db>)> {
        self.ctx.enact.rules().admit(R::INFO)?;
        let step = self.journal.begin_step("a write");
        self.transaction.verify().await?;
        let writing =
            Writing { step, logged: self.journal.writes.len(), before: self.transaction.enter() };
        self.ctx
            .enact
            .rules()
            .catalog
            .record(self.transaction.conn(), Shape::<Db>::of::<R>())
            .await?;
        Ok((Shape::of::<R>(), writing, self.unit(Some(source))))
    }

    /// A refusal that wrote nothing can be recovered from. A database error cannot on PostgreSQL,
    /// and so is not allowed to be on SQLite.
    pub(super) fn end_write<T>(&mut self, writing: Writing, result: Result<T>) -> Result<T> {
        let harmless = |error: &Error| {
            !matches!(error, Error::Database(_)) && self.journal.writes.len() == writing.logged
        };
        if result.as_ref().err().is_none_or(harmless) {
            self.journal.end_step(writing.step);
            self.transaction.leave(writing.before);
        }
        result
    }

    pub(super) fn unit(&mut self, source: Option<&'static Location<'static>>) -> Unit<'_, Db> {
        let site = self.journal.site(source);
        Unit { conn: self.transaction.conn(), log: &mut self.journal.writes, site }
    }
}

fn erased<R: crate::change::Record>(rows: impl IntoIterator<Item = R>) -> Vec<Row> {
    rows.into_iter().map(|row| Arc::new(row) as Row).collect()
}
