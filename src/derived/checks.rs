//! Checks what the rules say, beyond their records, against the database.

use super::column::{ColumnRule, Method, Watched};
use super::registry::Registry;
use crate::error::{Error, Result};
use crate::store::rows::Catalog;
use crate::store::rows::catalog::{generated, misfit};
use crate::store::rows::expression::Expression;
use crate::store::{Database, Shape};

impl<Db: Database> Registry<Db> {
    pub(crate) async fn check(
        &self,
        conn: &mut Db::Connection,
        catalog: &Catalog,
        is_captured: impl Fn(&str) -> bool + Sync,
    ) -> Result<()> {
        for join in &self.joins {
            join.check(conn).await?;
            join.check_sides(conn, catalog).await?;
            for side in [*join, join.reversed()] {
                check_reference(conn, catalog, side.info.table, side.info.owner, side.owner)
                    .await?;
            }
        }
        for key in Vec::from_iter(self.relations().map(|relation| relation.key())) {
            check_reference(conn, catalog, key.child.info.name, key.column_name(), key.parent)
                .await?;
        }
        for rule in &self.columns {
            rule.check(conn, catalog).await?;
            self.warn_of_unseen_deletes(conn, catalog, rule, &is_captured).await?;
        }
        Ok(())
    }

    /// [`ColumnRule::refuse_if_blind`] for each rule that reads `table`.
    pub(crate) async fn refuse_if_blind_to(
        &self,
        conn: &mut Db::Connection,
        catalog: &Catalog,
        table: Shape<Db>,
    ) -> Result<()> {
        for rule in &self.columns {
            if rule.watches.iter().any(|watch| rule.watched(watch).info.is(table.info)) {
                rule.refuse_if_blind(conn, catalog).await?;
            }
        }
        Ok(())
    }

    async fn warn_of_unseen_deletes(
        &self,
        conn: &mut Db::Connection,
        catalog: &Catalog,
        rule: &ColumnRule<Db>,
        is_captured: &(impl Fn(&str) -> bool + Sync),
    ) -> Result<()> {
        for watch in &rule.watches {
            let Some(relation) =
                watch.relation().filter(|relation| !is_captured(relation.child.info.name))
            else {
                continue;
            };
            for column in catalog.record(conn, relation.child).await?.acting_on_delete() {
                let name = format!("{}.{column}", relation.child.info.name);
                // Children that go with their parent leave no total behind.
                let is_harmless =
                    matches!(watch.rows, Watched::Children(_)) && name == relation.name();
                if !is_harmless
                    && self.dependencies.iter().all(|known| known.relation.name() != name)
                {
                    tracing::warn!(
                        "{name} has an ON DELETE action, which would leave {} wrong; give it a `Dependent` rule",
                        rule.name()
                    );
                }
            }
        }
        Ok(())
    }
}

/// Rules take `column` for the key of `parent`.
async fn check_reference<Db: Database>(
    conn: &mut Db::Connection,
    catalog: &Catalog,
    table: &'static str,
    column: &str,
    parent: Shape<Db>,
) -> Result<()> {
    let (own, parents) =
        (catalog.table::<Db>(conn, table).await?, catalog.record(conn, parent).await?);
    let (name, key) = (parent.info.name, parent.info.key_names().concat());
    match own.refers_elsewhere(column, (name, &parents), &key) {
        Some(other) => Err(Error::misuse(format!(
            "{table}.{column} refers to {name}.{other}, but a rule takes it for {name}.{key}; \
             mark `{other}` with `#[record(key)]` in `{}`, or remove the rule",
            parent.info.record
        ))),
        None => Ok(()),
    }
}

impl<Db: Database> ColumnRule<Db> {
    async fn check(&self, conn: &mut Db::Connection, catalog: &Catalog) -> Result<()> {
        let (shape, column) = (self.table, self.column);
        let (facts, name) = (catalog.record(conn, shape).await?, shape.info.column(column).name);
        if facts.is_generated(name) {
            return Err(generated(shape.info.name, name, "remove its rule"));
        }
        let Method::Sql(sql) = self.method else { return Ok(()) };
        let checked = Expression { shape, column, sql }.check(conn, &facts).await;
        let what = format!("the SQL for {} does not fit the database", self.name());
        checked.map_err(|error| misfit(&what, error, "correct it"))
    }

    /// Where nobody has set a tenant, a policy may hide all that the rule reads.
    pub(crate) async fn refuse_if_blind(
        &self,
        conn: &mut Db::Connection,
        catalog: &Catalog,
    ) -> Result<()> {
        for shape in
            Vec::from_iter(self.watches.iter().map(|watch| self.watched(watch)).chain([self.table]))
        {
            if catalog.record(conn, shape).await?.has_policies && shape.is_all_hidden(conn).await? {
                return Err(Error::misuse(format!(
                    "a row-level policy hides all of {} from this role, so {} cannot be worked out; \
                     run repairs and deferred rules for a tenant, with `Builder::on_tenant`, or as a role that sees every row",
                    shape.info.name,
                    self.name(),
                )));
            }
        }
        Ok(())
    }
}
