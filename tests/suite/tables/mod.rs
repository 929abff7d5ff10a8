//! Records on tables that were not made for enact.

mod columns;
mod keys;
mod migrating;
#[cfg(feature = "postgres")]
mod policies;
mod skipped;
mod times;
#[cfg(not(feature = "postgres"))]
mod untyped;

use enact::audit::Audit;

use crate::harness::*;

#[derive(Debug, Clone, PartialEq, Record, Insert)]
#[record(table = "items")]
#[insert(Item)]
struct Item {
    id: i64,
    name: String,
}

fn item(id: i64, name: &str) -> Item {
    Item { id, name: name.into() }
}

fn audit_items(rules: enact::Builder<Db>) -> enact::Builder<Db> {
    rules.rule(Audit::of(Item::table()))
}

async fn rename(db: &Enact<Db>, row: &Item, name: &str) -> Result<Item> {
    attempt(db, async |tx| tx.update(edited(row, |row| row.name = name.into())).await).await
}
