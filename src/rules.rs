//! What an application declares once, away from its models.

use crate::audit::{self, Audit, AuditDefaults};
use crate::capture::{Capture, Captures};
use crate::change::Link;
use crate::derived::{self, Amount, Computed, Counter, Dependent, Extreme, Touch};
use crate::error::{Error, Result};
use crate::record::Tables;
use crate::store::rows::Catalog;
use crate::store::{Database, Shape, Stored};

/// Something to pass to [`Builder::rule`](crate::Builder::rule).
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a rule for `{Db}`",
    note = "rules are made by `enact::audit`, `enact::capture` and `enact::derived`, from records whose fields `{Db}` can store"
)]
pub trait Rule<Db: Database> {
    #[doc(hidden)]
    fn add_to(self, rules: &mut Rules<Db>) -> Result<()>;
}

/// All the rules of an application. Being out of users' reach, it seals [`Rule`].
pub struct Rules<Db: Database> {
    pub(crate) audit: audit::Policies,
    pub(crate) derived: derived::Registry<Db>,
    pub(crate) captures: Captures<Db>,
    pub(crate) tables: Tables<Db>,
    /// The first mistake, to be reported when the database is opened.
    fault: Option<Error>,
}

impl<Db: Database> Rules<Db> {
    pub(crate) fn new() -> Self {
        Self {
            audit: audit::Policies::default(),
            derived: derived::Registry::new(),
            captures: Captures::new(),
            tables: Tables::new(),
            fault: None,
        }
    }

    pub(crate) fn add(&mut self, rule: impl Rule<Db>) {
        if let Err(fault) = rule.add_to(self) {
            self.fault.get_or_insert(fault);
        }
    }

    pub(crate) fn table_names(&self) -> Vec<&'static str> {
        let derived = self.derived.shapes.iter().map(|shape| shape.info.name);
        self.tables.names().chain(derived).collect()
    }

    /// Checks the rules against each other, and puts them in order.
    pub(crate) fn complete(mut self) -> Result<Self> {
        self.fault.take().map_or(Ok(()), Err)?;
        self.derived.shapes.iter().try_for_each(|shape| self.tables.add(*shape))?;
        self.derived.sort()?;
        self.tables.set_order(self.derived.lock_order());
        Ok(self)
    }

    /// Checks them against the tables that `catalog` is about.
    pub(crate) async fn check(&self, conn: &mut Db::Connection, catalog: &Catalog) -> Result<()> {
        self.tables.check(conn, catalog).await?;
        self.derived.check(conn, catalog, |table| self.tables.is_captured(table)).await
    }
}

impl<Db: Database, R: Stored<Db>> Rule<Db> for Audit<R> {
    fn add_to(self, rules: &mut Rules<Db>) -> Result<()> {
        rules.tables.add(Shape::of::<R>())?;
        rules.audit.add(self)
    }
}

impl<Db: Database, R: Stored<Db>> Rule<Db> for Capture<R> {
    fn add_to(self, rules: &mut Rules<Db>) -> Result<()> {
        rules.tables.add_captured(Shape::of::<R>())?;
        rules.captures.add(self)
    }
}

impl<Db: Database> Rule<Db> for AuditDefaults {
    fn add_to(self, rules: &mut Rules<Db>) -> Result<()> {
        rules.audit.defaults = self;
        Ok(())
    }
}

impl<Db: Database, P: Stored<Db>, C: Stored<Db>, T: Amount> Rule<Db> for Counter<P, C, T> {
    fn add_to(self, rules: &mut Rules<Db>) -> Result<()> {
        rules.derived.add_column(self.erased())
    }
}

impl<Db: Database, P: Stored<Db>, C: Stored<Db>> Rule<Db> for Extreme<P, C> {
    fn add_to(self, rules: &mut Rules<Db>) -> Result<()> {
        rules.derived.add_column(self.erased())
    }
}

impl<Db: Database, P: Stored<Db>> Rule<Db> for Computed<Db, P> {
    fn add_to(self, rules: &mut Rules<Db>) -> Result<()> {
        rules.derived.add_column(self.rule)
    }
}

impl<Db: Database> Rule<Db> for Dependent<Db> {
    fn add_to(self, rules: &mut Rules<Db>) -> Result<()> {
        rules.derived.add_dependent(self)
    }
}

impl<Db: Database, Owner: Stored<Db>, Target: Stored<Db>> Rule<Db> for Link<Owner, Target> {
    fn add_to(self, rules: &mut Rules<Db>) -> Result<()> {
        Dependent::unlink(self).add_to(rules)
    }
}

impl<Db: Database, R: Stored<Db>> Rule<Db> for Touch<Db, R> {
    fn add_to(self, rules: &mut Rules<Db>) -> Result<()> {
        rules.derived.add_touch(self);
        Ok(())
    }
}
