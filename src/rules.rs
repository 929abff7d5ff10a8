//! What an application declares once, away from its models.

use std::collections::HashMap;

use crate::change::row::TableInfo;
use crate::error::{Error, Result};
use crate::store::rows::Catalog;
use crate::store::{Database, Shape, Store};
use crate::{audit, derived};

/// Something to pass to [`Builder::rule`](crate::Builder::rule).
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a rule for `{Db}`",
    note = "rules are made by `enact::audit` and `enact::derived`, from records whose fields `{Db}` can store"
)]
pub trait Rule<Db: Database> {
    #[doc(hidden)]
    fn add_to(self, rules: &mut Rules<Db>);
}

/// All the rules of an application. Being out of users' reach, it seals [`Rule`].
pub struct Rules<Db: Database> {
    pub(crate) audit: audit::Policies,
    pub(crate) derived: derived::Registry<Db>,
    shapes: HashMap<&'static str, Shape<Db>>,
    pub(crate) catalog: Catalog,
    fault: Option<Error>,
}

impl<Db: Database> Rules<Db> {
    pub(crate) fn new() -> Self {
        Self {
            audit: audit::Policies::default(),
            derived: derived::Registry::new(),
            shapes: HashMap::new(),
            catalog: Catalog::default(),
            fault: None,
        }
    }

    /// Notes a table that a rule names.
    pub(crate) fn uses(&mut self, shape: Shape<Db>) -> Shape<Db> {
        match self.admit(shape.info) {
            Ok(()) => drop(self.shapes.insert(shape.info.name, shape)),
            Err(fault) => drop(self.fault.get_or_insert(fault)),
        }
        shape
    }

    /// Notes a mistake, to be reported when the database is opened.
    pub(crate) fn refuse(&mut self, why: String) {
        self.fault.get_or_insert(Error::misuse(why));
    }

    pub(crate) fn table(&self, name: &str) -> Option<&'static TableInfo> {
        self.shapes.get(name).map(|shape| shape.info)
    }

    /// A second record on a table that has rules would write past them.
    pub(crate) fn admit(&self, table: &TableInfo) -> Result<()> {
        match self.shapes.get(table.name) {
            Some(known) if !known.info.is(table) => Err(Error::misuse(format!(
                "the rules of the table {} are declared on `{}`, so it cannot be written through `{}`",
                table.name, known.info.record, table.record,
            ))),
            _ => Ok(()),
        }
    }

    /// Checks the rules against each other and against the database.
    pub(crate) async fn check(mut self, store: &Store<Db>) -> Result<Self> {
        if let Some(fault) = self.fault.take() {
            return Err(fault);
        }
        self.derived.sort()?;
        let mut session = store.session().await?;
        for shape in self.shapes.values() {
            self.catalog.record(session.conn(), *shape).await?;
        }
        self.derived.probe(session.conn()).await?;
        session.finish().await.map(|()| self)
    }
}
