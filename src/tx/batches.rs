//! Writing many rows of one table, in a number of statements that does not grow with each row.

use std::panic::Location;

use super::Tx;
use super::blame::parts_of;
use crate::change::Fields;
use crate::change::draft::Origins;
use crate::error::constraint::refused_names;
use crate::error::{Path, Result, ResultExt};
use crate::record::{Batch, Insert};
use crate::store::rows::{Cells, copied};
use crate::store::{Database, Stored};

impl<Db: Database> Tx<Db> {
    /// Inserts rows, and returns them in the same order as the database stored them.
    ///
    /// On PostgreSQL, rows that have a unique value may be written in the order of that value, so that
    /// two batches cannot wait for each other. Keys that the database makes then follow that order.
    ///
    /// The errors of rows that [come from forms](crate::form::RecordForm) have paths such as `[1].sku`.
    /// Give them their list's name with [`errors_under`](crate::ResultExt::errors_under).
    #[track_caller]
    pub fn insert_all<N: Insert<Record: Stored<Db>>>(
        &mut self,
        rows: impl IntoIterator<Item = N>,
    ) -> impl Future<Output = Result<Vec<N::Record>>> + Send {
        self.write_batch(Location::caller(), Batch::Insert, values(rows, &[]))
    }

    /// As [`find_or_insert`](Self::find_or_insert), with one row for each that is given, in the same order.
    /// Here a null repeats another only if the unique index says so.
    #[track_caller]
    pub fn find_or_insert_all<N: Insert<Record: Stored<Db>>>(
        &mut self,
        unique: impl Fields<N::Record>,
        rows: impl IntoIterator<Item = N>,
    ) -> impl Future<Output = Result<Vec<N::Record>>> + Send {
        let rows = values(rows, &unique.indexes());
        self.write_batch(Location::caller(), Batch::FindOrInsert(unique.indexes()), rows)
    }

    /// As [`upsert`](Self::upsert), with one row for each that is given, in the same order. Of two that
    /// have the same `unique` fields, the later one wins.
    #[track_caller]
    pub fn upsert_all<N: Insert<Record: Stored<Db>>>(
        &mut self,
        unique: impl Fields<N::Record>,
        rows: impl IntoIterator<Item = N>,
    ) -> impl Future<Output = Result<Vec<N::Record>>> + Send {
        let rows = values(rows, &unique.indexes());
        self.write_batch(Location::caller(), Batch::Upsert(unique.indexes()), rows)
    }

    async fn write_batch<R: Stored<Db>>(
        &mut self,
        source: &'static Location<'static>,
        batch: Batch,
        rows: Result<Vec<(Cells, Origins)>>,
    ) -> Result<Vec<R>> {
        let (rows, origins): (Vec<_>, Vec<_>) = rows?.into_iter().unzip();
        if origins.iter().all(Vec::is_empty) {
            return self.write_rows(source, &batch, rows).await;
        }
        let savepoint = self.begin_savepoint().await?;
        let at_once = self.write_rows(source, &batch, rows.iter().map(copied).collect()).await;
        match self.end_savepoint(savepoint, at_once).await {
            Err(error) if refused_names(&error).is_some() => {}
            outcome => return outcome,
        }
        // The database does not say which row it refused, and the client needs to know.
        let (step, mut stored) = (self.journal.begin_step("a write"), Vec::new());
        for (position, (cells, origins)) in rows.into_iter().zip(&origins).enumerate() {
            let row = self.write_rows(source, &batch, vec![cells]).await;
            let row = self.blame_form(row, R::INFO, origins);
            stored.extend(row.errors_under(Path::ROOT.row(position))?);
        }
        self.journal.end_step(step);
        Ok(stored)
    }

    async fn write_rows<R: Stored<Db>>(
        &mut self,
        source: &'static Location<'static>,
        batch: &Batch,
        rows: Vec<Cells>,
    ) -> Result<Vec<R>> {
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        let uses = self.transaction.uses();
        let (shape, writing, mut unit) = self.begin_write::<R>(source).await?;
        let rows = unit.write_batch(shape, batch, rows).await;
        if matches!(batch, Batch::Insert) {
            self.note_blind_use(shape, uses);
        }
        self.end_write(writing, rows)?.iter().map(|row| row.typed().cloned()).collect()
    }
}

fn values(
    rows: impl IntoIterator<Item = impl Insert>,
    unique: &[usize],
) -> Result<Vec<(Cells, Origins)>> {
    let parts = |(position, new)| parts_of(new, unique).errors_under(Path::ROOT.row(position));
    rows.into_iter().enumerate().map(parts).collect()
}
