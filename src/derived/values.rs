//! Works a derived column out afresh, from what the database holds.

use std::collections::BTreeMap;

use serde_json::Value;

use super::column::{ColumnRule, Method, Moves, QueryFunction, Tally, Watched};
use super::relation::Relation;
use crate::change::Key;
use crate::change::cell::Cell;
use crate::change::row::Row;
use crate::error::{Error, Result};
use crate::record::Unit;
use crate::store::Database;
use crate::store::rows::expression::Expression;
use crate::store::rows::foreign::{Family, Ranking};
use crate::store::rows::links::Join;
use crate::store::rows::{Lock, keys};

pub(super) type Values = BTreeMap<Key, Box<dyn Cell>>;

impl<Db: Database> ColumnRule<Db> {
    /// The value for each of the locked `rows` that is not to be skipped.
    pub(super) async fn values(
        &self,
        unit: &mut Unit<'_, Db>,
        mut rows: Vec<Row>,
    ) -> Result<Values> {
        rows.retain(|row| !self.unless.as_ref().is_some_and(|skip| skip(&**row)));
        let keys = keys(&rows)?;
        match (&self.method, self.watches.first().map(|watch| &watch.rows)) {
            _ if rows.is_empty() => Ok(Values::new()),
            (Method::Count(tally), Some(Watched::Children(relation))) => {
                recount(&**tally, unit, relation, &keys).await
            }
            (Method::Count(tally), Some(Watched::Linked(join))) => {
                recount_linked(&**tally, unit, join, &keys).await
            }
            (&Method::Pick { ranking, value }, Some(Watched::Children(relation))) => {
                self.pick(unit, relation, ranking, value, keys).await
            }
            (Method::Count(_) | Method::Pick { .. }, _) => Ok(Values::new()),
            (&Method::Sql(sql), _) => {
                let facts = unit.facts(self.table).await?;
                let expression = Expression { shape: self.table, column: self.column, sql };
                Ok(expression.evaluate(unit.conn(), &facts, &keys).await?.into_iter().collect())
            }
            (Method::FromRow(compute), _) => {
                keys.into_iter().zip(&rows).map(|(key, row)| Ok((key, compute(&**row)?))).collect()
            }
            (Method::Query(function), _) => self.ask(unit, function, rows, keys).await,
        }
    }

    async fn ask(
        &self,
        unit: &mut Unit<'_, Db>,
        function: &QueryFunction<Db>,
        rows: Vec<Row>,
        keys: Vec<Key>,
    ) -> Result<Values> {
        let values = function(rows, unit.conn()).await?;
        unit.transaction.verify_after_a_loan().await?;
        if values.len() != keys.len() {
            return Err(Error::misuse(format!(
                "the function for {} gave {} values for {} rows",
                self.name(),
                values.len(),
                keys.len()
            )));
        }
        Ok(keys.into_iter().zip(values).collect())
    }

    async fn pick(
        &self,
        unit: &mut Unit<'_, Db>,
        relation: &Relation<Db>,
        ranking: Ranking,
        value: usize,
        parents: Vec<Key>,
    ) -> Result<Values> {
        let (family, mut values) = (family(unit, relation).await?, Values::new());
        for parent in parents {
            let child = first_child(unit.conn(), &family, relation, ranking, &parent).await?;
            let json = child.map_or(Ok(Value::Null), |child| child.at(value).json())?;
            values.insert(parent, self.table.parse(self.column, json)?);
        }
        Ok(values)
    }
}

async fn family<Db: Database>(
    unit: &mut Unit<'_, Db>,
    relation: &Relation<Db>,
) -> Result<Family<Db>> {
    relation.key().family(unit.transaction.conn(), unit.catalog).await
}

/// The condition is Rust's, so the children are read in ever larger pages until one meets it.
async fn first_child<Db: Database>(
    conn: &mut Db::Connection,
    family: &Family<Db>,
    relation: &Relation<Db>,
    ranking: Ranking,
    parent: &Key,
) -> Result<Option<Row>> {
    let (mut skip, mut limit) = (0, if relation.pointer.condition.is_some() { 8 } else { 1 });
    loop {
        let page = family.ranked(conn, parent, ranking, skip, limit).await?;
        let is_last = page.len() < limit;
        let first = page.into_iter().find(|child| relation.pointer.applies_to(&**child));
        if first.is_some() || is_last {
            return Ok(first);
        }
        (skip, limit) = (skip + limit, (limit * 8).min(5000));
    }
}

async fn recount<Db: Database>(
    tally: &dyn Tally,
    unit: &mut Unit<'_, Db>,
    relation: &Relation<Db>,
    parents: &[Key],
) -> Result<Values> {
    let (family, mut totals) = (family(unit, relation).await?, zeroes(tally, parents)?);
    let add_page = |page: Vec<(Key, Row)>| {
        page.iter().try_for_each(|(parent, child)| add(tally, &mut totals, parent, child))
    };
    family.for_each_page(unit.conn(), parents, add_page).await?;
    Ok(totals)
}

async fn recount_linked<Db: Database>(
    tally: &dyn Tally,
    unit: &mut Unit<'_, Db>,
    join: &Join<Db>,
    owners: &[Key],
) -> Result<Values> {
    let mut totals = zeroes(tally, owners)?;
    for pairs in Vec::from_iter(unit.pairs(join, owners).await?).chunks(5000) {
        let targets = Vec::from_iter(pairs.iter().map(|(_, target)| target.clone()));
        let targets = unit.load(join.target, &targets, Lock::None).await?;
        for (owner, target) in
            pairs.iter().filter_map(|(owner, target)| Some((owner, targets.get(target)?)))
        {
            add(tally, &mut totals, owner, target)?;
        }
    }
    Ok(totals)
}

fn zeroes(tally: &dyn Tally, keys: &[Key]) -> Result<Values> {
    keys.iter().map(|key| Ok((key.clone(), tally.adjust(None, &Moves::default())?))).collect()
}

fn add(tally: &dyn Tally, totals: &mut Values, key: &Key, row: &Row) -> Result<()> {
    if let Some((total, share)) = totals.get_mut(key).zip(tally.share(&**row)) {
        *total = tally.adjust(Some(&**total), &Moves { left: Vec::new(), joined: vec![share] })?;
    }
    Ok(())
}
