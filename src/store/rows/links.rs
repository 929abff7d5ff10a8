//! Statements on the join tables of many-to-many relations.

use std::collections::BTreeSet;

use super::catalog::{Catalog, misfit, result_types};
use super::foreign::as_the_parent_compares;
use super::keys::LIST;
use super::names::{list, quoted};
use super::shape::{Shape, Stored};
use super::spellings::Spellings;
use super::writes::Cells;
use crate::change::row::Row;
use crate::change::{Key, Link, LinkInfo};
use crate::error::{Error, Result};
use crate::store::{Columns, Database, Query};

/// A relation, with its types erased.
pub(crate) struct Join<Db: Database> {
    pub(crate) info: LinkInfo,
    pub(crate) owner: Shape<Db>,
    pub(crate) target: Shape<Db>,
}

impl<Db: Database> Copy for Join<Db> {}

impl<Db: Database> Clone for Join<Db> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<Db: Database> Join<Db> {
    pub(crate) fn of<Owner: Stored<Db>, Target: Stored<Db>>(link: Link<Owner, Target>) -> Self {
        Self { info: link.info, owner: Shape::of::<Owner>(), target: Shape::of::<Target>() }
    }

    /// The same relation, from the target's side.
    pub(crate) fn reversed(&self) -> Self {
        let info = LinkInfo { owner: self.info.target, target: self.info.owner, ..self.info };
        Self { info, owner: self.target, target: self.owner }
    }

    fn names(&self) -> [String; 3] {
        [self.info.table, self.info.owner, self.info.target].map(quoted::<Db>)
    }

    /// Whether the database sees to it that each link's owner is there.
    pub(crate) async fn enforces_owner(
        &self,
        conn: &mut Db::Connection,
        catalog: &Catalog,
    ) -> Result<bool> {
        let facts = catalog.table::<Db>(conn, self.info.table).await?;
        let key = self.owner.info.key_names().concat();
        Ok(facts.enforces(self.info.owner, self.owner.info.name, &key))
    }

    async fn is_lenient(&self, conn: &mut Db::Connection, catalog: &Catalog) -> Result<bool> {
        let key = self.owner.info.key_names().concat();
        Ok(self.owner.has_text_key() && catalog.record(conn, self.owner).await?.is_lenient(&key))
    }

    /// The condition that a link belongs to one of `owners`, as their key compares.
    async fn is_of(
        &self,
        conn: &mut Db::Connection,
        catalog: &Catalog,
        query: &mut Query<Db>,
        owners: &[Key],
    ) -> Result<String> {
        let [table, owner, _] = self.names();
        let is_spelt_so = format!("{owner} IN ({})", list(self.owner.bind_keys(query, owners)?));
        if !self.is_lenient(conn, catalog).await? {
            return Ok(is_spelt_so);
        }
        let (links, parents) = (
            catalog.table::<Db>(conn, self.info.table).await?,
            catalog.record(conn, self.owner).await?,
        );
        let (own, key) =
            (format!("own.{owner}"), parents.column(&self.owner.info.key_names().concat()));
        let is_known_alike =
            |compared: &String| *compared == own && key.is_some_and(|key| key.collation.is_some());
        let compared = as_the_parent_compares(own.clone(), links.column(self.info.owner), key);
        let Some(compared) = compared.filter(|compared| !is_known_alike(compared)) else {
            return Ok(is_spelt_so);
        };
        Ok(format!(
            "({is_spelt_so} OR {owner} IN (SELECT {own} FROM {} AS parent CROSS JOIN {table} AS own WHERE {} AND {} = {compared}))",
            self.owner.table(),
            self.owner.has_key(query, "parent", owners)?,
            self.owner.key_names("parent"),
        ))
    }

    /// The links of `owners`, to `only` this target or to any. They are pairs of owner and target, each
    /// spelt as its row has it.
    pub(crate) async fn pairs(
        &self,
        conn: &mut Db::Connection,
        catalog: &Catalog,
        owners: &[Key],
        only: Option<&Key>,
    ) -> Result<BTreeSet<(Key, Key)>> {
        let ([table, owner, target], mut pairs) = (self.names(), Vec::new());
        for chunk in owners.chunks(LIST) {
            let mut query = Query::new();
            let is_theirs = self.is_of(conn, catalog, &mut query, chunk).await?;
            let is_wanted = match only {
                Some(key) => {
                    self.reversed()
                        .is_of(conn, catalog, &mut query, std::slice::from_ref(key))
                        .await?
                }
                None => format!("{target} IS NOT NULL"),
            };
            let sql =
                format!("SELECT {owner}, {target} FROM {table} WHERE {is_theirs} AND {is_wanted}");
            let read = |row: &mut Columns<'_, Db>| {
                Ok((self.owner.read_key(row)?, self.target.read_key(row)?))
            };
            pairs.extend(query.sql(sql).fetch(conn, read).await?);
        }
        let (owners, targets): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
        let owners = self.respelt(conn, catalog, owners).await?;
        Ok(owners.into_iter().zip(self.reversed().respelt(conn, catalog, targets).await?).collect())
    }

    async fn respelt(
        &self,
        conn: &mut Db::Connection,
        catalog: &Catalog,
        owners: Vec<Key>,
    ) -> Result<Vec<Key>> {
        if !self.is_lenient(conn, catalog).await? {
            return Ok(owners);
        }
        let spellings = Spellings::read(conn, self.owner, &owners).await?;
        Ok(owners.iter().map(|key| spellings.of(key).clone()).collect())
    }

    /// `stamps` are further values for each new row of `record`.
    pub(crate) async fn add(
        &self,
        conn: &mut Db::Connection,
        record: Option<(Shape<Db>, &Cells)>,
        owner_key: &Key,
        targets: &[Key],
    ) -> Result<Reached> {
        let ([table, owner, target], mut reached) = (self.names(), Reached::default());
        for chunk in targets.chunks(LIST) {
            let mut query = Query::new();
            let (mut names, mut shared) =
                (vec![owner.clone()], vec![self.owner.bind_key(&mut query, owner_key)?]);
            for (shape, stamps) in record.iter() {
                for (column, stamp) in *stamps {
                    names.push(shape.name(*column));
                    shared.push(shape.bind(&mut query, *column, &**stamp).to_string());
                }
            }
            let (names, shared) = (list(names), list(shared));
            let targets = self.target.bind_keys(&mut query, chunk)?;
            let rows = list(targets.iter().map(|target| format!("({shared}, {target})")));
            let sql = format!("INSERT INTO {table} ({names}, {target}) VALUES {rows}");
            reached.run(conn, record.map(|(shape, _)| shape), query, sql).await?;
        }
        Ok(reached)
    }

    pub(crate) async fn remove(
        &self,
        conn: &mut Db::Connection,
        catalog: &Catalog,
        record: Option<Shape<Db>>,
        owner_key: &Key,
        targets: &[Key],
    ) -> Result<Reached> {
        let ([table, ..], mut reached) = (self.names(), Reached::default());
        for chunk in targets.chunks(LIST) {
            let mut query = Query::new();
            let one =
                self.is_of(conn, catalog, &mut query, std::slice::from_ref(owner_key)).await?;
            let many = self.reversed().is_of(conn, catalog, &mut query, chunk).await?;
            let sql = format!("DELETE FROM {table} WHERE {one} AND {many}");
            reached.run(conn, record, query, sql).await?;
        }
        Ok(reached)
    }

    /// Removes every link of `owners`.
    pub(crate) async fn clear(
        &self,
        conn: &mut Db::Connection,
        catalog: &Catalog,
        record: Option<Shape<Db>>,
        owners: &[Key],
    ) -> Result<Reached> {
        let ([table, ..], mut reached) = (self.names(), Reached::default());
        for chunk in owners.chunks(LIST) {
            let mut query = Query::new();
            let sql = format!(
                "DELETE FROM {table} WHERE {}",
                self.is_of(conn, catalog, &mut query, chunk).await?
            );
            reached.run(conn, record, query, sql).await?;
        }
        Ok(reached)
    }

    /// Fails if a side has a composite key, or the table or one of its two columns is missing.
    pub(crate) async fn check(&self, conn: &mut Db::Connection) -> Result<()> {
        self.check_keys()?;
        let [table, owner, target] = self.names();
        let types =
            result_types::<Db>(conn, &format!("SELECT {owner}, {target} FROM {table}")).await;
        let what =
            format!("the link `{}` does not fit the table {}", self.info.name, self.info.table);
        let types =
            types.map_err(|error| misfit(&what, error, "correct the names in its declaration"))?;
        let sides = [(self.owner, self.info.owner), (self.target, self.info.target)];
        for ((shape, column), stored) in sides.into_iter().zip(&types) {
            if !(shape.codec(shape.info.key[0])?.fits)(stored) {
                return Err(Error::misuse(format!(
                    "{what}: {column} has the type {stored}; give it the type of the key of {}",
                    shape.info.name,
                )));
            }
        }
        Ok(())
    }

    /// Fails if the foreign keys show that each of the two columns was given for the other.
    pub(crate) async fn check_sides(
        &self,
        conn: &mut Db::Connection,
        catalog: &Catalog,
    ) -> Result<()> {
        let (facts, LinkInfo { name, table, owner, target }) =
            (catalog.table::<Db>(conn, self.info.table).await?, self.info);
        let (owners, targets) = (self.owner.info.name, self.target.info.name);
        let leads_only_to = |column, wrong, right| {
            facts.refers_to(column, wrong) && !facts.refers_to(column, right)
        };
        if leads_only_to(owner, targets, owners) && leads_only_to(target, owners, targets) {
            return Err(Error::misuse(format!(
                "the link `{name}` goes from {owners} to {targets}, but {table}.{owner} refers to {targets}; swap its two columns"
            )));
        }
        Ok(())
    }

    pub(crate) fn check_keys(&self) -> Result<()> {
        match [self.owner, self.target].iter().find(|side| side.info.key.len() != 1) {
            Some(side) => Err(Error::misuse(format!(
                "the link `{}` has one column for {}, whose key has several; make {} a record instead",
                self.info.name, side.info.name, self.info.table,
            ))),
            None => Ok(()),
        }
    }
}

/// What some statements on a join table did.
#[derive(Default)]
pub(crate) struct Reached {
    pub(crate) count: usize,
    /// The rows, if the table is also that of a record.
    pub(crate) rows: Vec<Row>,
}

impl Reached {
    async fn run<Db: Database>(
        &mut self,
        conn: &mut Db::Connection,
        record: Option<Shape<Db>>,
        query: Query<Db>,
        sql: String,
    ) -> Result<()> {
        let Some(shape) = record else {
            self.count +=
                usize::try_from(query.sql(sql).execute(conn).await?).unwrap_or(usize::MAX);
            return Ok(());
        };
        let query = query.sql(format!("{sql} RETURNING {}", shape.names()));
        self.rows.extend(shape.fetch(conn, query).await?);
        self.count = self.rows.len();
        Ok(())
    }
}
