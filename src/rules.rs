//! What an application declares once, away from its models.

use crate::error::{Error, Result};
use crate::record::Tables;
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
    pub(crate) tables: Tables<Db>,
    fault: Option<Error>,
}

impl<Db: Database> Rules<Db> {
    pub(crate) fn new() -> Self {
        Self {
            audit: audit::Policies::default(),
            derived: derived::Registry::new(),
            tables: Tables::new(),
            fault: None,
        }
    }

    /// Notes a table that a rule names.
    pub(crate) fn uses(&mut self, shape: Shape<Db>) -> Shape<Db> {
        if let Err(fault) = self.tables.add(shape) {
            self.fault.get_or_insert(fault);
        }
        shape
    }

    /// Notes a mistake, to be reported when the database is opened.
    pub(crate) fn refuse(&mut self, why: String) {
        self.fault.get_or_insert(Error::misuse(why));
    }

    /// Checks the rules against each other and against the database.
    pub(crate) async fn check(mut self, store: &Store<Db>) -> Result<Self> {
        if let Some(fault) = self.fault.take() {
            return Err(fault);
        }
        self.derived.sort()?;
        let mut session = store.session().await?;
        self.tables.check(session.conn()).await?;
        self.derived.probe(session.conn()).await?;
        session.finish().await.map(|()| self)
    }
}
