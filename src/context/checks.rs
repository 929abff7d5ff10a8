//! Making sure that the rules and the database fit together.

use super::enact::Enact;
use super::migrating::Migrating;
use crate::error::Result;
use crate::store::Database;

impl<Db: Database> Enact<Db> {
    /// Checks the rules against the tables that its tenant sees, and sees to their triggers.
    pub(crate) async fn check_rules(&self) -> Result<()> {
        let (access, rules) = (self.access(), self.rules());
        let (mut session, catalog) = access.session().await?;
        let is_left = self.tenant.is_none()
            && access.tenancy.leaves_to_tenants(session.conn(), &rules.table_names()).await?;
        if !is_left {
            rules.check(session.conn(), &catalog).await?;
        }
        if self.tenant.is_none() && access.tenancy.sets_up() {
            rules.captures.warn_of_policies(session.conn(), &catalog).await?;
        }
        session.finish().await?;
        match self.shared.migrating {
            _ if rules.captures.is_empty() && self.tenant.is_some() => {}
            Migrating::Look => {}
            Migrating::Apply => self.install_capture().await?,
            Migrating::Check => {
                rules.captures.survey_through(access).await?.accept(self.tenant.as_ref())?
            }
        }
        if !is_left {
            catalog.note_that_rules_fit();
        }
        Ok(())
    }

    /// Brings the triggers of [captured](crate::capture) tables up to date, as opening does. Call it after a
    /// migration that ran since, or [for a tenant](Self::for_tenant) whose schema is new.
    pub async fn install_capture(&self) -> Result<()> {
        self.rules().captures.install(self.access()).await
    }

    /// The SQL that installs those triggers, for a deployment that applies it itself. It also removes any
    /// that this database has and no rule wants.
    pub async fn capture_sql(&self) -> Result<String> {
        Ok(self.rules().captures.survey_through(self.access()).await?.sql())
    }
}
