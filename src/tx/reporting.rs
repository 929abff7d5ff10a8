//! Tracking what the application's own SQL wrote.

use std::panic::Location;
use std::sync::Arc;

use super::Tx;
use crate::change::row::Row;
use crate::error::Result;
use crate::record::Unit;
use crate::store::{Database, Stored};

impl<Db: Database> Tx<Db> {
    /// Tracks an `UPDATE` of the application's own, given the rows that it locked first and the rows
    /// that the statement returned. If it reached a row that was not locked, this is [`Error::Conflict`](crate::Error::Conflict).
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
        self.ctx.enact.rules().tables.admit(R::INFO)?;
        let step = self.journal.begin_step("a write");
        note(&mut self.unit(Some(Location::caller())))?;
        self.journal.end_step(step);
        Ok(())
    }
}

fn erased<R: crate::change::Record>(rows: impl IntoIterator<Item = R>) -> Vec<Row> {
    rows.into_iter().map(|row| Arc::new(row) as Row).collect()
}
