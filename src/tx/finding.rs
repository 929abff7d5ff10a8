//! Reading and locking rows.

use super::Tx;
use crate::change::cell::Cell;
use crate::change::{Column, Field, IntoColumn, Lookup};
use crate::context::Enact;
use crate::error::{Error, Result};
use crate::store::rows::{Among, Cells, Lock};
use crate::store::{Database, Shape, Stored};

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
        self.find_one(cells(field, value), Among::Live, Lock::None).await
    }

    /// As [`find`](Self::find), and nobody else can change the row until this transaction ends.
    pub async fn lock<R: Stored<Db>, T: Column>(
        &mut self,
        field: Field<R, T>,
        value: impl IntoColumn<T>,
    ) -> Result<R> {
        self.find_one(cells(field, value), Among::Live, Lock::Write).await
    }

    /// As [`lock`](Self::lock), but it also finds a soft-deleted row.
    pub async fn lock_with_deleted<R: Stored<Db>, T: Column>(
        &mut self,
        field: Field<R, T>,
        value: impl IntoColumn<T>,
    ) -> Result<R> {
        self.find_one(cells(field, value), Among::All, Lock::Write).await
    }

    /// As [`find`](Self::find), by several fields, such as those of a composite key.
    ///
    /// ```
    /// # use enact::prelude::*;
    /// #[derive(Clone, Record)]
    /// #[record(table = "invoices")]
    /// struct Invoice {
    ///     #[record(key)]
    ///     shop_id: i64,
    ///     #[record(key)]
    ///     number: i64,
    /// }
    ///
    /// # async fn show(tx: &mut Tx<sqlx::Sqlite>) -> Result<Invoice> {
    /// tx.find_by((Invoice::SHOP_ID, Invoice::NUMBER), (1, 7)).await
    /// # }
    /// ```
    pub async fn find_by<R: Stored<Db>, V>(
        &mut self,
        fields: impl Lookup<R, V>,
        values: V,
    ) -> Result<R> {
        self.find_one(fields.cells(values), Among::Live, Lock::None).await
    }

    /// As [`lock`](Self::lock), by several fields.
    pub async fn lock_by<R: Stored<Db>, V>(
        &mut self,
        fields: impl Lookup<R, V>,
        values: V,
    ) -> Result<R> {
        self.find_one(fields.cells(values), Among::Live, Lock::Write).await
    }

    /// As [`lock_with_deleted`](Self::lock_with_deleted), by several fields.
    pub async fn lock_with_deleted_by<R: Stored<Db>, V>(
        &mut self,
        fields: impl Lookup<R, V>,
        values: V,
    ) -> Result<R> {
        self.find_one(fields.cells(values), Among::All, Lock::Write).await
    }

    /// Locks every row whose `field` is `value`, soft-deleted ones included, in the order of their keys.
    pub async fn lock_all<R: Stored<Db>, T: Column>(
        &mut self,
        field: Field<R, T>,
        value: impl IntoColumn<T>,
    ) -> Result<Vec<R>> {
        let value = value.into_column().stored();
        let (shape, before, mut unit) = self.begin_read::<R>().await?;
        let rows = shape.find_all(unit.conn(), &[(field.index, &*value)], Lock::Write).await?;
        unit.note_held(&rows, Lock::Write)?;
        self.transaction.leave(before);
        rows.iter().map(|row| row.typed().cloned()).collect()
    }

    async fn find_one<R: Stored<Db>>(
        &mut self,
        cells: Cells,
        among: Among,
        lock: Lock,
    ) -> Result<R> {
        let cells: Vec<_> = cells.iter().map(|(column, cell)| (*column, &**cell)).collect();
        let (mut fresh, uses) = (self.take_fresh_rows(), self.transaction.uses());
        let (shape, before, mut unit) = self.begin_read::<R>().await?;
        let row = shape.find(unit.conn(), &cells, among, lock).await?;
        unit.note_held(row.as_slice(), lock)?;
        self.transaction.leave(before);
        if let Some(row) = &row
            && (lock >= Lock::Write || Db::DIALECT.single_writer())
        {
            fresh.add(row);
        }
        self.keep_fresh_rows(fresh);
        self.note_blind_use(shape, uses);
        row.ok_or(Error::NotFound)?.typed().cloned()
    }
}

impl<Db: Database> Enact<Db> {
    /// As [`Tx::find`], outside any transaction. It sees what has been committed.
    pub async fn find<R: Stored<Db>, T: Column>(
        &self,
        field: Field<R, T>,
        value: impl IntoColumn<T>,
    ) -> Result<R> {
        self.find_one(cells(field, value)).await
    }

    /// As [`Tx::find_by`], outside any transaction.
    pub async fn find_by<R: Stored<Db>, V>(
        &self,
        fields: impl Lookup<R, V>,
        values: V,
    ) -> Result<R> {
        self.find_one(fields.cells(values)).await
    }

    async fn find_one<R: Stored<Db>>(&self, cells: Cells) -> Result<R> {
        let cells: Vec<_> = cells.iter().map(|(column, cell)| (*column, &**cell)).collect();
        let shape = Shape::of::<R>();
        // After a migration, each connection may have an outdated statement.
        let mut outdated_connections = self.pool().size();
        loop {
            let (mut session, catalog) = self.access().session().await?;
            catalog.record(session.conn(), shape).await?;
            match shape.find(session.conn(), &cells, Among::Live, Lock::None).await {
                Err(Error::Database(error))
                    if error.is_an_outdated_statement() && outdated_connections > 0 =>
                {
                    outdated_connections -= 1;
                    catalog.forget();
                    session.discard();
                }
                Err(error) => return Err(error),
                Ok(row) => {
                    session.finish().await?;
                    return row.ok_or(Error::NotFound)?.typed().cloned();
                }
            }
        }
    }
}

fn cells<R, T: Column>(field: Field<R, T>, value: impl IntoColumn<T>) -> Cells {
    vec![(field.index, value.into_column().stored())]
}
