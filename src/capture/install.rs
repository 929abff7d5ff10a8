//! Keeping the triggers as the rules want them.

use super::rule::{Captured, Captures};
use crate::error::{Error, Result};
use crate::store::capture::triggers::{self, Installed, Standing, Wanted};
use crate::store::driver::capturing::TenantFrom;
use crate::store::migrate::patiently;
use crate::store::rows::Catalog;
use crate::store::tenancy::Access;
use crate::store::{Database, Isolation};
use crate::tenant::Tenant;

/// The triggers that are there, beside those that should be.
pub(crate) struct Survey {
    /// For each table that can be seen.
    wanted: Vec<(Wanted, Standing)>,
    removals: Vec<String>,
}

impl<Db: Database> Captures<Db> {
    pub(crate) async fn survey(
        &self,
        conn: &mut Db::Connection,
        catalog: &Catalog,
        tenant: Option<&Tenant>,
    ) -> Result<Survey> {
        let (installed, mut wanted) = (Installed::read::<Db>(conn).await?, Vec::new());
        for captured in self.tables.values() {
            if let Some(triggers) = captured.wanted(conn, catalog, tenant, &installed).await? {
                let standing = installed.standing(&triggers);
                wanted.push((triggers, standing));
            }
        }
        // Removing is for opening, which has no tenant.
        let kinds = Vec::from_iter(self.tables.keys().copied());
        let removals = if tenant.is_none() { installed.removals::<Db>(&kinds) } else { Vec::new() };
        Ok(Survey { wanted, removals })
    }

    pub(crate) async fn survey_through(&self, access: Access<'_, Db>) -> Result<Survey> {
        let (mut session, catalog) = access.session().await?;
        let survey = self.survey(session.conn(), &catalog, access.tenant).await;
        session.finish().await.and(survey)
    }

    /// Changes the triggers of one table at a time, so that it holds none while it waits for another.
    /// With nothing to change it writes nothing.
    pub(crate) async fn install(&self, access: Access<'_, Db>) -> Result<()> {
        for _ in self.survey_through(access).await?.steps() {
            patiently(|| self.take_a_step(access)).await?;
        }
        Ok(())
    }

    async fn take_a_step(&self, access: Access<'_, Db>) -> Result<()> {
        let transaction = access.store.begin(Isolation::ReadCommitted).await?;
        let (mut transaction, catalog) = access.enter(transaction).await?;
        triggers::lock(&mut transaction).await?;
        let survey = self.survey(transaction.conn(), &catalog, access.tenant).await?;
        if let Some(sql) = survey.steps().into_iter().next() {
            if survey.removals.contains(&sql) {
                tracing::warn!(
                    sql,
                    "a table has no `Capture` rule here, so its triggers are removed"
                );
            }
            triggers::apply::<Db>(transaction.conn(), sql).await?;
        }
        transaction.commit().await
    }
}

impl<Db: Database> Captured<Db> {
    /// `None` for a table that is not there, which the check of the rules reports.
    async fn wanted(
        &self,
        conn: &mut Db::Connection,
        catalog: &Catalog,
        tenant: Option<&Tenant>,
        installed: &Installed,
    ) -> Result<Option<Wanted>> {
        let table = self.shape.info.name;
        if catalog.read_again::<Db>(conn, table).await?.columns.is_empty() {
            return Ok(None);
        }
        let facts = catalog.record(conn, self.shape).await?;
        let refuse = |why: &str| Err(Error::misuse(format!("{table} cannot be captured: {why}")));
        if facts.is_view {
            return refuse("it is no table; capture the tables that it reads");
        }
        if facts.schema.is_none() && table.contains('.') {
            return refuse("a trigger cannot report from one database file to another");
        }
        let is_its_own = catalog.own_schema::<Db>(conn, table).await?.is_some();
        let tenant = match self.tenant_column {
            Some(name) if facts.column(name).is_none() => {
                return refuse(&format!("it has no column {name} to name its tenant"));
            }
            Some(name) => TenantFrom::Column(name),
            None => TenantFrom::Fixed(Tenant::stored(tenant.filter(|_| is_its_own))),
        };
        Ok(Some(installed.wanted::<Db>(self.shape.info, &facts, tenant)))
    }
}

impl Survey {
    /// The SQL for each table whose triggers must change.
    pub(crate) fn steps(&self) -> Vec<String> {
        let behind = self.wanted.iter().filter(|(_, standing)| *standing != Standing::Current);
        self.removals.iter().cloned().chain(behind.map(|(wanted, _)| wanted.sql.clone())).collect()
    }

    /// The SQL that leaves all as wanted, whatever triggers the captured tables had.
    pub(crate) fn sql(&self) -> String {
        let all = self.removals.iter().chain(self.wanted.iter().map(|(wanted, _)| &wanted.sql));
        all.map(|sql| format!("BEGIN;\n{sql}\nCOMMIT;\n")).collect()
    }

    /// For a process that leaves migrating to others. While a new release takes over, the triggers
    /// can only be right for one of the two.
    pub(crate) fn accept(&self) -> Result<()> {
        for (Wanted { kind, .. }, standing) in &self.wanted {
            match standing {
                Standing::Current => {}
                Standing::Outdated => tracing::warn!(
                    table = kind,
                    "the triggers are older than the table or its record; run the migrations"
                ),
                Standing::Unusable => {
                    return Err(Error::misuse(format!(
                        "the triggers that capture {kind} are missing, or do not know its secrets; run `migrate`, \
                         or the SQL of `Enact::capture_sql`"
                    )));
                }
            }
        }
        Ok(())
    }
}
