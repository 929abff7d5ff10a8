//! A client sends one payment twice under the same idempotency key, and pays only once.
//!
//! `cargo run --example idempotent_request` runs it, on SQLite in memory.

use enact::prelude::*;
use sqlx::Sqlite as Db;

const SCHEMA: &str = "CREATE TABLE payments (id INTEGER PRIMARY KEY, cents INTEGER NOT NULL)";

#[derive(Form)]
struct PaymentForm {
    #[validate(range(min = 1))]
    cents: i64,
}

#[interaction]
async fn pay(form: &Valid<PaymentForm>, tx: &mut Tx<Db>) -> Result<i64> {
    let payment_id = sqlx::query_scalar("INSERT INTO payments (cents) VALUES ($1) RETURNING id")
        .bind(form.cents)
        .fetch_one(tx.conn())
        .await?;
    Ok(payment_id)
}

/// With the `axum` feature, a mounted route does this with the `Idempotency-Key` header.
async fn post_payment(enact: &Enact<Db>, key: &str, body: &'static str) -> Result<i64> {
    let ctx = enact
        .context()
        .with_actor(Actor::new("user", 7))
        .with_idempotency_key(key, "POST /payments");
    Pay.run_once(&ctx, Input::json(body)).await
}

#[tokio::main]
async fn main() -> Result<()> {
    let pool = enact::connect("sqlite::memory:").await?;
    sqlx::raw_sql(SCHEMA).execute(&pool).await?;
    let enact = Enact::open(pool).await?;

    let requests = [
        ("first request", "key-1", r#"{"cents": 500}"#),
        ("same key, same input", "key-1", r#"{"cents": 500}"#),
        ("same key, other input", "key-1", r#"{"cents": 900}"#),
        ("new key", "key-2", r#"{"cents": 900}"#),
    ];
    for (label, key, body) in requests {
        match post_payment(&enact, key, body).await {
            Ok(payment_id) => println!("{label}: payment {payment_id}"),
            Err(error) if error.status() == 422 => println!("{label}: refused: {error}"),
            Err(error) => return Err(error),
        }
    }

    let payments: i64 =
        sqlx::query_scalar("SELECT COUNT(*) FROM payments").fetch_one(enact.pool()).await?;
    println!("{payments} payments are stored");
    Ok(())
}
