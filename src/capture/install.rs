//! Keeping the triggers as the rules want them.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::rule::{Captured, Captures};
use crate::error::{Error, Result};
use crate::store::capture::triggers::{self, Installed, Standing, Wanted};
use crate::store::driver::capturing::TenantFrom;
use crate::store::migrate::patiently;
use crate::store::rows::Catalog;
use crate::store::rows::facts::Facts;
use crate::store::tenancy::Access;
use crate::store::{Database, Isolation};
use crate::tenant::Tenant;

/// The triggers that are there, beside those that should be.
pub(crate) struct Survey {
    /// For each table that can be seen, and for those in tenants' schemas that cannot wait.
    wanted: Vec<Wanted>,
    removals: Vec<String>,
    /// The tables that are not on the search path.
    unseen: Vec<&'static str>,
}

impl<Db: Database> Captures<Db> {
    pub(crate) async fn survey(
        &self,
        conn: &mut Db::Connection,
        catalog: &Catalog,
        tenant: Option<&Tenant>,
    ) -> Result<Survey> {
        let (installed, kinds) =
            (Installed::read::<Db>(conn).await?, Vec::from_iter(self.tables.keys().copied()));
        let (mut wanted, mut unseen) = (Vec::new(), Vec::new());
        for captured in self.tables.values() {
            let (table, mut seen) = (captured.shape.info, None);
            match captured.find(conn, catalog, tenant).await? {
                Some((facts, tenant)) => {
                    wanted.push(installed.wanted::<Db>(table, &facts, tenant, &kinds)?);
                    seen.clone_from(&facts.schema);
                }
                None => unseen.push(table.name),
            }
            if tenant.is_none() {
                let rule = (table, captured.tenant_column);
                wanted.extend(
                    installed.wanted_elsewhere::<Db>(conn, rule, seen.as_deref(), &kinds).await?,
                );
            }
        }
        if !self.is_empty() {
            self.has_deferred_triggers
                .store(triggers::some_are_deferrable::<Db>(conn).await?, Ordering::Relaxed);
        }
        // Removing is for opening, which has no tenant.
        let removals =
            if tenant.is_none() { installed.removals::<Db>(&kinds, &wanted) } else { Vec::new() };
        Ok(Survey { wanted, removals, unseen })
    }

    /// For an application with tenants.
    pub(crate) async fn warn_of_policies(
        &self,
        conn: &mut Db::Connection,
        catalog: &Catalog,
    ) -> Result<()> {
        for (table, _) in
            self.tables.iter().filter(|(_, captured)| captured.tenant_column.is_none())
        {
            if catalog.table::<Db>(conn, table).await?.has_policies {
                tracing::warn!(
                    table,
                    "this table has row-level security, and a write from outside will reach no tenant's trail; \
                     give its `Capture` rule a `tenant_column`"
                );
            }
        }
        Ok(())
    }

    pub(crate) async fn survey_through(&self, access: Access<'_, Db>) -> Result<Survey> {
        let (mut session, catalog) = access.session().await?;
        let survey = self.survey(session.conn(), &catalog, access.tenant).await;
        session.finish().await.and(survey)
    }

    /// Changes the triggers of one table at a time, so that it holds none while it waits for another.
    /// With nothing to change it writes nothing.
    pub(crate) async fn install(&self, access: Access<'_, Db>) -> Result<()> {
        let survey = self.survey_through(access).await?;
        for sql in survey.steps() {
            patiently(|| Self::take_a_step(access, &survey, sql)).await?;
        }
        Ok(())
    }

    /// Another process may have taken the same step meanwhile, which does no harm.
    async fn take_a_step(access: Access<'_, Db>, survey: &Survey, sql: &String) -> Result<()> {
        let transaction = access.store.begin(Isolation::ReadCommitted).await?;
        let (mut transaction, _) = access.enter(transaction).await?;
        triggers::lock(&mut transaction).await?;
        triggers::apply::<Db>(transaction.conn(), sql.clone()).await?;
        transaction.commit().await?;
        if survey.removals.contains(sql) {
            tracing::warn!(sql, "a table has no `Capture` rule here, so its triggers are removed");
        }
        Ok(())
    }
}

impl<Db: Database> Captured<Db> {
    /// `None` for a table that is not there, which the check of the rules reports.
    async fn find<'a>(
        &self,
        conn: &mut Db::Connection,
        catalog: &Catalog,
        tenant: Option<&'a Tenant>,
    ) -> Result<Option<(Arc<Facts>, TenantFrom<'a>)>> {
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
        let mut read =
            self.shape.info.columns.iter().map(|column| column.name).chain(self.tenant_column);
        if let Some(name) =
            read.find(|name| facts.column(name).is_some_and(|own| own.is_hidden_from_triggers))
        {
            return refuse(&format!(
                "no trigger can read its virtual column {name}; declare that STORED, or leave it out of the record"
            ));
        }
        let is_its_own = catalog.own_schema::<Db>(conn, table).await?.is_some();
        let tenant = match self.tenant_column {
            Some(name) if facts.column(name).is_none() => {
                return refuse(&format!("it has no column {name} to name its tenant"));
            }
            Some(name) => TenantFrom::Column(name),
            None => TenantFrom::Fixed(Tenant::stored(tenant.filter(|_| is_its_own))),
        };
        Ok(Some((facts, tenant)))
    }
}

impl Survey {
    /// The SQL for each table whose triggers must change.
    fn steps(&self) -> impl Iterator<Item = &String> {
        let behind = self.wanted.iter().filter(|wanted| wanted.standing != Standing::Current);
        self.removals.iter().chain(behind.map(|wanted| &wanted.sql))
    }

    /// The SQL that leaves all as wanted, whatever triggers the captured tables had.
    pub(crate) fn sql(&self) -> String {
        let hint = |table| {
            format!(
                "-- {table:?} is not on the search path. For a tenant's own schema, give the tenant.\n"
            )
        };
        let all = self.removals.iter().chain(self.wanted.iter().map(|wanted| &wanted.sql));
        self.unseen
            .iter()
            .map(hint)
            .chain(all.map(|sql| format!("BEGIN;\n{sql}\nCOMMIT;\n")))
            .collect()
    }

    /// For a process that leaves migrating to others. While a new release takes over, the triggers
    /// can only be right for one of the two.
    pub(crate) fn accept(&self, tenant: Option<&Tenant>) -> Result<()> {
        for Wanted { kind, schema, standing, .. } in &self.wanted {
            match standing {
                Standing::Current => {}
                Standing::Outdated => tracing::warn!(
                    table = kind,
                    schema,
                    "the triggers are older than the table or its record; run the migrations"
                ),
                Standing::Unusable => {
                    let place = schema.as_ref().map(|schema| format!(" in the schema {schema:?}"));
                    let option = tenant.map(|tenant| format!(" --tenant {:?}", tenant.as_str()));
                    return Err(Error::misuse(format!(
                        "the triggers that capture {kind} are missing{}, or were made for other secrets or another \
                         schema; run `migrate{}`, or the SQL of `Enact::capture_sql`",
                        place.unwrap_or_default(),
                        option.unwrap_or_default(),
                    )));
                }
            }
        }
        Ok(())
    }
}
