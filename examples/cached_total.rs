//! Keeps each order's number of lines and its total in columns of the order, as its lines change.
//!
//! `cargo run --example cached_total` runs it, on SQLite in memory.

use enact::derived::Counter;
use enact::prelude::*;
use sqlx::Sqlite as Db;

const SCHEMA: &str = "
    CREATE TABLE orders (
        id INTEGER PRIMARY KEY,
        lines_count INTEGER NOT NULL DEFAULT 0,
        total INTEGER NOT NULL DEFAULT 0
    );
    CREATE TABLE lines (
        id INTEGER PRIMARY KEY,
        order_id INTEGER NOT NULL REFERENCES orders,
        price INTEGER NOT NULL
    );
    CREATE INDEX lines_by_order ON lines (order_id);
    INSERT INTO orders (id) VALUES (1), (2);";

#[derive(Clone, Record)]
#[record(table = "orders")]
struct Order {
    id: i64,
    #[record(derived)]
    lines_count: i64,
    #[record(derived)]
    total: i64,
}

#[derive(Clone, Record)]
#[record(table = "lines", insert)]
struct Line {
    id: i64,
    order_id: i64,
    price: i64,
}

// Neither interaction mentions a total. The rules update the orders in the same transaction.
#[interaction]
async fn add_line(order_id: i64, price: i64, tx: &mut Tx<Db>) -> Result<Line> {
    tx.insert(NewLine { order_id, price }).await
}

#[interaction]
async fn move_line(id: i64, to_order: i64, tx: &mut Tx<Db>) -> Result<Line> {
    let mut line = tx.lock(Line::ID, id).await?.edit();
    line.order_id = to_order;
    tx.update(line).await
}

async fn print_orders(enact: &Enact<Db>, heading: &str) -> Result<()> {
    println!("{heading}");
    for id in [1, 2] {
        let order = enact.find(Order::ID, id).await?;
        println!("    order {id}: lines_count = {}, total = {}", order.lines_count, order.total);
    }
    Ok(())
}

#[tokio::main]
async fn main() -> Result<()> {
    let pool = enact::connect("sqlite::memory:").await?;
    sqlx::raw_sql(SCHEMA).execute(&pool).await?;
    let enact = Enact::builder(pool)
        .rule(Counter::count(Order::LINES_COUNT, Line::ORDER_ID))
        .rule(Counter::sum(Order::TOTAL, Line::ORDER_ID, Line::PRICE))
        .open()
        .await?;
    let ctx = enact.context();

    AddLine { order_id: 1, price: 30 }.run(&ctx, ()).await?;
    let line = AddLine { order_id: 1, price: 12 }.run(&ctx, ()).await?;
    print_orders(&enact, "after adding two lines to order 1:").await?;

    MoveLine { id: line.id, to_order: 2 }.run(&ctx, ()).await?;
    print_orders(&enact, "after moving one of them to order 2:").await
}
