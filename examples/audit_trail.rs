//! Records who changed a row and why, reads an earlier revision of the row, and reverts to it.
//!
//! `cargo run --example audit_trail` runs it, on SQLite in memory.

use enact::audit::{Audit, Search};
use enact::prelude::*;
use sqlx::Sqlite as Db;

// With `AUTOINCREMENT`, a new row never gets the key, and so the history, of a deleted one.
const SCHEMA: &str = "
    CREATE TABLE products (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        name TEXT NOT NULL,
        price INTEGER NOT NULL
    );";

#[derive(Clone, Record)]
#[record(table = "products", insert)]
struct Product {
    id: i64,
    name: String,
    price: i64,
}

#[interaction]
async fn add_lamp(tx: &mut Tx<Db>) -> Result<Product> {
    tx.insert(NewProduct { name: "Lamp", price: 40 }).await
}

#[interaction]
async fn put_on_sale(id: i64, tx: &mut Tx<Db>) -> Result<Product> {
    let mut product = tx.lock(Product::ID, id).await?.edit();
    product.price /= 2;
    tx.audit_comment("Spring sale");
    tx.update(product).await
}

#[tokio::main]
async fn main() -> Result<()> {
    let pool = enact::connect("sqlite::memory:").await?;
    sqlx::raw_sql(SCHEMA).execute(&pool).await?;
    let enact = Enact::builder(pool).rule(Audit::of(Product::table())).open().await?;
    let ana = enact.context().with_actor(Actor::new("user", "ana"));
    let ben = enact.context().with_actor(Actor::new("user", "ben"));

    let lamp = AddLamp.run(&ana, ()).await?;
    PutOnSale { id: lamp.id }.run(&ben, ()).await?;

    // A revision is the row as it was at one version. Reverting to it is a new, audited change.
    let first = enact.audit_trail().revision(Product::table(), lamp.id, 1).await?;
    println!("revision 1: {}", serde_json::json!(first.fields()));
    ana.transaction("end_sale", async |tx| tx.revert(&first).await).await?;

    let history = enact.audit_trail().search(&Search::of(lamp.subject())).await?;
    for entry in &history.entries {
        println!("version {}: {entry}", entry.version);
        println!("    changes: {}", serde_json::json!(entry.changes));
        if let Some(comment) = &entry.comment {
            println!("    comment: {comment}");
        }
    }
    Ok(())
}
