//! Reads that follow a foreign key from parents to their children.
//!
//! A child belongs to the parent whose key equals its foreign key as the parent's column compares.
//! That is the rule of the databases' own constraints.

use super::catalog::Catalog;
use super::facts::ColumnFacts;
use super::keys::LIST;
use super::names::list;
use super::reads::Among;
use super::shape::Shape;
use crate::change::Key;
use crate::change::row::Row;
use crate::error::Result;
use crate::store::{Database, Query};

/// A column of `child` that refers to the key of `parent`, with or without a constraint.
pub(crate) struct ForeignKey<Db: Database> {
    pub(crate) child: Shape<Db>,
    pub(crate) column: usize,
    pub(crate) parent: Shape<Db>,
}

impl<Db: Database> Copy for ForeignKey<Db> {}

impl<Db: Database> Clone for ForeignKey<Db> {
    fn clone(&self) -> Self {
        *self
    }
}

/// A foreign key, ready for statements, in which the child is `own`.
pub(crate) struct Family<Db: Database> {
    key: ForeignKey<Db>,
    /// The child's column as the parent's key compares it, if the database has to do the matching.
    compared: Option<String>,
    are_parents_gone: bool,
}

/// Which children come first.
#[derive(Clone, Copy)]
pub(crate) struct Ranking {
    pub(crate) column: usize,
    pub(crate) greatest_first: bool,
}

impl<Db: Database> ForeignKey<Db> {
    pub(crate) fn column_name(self) -> &'static str {
        self.child.info.column(self.column).name
    }

    fn parent_column_name(self) -> &'static str {
        self.parent.info.key_names().first().copied().unwrap_or_default()
    }

    pub(crate) fn is_within_one_table(self) -> bool {
        self.child.info.is(self.parent.info)
    }

    /// Whether the database sees to it that the parent is there.
    pub(crate) async fn is_enforced(
        self,
        conn: &mut Db::Connection,
        catalog: &Catalog,
    ) -> Result<bool> {
        let facts = catalog.record(conn, self.child).await?;
        Ok(facts.enforces(self.column_name(), self.parent.info.name, self.parent_column_name()))
    }

    pub(crate) async fn family(
        self,
        conn: &mut Db::Connection,
        catalog: &Catalog,
    ) -> Result<Family<Db>> {
        if !self.parent.has_text_key() {
            return Ok(Family { key: self, compared: None, are_parents_gone: false });
        }
        let (children, parents) =
            (catalog.record(conn, self.child).await?, catalog.record(conn, self.parent).await?);
        let own = format!("own.{}", self.child.name(self.column));
        let compared = as_the_parent_compares(
            own,
            children.column(self.column_name()),
            parents.column(self.parent_column_name()),
        );
        Ok(Family { key: self, compared, are_parents_gone: false })
    }
}

/// `own`, which is the column `child`, as SQL to compare with the key `parent`. `None` if equal values
/// are spelt alike, and a comparison would need a conversion.
pub(super) fn as_the_parent_compares(
    own: String,
    child: Option<&ColumnFacts>,
    parent: Option<&ColumnFacts>,
) -> Option<String> {
    let Some(((child, parent), collation)) =
        child.zip(parent).zip(parent.and_then(|parent| parent.collation.as_ref()))
    else {
        return Some(own);
    };
    if (&child.sql_type, &child.collation) == (&parent.sql_type, &parent.collation) {
        return Some(own);
    }
    // A conversion hides the child's index, so it is made only where it matters.
    (child.is_lenient || parent.is_lenient)
        .then(|| format!("CAST({own} AS {}) COLLATE {collation}", parent.sql_type))
}

impl<Db: Database> Family<Db> {
    /// For parents whose rows have been deleted.
    pub(crate) fn of_the_gone(self) -> Self {
        Self { are_parents_gone: true, ..self }
    }

    /// The children of `parents`, each with its parent's key.
    pub(crate) async fn children(
        &self,
        conn: &mut Db::Connection,
        parents: &[Key],
    ) -> Result<Vec<(Key, Row)>> {
        let mut children = Vec::new();
        self.for_each_page(conn, parents, |page| {
            children.extend(page);
            Ok(())
        })
        .await?;
        Ok(children)
    }

    /// The same in pages, so that memory does not grow with their number.
    pub(crate) async fn for_each_page(
        &self,
        conn: &mut Db::Connection,
        parents: &[Key],
        mut take: impl FnMut(Vec<(Key, Row)>) -> Result<()>,
    ) -> Result<()> {
        const PAGE: usize = 5000;
        for chunk in parents.chunks(LIST) {
            let mut last = None;
            loop {
                let mut query = Query::new();
                let (from, follows) = (
                    self.from(&mut query, chunk)?,
                    self.key.child.follows(&mut query, last.as_ref())?,
                );
                let order = self.key.child.key_names("own");
                let rest = format!("{from} AND {follows} ORDER BY {order} LIMIT {PAGE}");
                let page = self.select(conn, query, &rest).await?;
                last = page.get(PAGE - 1).map(|(_, child)| child.key()).transpose()?;
                take(page)?;
                if last.is_none() {
                    break;
                }
            }
        }
        Ok(())
    }

    /// `limit` of the live children of `parent` that have a value to be ranked by, past the first `skip`.
    pub(crate) async fn ranked(
        &self,
        conn: &mut Db::Connection,
        parent: &Key,
        ranking: Ranking,
        skip: usize,
        limit: usize,
    ) -> Result<Vec<Row>> {
        let (mut query, child) = (Query::new(), self.key.child);
        let from = self.from(&mut query, std::slice::from_ref(parent))?;
        let live = child.is_among(Among::Live, "own").unwrap_or("1 = 1".to_owned());
        let direction = if ranking.greatest_first { "DESC" } else { "ASC" };
        let columns = [ranking.column].into_iter().chain(child.info.key.iter().copied());
        let order = list(columns.map(|column| format!("own.{} {direction}", child.name(column))));
        let (ranked, limit, skip) =
            (child.name(ranking.column), query.bind(limit), query.bind(skip));
        let rest = format!(
            "{from} AND {live} AND own.{ranked} IS NOT NULL ORDER BY {order} LIMIT {limit} OFFSET {skip}"
        );
        Ok(self.select(conn, query, &rest).await?.into_iter().map(|(_, child)| child).collect())
    }

    pub(crate) async fn count(
        &self,
        conn: &mut Db::Connection,
        parents: &[Key],
        among: Among,
    ) -> Result<u64> {
        let (among, mut total) = (self.key.child.is_among(among, "own"), 0);
        for chunk in parents.chunks(LIST) {
            let mut query = Query::new();
            let sql = format!("SELECT COUNT(*) {}", self.from(&mut query, chunk)?);
            total += query.sql(sql).and(among.as_deref()).count(conn).await?;
        }
        Ok(total)
    }

    /// In a tree, the keys of the rows with `keys` and of all above them.
    pub(crate) async fn ancestors(
        &self,
        conn: &mut Db::Connection,
        keys: &[Key],
    ) -> Result<Vec<Key>> {
        self.walk(conn, keys, "own", "parent").await
    }

    /// The same for all below them.
    pub(crate) async fn descendants(
        &self,
        conn: &mut Db::Connection,
        keys: &[Key],
    ) -> Result<Vec<Key>> {
        self.walk(conn, keys, "parent", "own").await
    }

    async fn walk(
        &self,
        conn: &mut Db::Connection,
        keys: &[Key],
        from: &str,
        to: &str,
    ) -> Result<Vec<Key>> {
        let (shape, table, mut found) = (self.key.parent, self.key.parent.table(), Vec::new());
        let (from_key, to_key) = (shape.key_names(from), shape.key_names(to));
        let is_child = format!("{} = {}", shape.key_names("parent"), self.reference());
        for chunk in keys.chunks(LIST) {
            let mut query = Query::new();
            let is_start = shape.has_key(&mut query, from, chunk)?;
            let sql = format!(
                "WITH RECURSIVE enact_line (member) AS (
                     SELECT {from_key} FROM {table} AS {from} WHERE {is_start}
                     UNION
                     SELECT {to_key} FROM enact_line CROSS JOIN {table} AS {from} CROSS JOIN {table} AS {to}
                     WHERE {from_key} = enact_line.member AND {is_child}
                 ) SELECT member FROM enact_line"
            );
            found.extend(query.sql(sql).fetch(conn, |row| shape.read_key(row)).await?);
        }
        Ok(found)
    }

    fn reference(&self) -> String {
        let own = || format!("own.{}", self.key.child.name(self.key.column));
        self.compared.clone().unwrap_or_else(own)
    }

    /// `FROM … WHERE …` for the children of `parents`.
    fn from(&self, query: &mut Query<Db>, parents: &[Key]) -> Result<String> {
        let (ForeignKey { child, parent, .. }, reference) = (self.key, self.reference());
        if self.compared.is_none() {
            let keys = parent.bind_keys(query, parents)?;
            return Ok(format!(
                "FROM {} AS own WHERE {reference} IN ({})",
                child.table(),
                list(keys)
            ));
        }
        if self.are_parents_gone {
            let keys = parent.bind_keys(query, parents)?.into_iter().map(|key| format!("({key})"));
            let key = parent.key_names("parent");
            // First in the union it gives the keys their collation, and first in the list their type.
            let none = format!("SELECT {key} FROM {} AS parent WHERE 1 = 0", parent.table());
            return Ok(format!(
                "FROM ({none} UNION VALUES (({none})), {}) AS parent
                 CROSS JOIN {} AS own WHERE {key} = {reference}",
                list(keys),
                child.table(),
            ));
        }
        Ok(format!(
            "FROM {} AS parent CROSS JOIN {} AS own WHERE {} AND {} = {reference}",
            parent.table(),
            child.table(),
            parent.has_key(query, "parent", parents)?,
            parent.key_names("parent"),
        ))
    }

    async fn select(
        &self,
        conn: &mut Db::Connection,
        query: Query<Db>,
        rest: &str,
    ) -> Result<Vec<(Key, Row)>> {
        let ForeignKey { child, parent, .. } = self.key;
        let parent_key =
            if self.compared.is_some() { parent.key_names("parent") } else { self.reference() };
        let query = query.sql(format!("SELECT {}, {parent_key} {rest}", child.names_in("own")));
        let rows = query.fetch(conn, |row| {
            let child = (child.read)(row)?;
            Ok((parent.read_key(row)?, child))
        });
        rows.await.map_err(|error| child.blame(error))
    }
}
