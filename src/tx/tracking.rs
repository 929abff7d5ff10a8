//! What comes before and after each tracked read and write.

use std::panic::Location;

use super::journal::Step;
use super::{Tx, blame};
use crate::change::draft::Origins;
use crate::change::row::TableInfo;
use crate::error::{Error, Result};
use crate::record::Unit;
use crate::store::driver::Before;
use crate::store::{Database, Shape, Stored};

/// A tracked write that is under way.
pub(super) struct Writing {
    step: Step,
    logged: usize,
    before: Before,
}

impl<Db: Database> Tx<Db> {
    pub(super) async fn begin_read<R: Stored<Db>>(
        &mut self,
    ) -> Result<(Shape<Db>, Before, Unit<'_, Db>)> {
        self.journal.wish.fade();
        let (shape, before) = (Shape::of::<R>(), self.transaction.enter());
        let mut unit = self.unit(None);
        unit.facts(shape).await?;
        unit.heed_lesson().await?;
        Ok((shape, before, unit))
    }

    pub(super) async fn begin_write<R: Stored<Db>>(
        &mut self,
        source: &'static Location<'static>,
    ) -> Result<(Shape<Db>, Writing, Unit<'_, Db>)> {
        self.ctx.enact.rules().tables.admit(R::INFO)?;
        let step = self.journal.begin_step("a write");
        self.transaction.verify().await?;
        let logged = self.journal.ledger.writes.len();
        let writing = Writing { step, logged, before: self.transaction.enter() };
        let (shape, mut unit) = (Shape::of::<R>(), self.unit(Some(source)));
        unit.facts(shape).await?;
        unit.heed_lesson().await?;
        Ok((shape, writing, unit))
    }

    /// A refusal that wrote nothing can be recovered from. A database error cannot on PostgreSQL,
    /// and so is not allowed to be on SQLite.
    pub(super) fn end_write<T>(&mut self, writing: Writing, result: Result<T>) -> Result<T> {
        let ledger = &self.journal.ledger;
        let wrote = ledger.has_stray_write || ledger.writes.len() > writing.logged;
        let harmless = |error: &Error| !wrote && !matches!(error, Error::Database(_));
        if result.as_ref().err().is_none_or(harmless) {
            self.journal.end_step(writing.step);
            self.transaction.leave(writing.before);
        }
        result
    }

    /// Puts a repeated or a missing value on the field that it was to come from, if that is a form's.
    pub(super) fn blame_form<T>(
        &self,
        result: Result<T>,
        table: &TableInfo,
        origins: &Origins,
    ) -> Result<T> {
        result.map_err(|error| {
            let facts = self.catalog.last_known(table.name);
            blame::on_origin(error, table, &facts, origins)
        })
    }

    pub(super) fn unit(&mut self, source: Option<&'static Location<'static>>) -> Unit<'_, Db> {
        Unit {
            site: self.journal.site(source),
            transaction: &mut self.transaction,
            ledger: &mut self.journal.ledger,
            tables: &self.ctx.enact.rules().tables,
            catalog: &self.catalog,
        }
    }
}
